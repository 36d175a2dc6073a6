import { Block } from '../block/block.ts';
import { findWitnessViolation } from '../block/commitments.ts';
import type { Emitter } from '../chainstate/events.ts';

/** What keeping one costs besides its bytes, so that tiny blocks are bounded too. */
const OVERHEAD = 400;

interface Orphan {
  readonly bytes: Uint8Array;
  readonly parent: string;
  readonly height: number;
}

/** Witnesses cannot be judged without a height, yet a copy with the wrong ones must not keep the real one out. */
function plausibility(block: Block): number {
  return 2 * Number(!findWitnessViolation(block, true)) + Number(!findWitnessViolation(block, false));
}

/** Blocks whose parent is unknown. They are kept as bytes, so that the limit is one of real memory. */
export class Orphans {
  readonly #limit: number;
  readonly #emitter: Emitter;
  /** Oldest first. */
  readonly #byHash = new Map<string, Orphan>();
  readonly #byParent = new Map<string, Set<string>>();
  #bytes = 0;

  constructor(limit: number, emitter: Emitter) {
    this.#limit = limit;
    this.#emitter = emitter;
  }

  get usage(): { count: number; bytes: number } {
    return { count: this.#byHash.size, bytes: this.#bytes };
  }

  has(hash: string): boolean {
    return this.#byHash.has(hash);
  }

  get(hash: string): Block | undefined {
    const orphan = this.#byHash.get(hash);
    return orphan && Block.decode(orphan.bytes);
  }

  /** The oldest ancestor of an orphan that is an orphan too. */
  rootOf(hash: string): string | undefined {
    let root: string | undefined;
    for (let at: string | undefined = hash; at && this.has(at); at = this.#byHash.get(at)?.parent) root = at;
    return root;
  }

  /** Makes room by dropping the oldest. */
  add(block: Block): void {
    const { hash, prevBlock: parent } = block.header;
    const isHeld = this.has(hash);
    if (isHeld && plausibility(block) <= plausibility(this.get(hash) as Block)) return;
    this.#remove(hash);
    const height = block.getCoinbaseHeight();
    this.#byHash.set(hash, { bytes: block.encode(), parent, height: height ?? 0 });
    this.#byParent.set(parent, (this.#byParent.get(parent) ?? new Set<string>()).add(hash));
    this.#bytes += block.size;
    if (!isHeld) this.#emitter.emit('orphan', { block, height });
    const isOver = (): boolean => this.#bytes + OVERHEAD * this.#byHash.size > this.#limit;
    this.#dropWhile(block.size + OVERHEAD > this.#limit ? [hash] : this.#byHash.keys(), isOver);
  }

  /** The orphans that wait for this block. */
  childrenOf(parent: string): string[] {
    return [...(this.#byParent.get(parent) ?? [])];
  }

  take(hash: string): Block | undefined {
    const block = this.get(hash);
    this.#remove(hash);
    return block;
  }

  purge(): void {
    this.#dropWhile(this.#byHash.keys(), () => true);
  }

  /** Keeps only the one that claims the greatest height, which is likely a peer's tip. */
  prune(): void {
    const byHeight = [...this.#byHash].sort(([, a], [, b]) => a.height - b.height);
    this.#dropWhile(
      byHeight.map(([hash]) => hash),
      () => this.#byHash.size > 1,
    );
  }

  #dropWhile(order: Iterable<string>, shouldDrop: () => boolean): void {
    const before = this.#bytes;
    const hashes: string[] = [];
    for (const hash of order) {
      if (!shouldDrop()) break;
      this.#remove(hash);
      hashes.push(hash);
    }
    if (hashes.length > 0) this.#emitter.emit('purge', { hashes, bytes: before - this.#bytes });
  }

  #remove(hash: string): void {
    const orphan = this.#byHash.get(hash);
    if (!orphan) return;
    this.#byHash.delete(hash);
    this.#bytes -= orphan.bytes.length;
    const siblings = this.#byParent.get(orphan.parent);
    if (siblings?.delete(hash) && siblings.size === 0) this.#byParent.delete(orphan.parent);
  }
}
