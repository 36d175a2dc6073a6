import { toHex } from '@coinparts/crypto-binary';
import type { WalletDescriptor } from '@coinparts/descriptor';
import { UsageError } from '../errors.ts';

const MAX_INDEXES = 1_000_000;

export interface Place {
  /** The position of the descriptor in the wallet. */
  readonly descriptor: number;
  /** Absent if the descriptor has no wildcard. */
  readonly index: number | undefined;
  readonly address: string | undefined;
}

/** Three bytes of the hash or key in every usual script. Most scripts are ruled out by this alone. */
function sampleOf(script: Uint8Array): number {
  const at = script.length - 6;
  return ((script[at] ?? 0) << 16) | ((script[at + 1] ?? 0) << 8) | (script[at + 2] ?? 0);
}

/** A wallet's scripts, always up to `gap` indexes past the last one that is known to be used. */
export class WatchList {
  /** How many indexes of each descriptor are watched. */
  readonly counts: number[];
  readonly #entries: readonly WalletDescriptor[];
  readonly #gap: number;
  readonly #places = new Map<string, Place[]>();
  readonly #samples = new Set<number>();

  constructor(entries: readonly WalletDescriptor[], gap: number) {
    this.#entries = entries;
    this.#gap = gap;
    this.counts = entries.map(() => 0);
    for (const [position, { nextIndex = 0 }] of entries.entries()) this.#extend(position, nextIndex + gap);
  }

  /** Grows whenever another script is watched. */
  get size(): number {
    return this.#places.size;
  }

  /** Where a script that has been paid stands in the wallet, if it does. */
  see(script: Uint8Array): Place | undefined {
    const places = this.#samples.has(sampleOf(script)) ? this.#places.get(toHex(script)) : undefined;
    for (const { descriptor, index = 0 } of places ?? []) this.#extend(descriptor, index + 1 + this.#gap);
    return places?.[0];
  }

  #extend(position: number, wanted: number): void {
    const { descriptor } = this.#entries[position] as WalletDescriptor;
    const isRange = descriptor.isRange();
    const count = isRange ? wanted : 1;
    if (count > MAX_INDEXES)
      throw new UsageError(`a scan may cover ${MAX_INDEXES} indexes of a descriptor at most`);
    for (let index = this.counts[position] as number; index < count; index++) {
      for (const { scriptPubKey, address } of descriptor.deriveAll(index)) {
        const hex = toHex(scriptPubKey);
        const place = { descriptor: position, index: isRange ? index : undefined, address };
        this.#places.set(hex, [...(this.#places.get(hex) ?? []), place]);
        this.#samples.add(sampleOf(scriptPubKey));
      }
      this.counts[position] = index + 1;
    }
  }
}
