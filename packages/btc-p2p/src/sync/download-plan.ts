import type { Peer } from '../peer/peer.ts';
import { Service } from '../wire/protocol.ts';
import type { SyncChain, SyncEntry } from './interfaces.ts';

/** How far past the tip blocks are fetched, which bounds how many lie stored but unchecked. */
const WINDOW = 1024;
/** A pruned node keeps 288 (BIP159), and may have found two more than we know of. */
const LIMITED_DEPTH = 286;

/** The blocks that one peer could give us next: its own branch, which need not be the best that we know. */
export class DownloadPlan {
  /** Oldest first. */
  wanted = new Map<string, SyncEntry>();
  readonly #chain: SyncChain;
  readonly #peer: Peer;
  #madeFor: SyncEntry | undefined;
  #madeAt = 0;
  #isInvalid = false;
  /** Set while a plan is being made: what has been stored since it began. */
  #storedMeanwhile: string[] | undefined;

  constructor(chain: SyncChain, peer: Peer) {
    this.#chain = chain;
    this.#peer = peer;
  }

  /** Whether the branch that ends in `best` may still beat our tip. */
  isAhead(best: SyncEntry | undefined): boolean {
    return (
      !!best && best.chainwork > this.#chain.tip.chainwork && !(this.#isInvalid && best === this.#madeFor)
    );
  }

  needsUpdate(best: SyncEntry | undefined): best is SyncEntry {
    if (this.#storedMeanwhile || !this.isAhead(best)) return false;
    return best !== this.#madeFor || Math.abs(this.#chain.tip.height - this.#madeAt) >= WINDOW / 2;
  }

  /** Some block has turned out invalid, or the tip has gone back. */
  expire(): void {
    this.#madeFor = undefined;
    this.wanted.clear();
  }

  stored(hash: string): void {
    this.wanted.delete(hash);
    this.#storedMeanwhile?.push(hash);
  }

  async update(best: SyncEntry): Promise<void> {
    const stored: string[] = [];
    const { tip } = this.#chain;
    this.#storedMeanwhile = stored;
    this.#madeFor = best;
    this.#madeAt = tip.height;
    this.#isInvalid = false;
    try {
      const info = await this.#chain.getBlockInfo(best.hash);
      this.#isInvalid = !info || info.failure !== undefined;
      const entries = this.#isInvalid ? [] : await this.#findMissing(tip, best);
      this.wanted = new Map(entries.map((entry) => [entry.hash, entry]));
      for (const hash of stored) this.wanted.delete(hash);
    } finally {
      this.#storedMeanwhile = undefined;
    }
  }

  async #findMissing(tip: SyncEntry, best: SyncEntry): Promise<SyncEntry[]> {
    const chain = this.#chain;
    const fork = await chain.findFork(tip.hash, best.hash);
    const last = (await chain.getAncestor(best.hash, tip.height + WINDOW)) ?? best;
    const lowest = this.#peer.hasServices(Service.NETWORK) ? 0 : best.height - LIMITED_DEPTH;
    const branch = await chain.getAncestors(
      last.hash,
      Math.max(0, last.height - Math.max(fork.height, lowest)),
    );
    const missing: SyncEntry[] = [];
    for (const entry of branch.toReversed())
      if (!(await chain.getBlockInfo(entry.hash))?.hasBlock) missing.push(entry);
    return missing;
  }
}
