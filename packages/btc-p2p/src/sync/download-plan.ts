import { type BlockHeader, bitsToWork } from '@coinparts/btc-blockchain/block';
import type { Peer } from '../peer/peer.ts';
import { LIMITED_DEPTH, Service } from '../wire/protocol.ts';
import type { SyncChain, SyncEntry } from './interfaces.ts';

/** How far past the tip blocks are fetched, which bounds how many lie stored but unchecked. */
const WINDOW = 1024;
/** How far past the tip a block that nobody asked for is kept, as in Core. */
const MAX_UNREQUESTED_AHEAD = 288;

/** We need a peer's blocks from above height `after` up to `best`. */
export interface Need {
  readonly peer: Peer;
  readonly best: SyncEntry;
  readonly after: number;
}

/** The height above which a peer has every block. */
export function prunedHeight(peer: Peer, best: SyncEntry): number {
  return peer.hasServices(Service.NETWORK) ? 0 : Math.max(0, best.height - (LIMITED_DEPTH - 2));
}

/** Whether a block that came unasked is new, and has so much work that it cannot be used to fill our disk. */
export async function isWorthKeeping(
  chain: SyncChain,
  { hash, prevBlock, bits }: BlockHeader,
): Promise<boolean> {
  const [known, parent] = await Promise.all([chain.getBlockInfo(hash), chain.getBlockInfo(prevBlock)]);
  if (!parent || parent.failure || known?.hasBlock || known?.failure) return false;
  const { tip, minimumChainWork } = chain;
  const work = parent.entry.chainwork + bitsToWork(bits);
  return (
    work >= tip.chainwork &&
    work >= minimumChainWork &&
    parent.entry.height < tip.height + MAX_UNREQUESTED_AHEAD
  );
}

/** The blocks that one peer could give us next: its own branch, which need not be the best that we know. */
export class DownloadPlan {
  /** Oldest first. */
  wanted = new Map<string, SyncEntry>();
  readonly #chain: SyncChain;
  readonly #peer: Peer;
  #madeFor: SyncEntry | undefined;
  #madeAt = 0;
  #isInvalid = false;
  /** Where the branch leaves our chain, unless that was at the tip. */
  #fork: SyncEntry | undefined;
  /** Set while a plan is being made: what has been stored since it began. */
  #storedMeanwhile: string[] | undefined;

  constructor(chain: SyncChain, peer: Peer) {
    this.#chain = chain;
    this.#peer = peer;
  }

  get forkHeight(): number {
    return (this.#fork ?? this.#chain.tip).height;
  }

  /** Whether the branch that ends in `best` may still beat our tip. */
  isAhead(best: SyncEntry | undefined): boolean {
    return this.isWanted(best) && best.chainwork > this.#chain.tip.chainwork;
  }

  /** A rival with equal work is fetched too, so that its next block can be connected at once. */
  isWanted(best: SyncEntry | undefined): best is SyncEntry {
    const { tip } = this.#chain;
    if (!best || (this.#isInvalid && best === this.#madeFor)) return false;
    return best.chainwork >= tip.chainwork && best.hash !== tip.hash;
  }

  needsUpdate(best: SyncEntry | undefined): best is SyncEntry {
    if (this.#storedMeanwhile || !this.isWanted(best)) return false;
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
    const lowest = prunedHeight(this.#peer, best);
    this.#fork = fork.hash === tip.hash ? undefined : fork;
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
