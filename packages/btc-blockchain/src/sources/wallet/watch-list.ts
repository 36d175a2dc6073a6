import { toHex } from '@coinparts/crypto-binary';

const MAX_INDEXES = 1_000_000;

/** What a search needs of a descriptor. A `Descriptor` of @coinparts/descriptor is one. */
export interface SearchableDescriptor {
  isRange(): boolean;
  deriveAll(index?: number): readonly { readonly scriptPubKey: Uint8Array; readonly address?: string }[];
  /** One descriptor for each branch of a multipath one (BIP389), or else itself. */
  expand?(): readonly this[];
}

/** Where a script stands in a wallet. */
export interface ScriptPlace {
  readonly descriptor: number;
  readonly index?: number;
  readonly address?: string;
}

export interface Branch {
  readonly descriptor: SearchableDescriptor;
  /** The first index after the last that is known to be used. */
  nextIndex: number;
  /** How many indexes are watched. */
  count: number;
}

/** Three bytes of the hash or key in every usual script. Most scripts are ruled out by this alone. */
function sampleOf(script: Uint8Array): number {
  const at = script.length - 6;
  return ((script[at] ?? 0) << 16) | ((script[at + 1] ?? 0) << 8) | (script[at + 2] ?? 0);
}

/** A wallet's scripts, always up to `gap` indexes past the last one that is known to be used. */
export class WatchList {
  readonly branches: readonly Branch[];
  /** Each watched script once. New ones are added at the end. */
  readonly scripts: Uint8Array[] = [];
  readonly #gap: number;
  readonly #places = new Map<string, ScriptPlace[]>();
  readonly #samples = new Set<number>();

  constructor(branches: readonly Omit<Branch, 'count'>[], gap: number) {
    this.branches = branches.map((branch) => ({ ...branch, count: 0 }));
    this.#gap = gap;
    this.lookAhead(0);
  }

  /** Watches `extra` more indexes than the gap asks for. */
  lookAhead(extra: number): void {
    for (const position of this.branches.keys()) this.#extend(position, extra);
  }

  /** Notes that a script has been paid. Gives its place, if it is the wallet's. */
  markUsed(script: Uint8Array): ScriptPlace | undefined {
    const places = this.#samples.has(sampleOf(script)) ? this.#places.get(toHex(script)) : undefined;
    if (!places) return undefined;
    for (const { descriptor, index = 0 } of places) {
      const branch = this.branches[descriptor] as Branch;
      branch.nextIndex = Math.max(branch.nextIndex, index + 1);
      this.#extend(descriptor, 0);
    }
    return places[0];
  }

  #extend(position: number, extra: number): void {
    const branch = this.branches[position] as Branch;
    const isRange = branch.descriptor.isRange();
    const wanted = isRange ? branch.nextIndex + this.#gap + extra : 1;
    if (wanted > MAX_INDEXES)
      throw new RangeError(`a scan may cover ${MAX_INDEXES} indexes of a descriptor at most`);
    for (; branch.count < wanted; branch.count++) {
      for (const { scriptPubKey, address } of branch.descriptor.deriveAll(branch.count)) {
        const hex = toHex(scriptPubKey);
        const earlier = this.#places.get(hex) ?? [];
        if (earlier.length === 0) this.scripts.push(scriptPubKey);
        const place = { descriptor: position, index: isRange ? branch.count : undefined, address };
        this.#places.set(hex, [...earlier, place]);
        this.#samples.add(sampleOf(scriptPubKey));
      }
    }
  }
}
