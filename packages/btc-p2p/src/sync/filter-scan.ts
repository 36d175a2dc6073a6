import type { BloomFilter } from '@coinparts/btc-transaction';
import { PeerError } from '../errors.ts';
import type { Peer } from '../peer/peer.ts';
import type { FilteredBlock } from '../peer/requester.ts';
import { Service } from '../wire/protocol.ts';
import { type Need, prunedHeight } from './download-plan.ts';
import type { SyncChain, SyncEntry } from './interfaces.ts';

const FIRST_BATCH = 8;
const MAX_BATCH = 200;
/** Batches grow while their transactions come to less than this. */
const BATCH_BYTES = 1_000_000;
/** Seconds without a block, after which another peer gets a turn. */
const PATIENCE = 10;

export interface ScanHost {
  readonly chain: SyncChain;
  /** The peers that serve blocks, and the best header that each is known to have. */
  sources(): Iterable<[Peer, { readonly best: SyncEntry | undefined }]>;
  found(block: FilteredBlock & { readonly entry: SyncEntry }): void;
  rewound(fork: SyncEntry): void;
  changed(): void;
  failed(error: unknown): void;
}

/**
 * Gets every block of the main chain as a merkle block, in order. One peer is asked at a time: a filter grows
 * with each match (BIP37), so a peer that missed a payment's block would miss its spend too.
 */
export class FilterScan {
  readonly filter: BloomFilter;
  readonly #host: ScanHost;
  readonly #from: number;
  /** The last block scanned, or the one before the first. */
  #cursor: SyncEntry | undefined;
  /** Peers that were slow, the latest last. */
  readonly #slow: Peer[] = [];
  #turn: { readonly peer: Peer; readonly controller: AbortController; waited: number } | undefined;
  #batch = FIRST_BATCH;
  #isRunning = false;
  #mustRun = false;
  #isStopped = false;
  #hasGrown = false;

  constructor(host: ScanHost, filter: BloomFilter, from: number | SyncEntry) {
    this.#host = host;
    this.filter = filter;
    this.#from = typeof from === 'number' ? from : 0;
    this.#cursor = typeof from === 'number' ? undefined : from;
  }

  /** Where another scan would go on from. */
  get position(): number | SyncEntry {
    return this.#cursor ?? this.#from;
  }

  get isBehind(): boolean {
    const { tip } = this.#host.chain;
    return this.#cursor ? this.#cursor.hash !== tip.hash : tip.height >= Math.max(1, this.#from);
  }

  /** What is left to scan of each peer's chain, once nothing is on its way. */
  unmetNeeds(): Need[] {
    const after = this.#height;
    const sources = this.#turn || !this.isBehind ? [] : [...this.#host.sources()];
    return sources.flatMap(([peer, { best }]) =>
      best && best.height > after ? [{ peer, best, after }] : [],
    );
  }

  stop(): void {
    this.#isStopped = true;
    this.#turn?.controller.abort();
  }

  tick(): void {
    const turn = this.#turn;
    if (!turn || ++turn.waited < PATIENCE || this.#candidates().length < 2) return;
    this.#slow.splice(
      0,
      Infinity,
      ...this.#slow.filter((peer) => peer.connected && peer !== turn.peer),
      turn.peer,
    );
    turn.controller.abort();
  }

  wake(): void {
    this.#mustRun = true;
    if (this.#isRunning || this.#isStopped || !this.isBehind) return;
    this.#isRunning = true;
    this.#run().catch((error) => this.#isStopped || this.#host.failed(error));
  }

  async #run(): Promise<void> {
    try {
      while (this.#mustRun && !this.#isStopped && this.isBehind) {
        this.#mustRun = false;
        if (await this.#step()) this.#mustRun = true;
      }
    } finally {
      this.#isRunning = false;
    }
    if (this.isBehind) return;
    // The others relay by their copy of the filter, which lacks the coins that were found.
    if (this.#hasGrown) for (const [peer] of this.#host.sources()) peer.sendFilterLoad(this.filter);
    this.#hasGrown = false;
    this.#host.changed();
  }

  get #height(): number {
    return this.#cursor?.height ?? Math.max(0, this.#from - 1);
  }

  #candidates(): [Peer, SyncEntry][] {
    return [...this.#host.sources()]
      .flatMap(([peer, { best }]): [Peer, SyncEntry][] =>
        best && peer.hasServices(Service.BLOOM) && prunedHeight(peer, best) <= this.#height
          ? [[peer, best]]
          : [],
      )
      .sort(([a], [b]) => this.#slow.indexOf(a) - this.#slow.indexOf(b));
  }

  /** Says whether there was a peer to ask. */
  async #step(): Promise<boolean> {
    const { chain } = this.#host;
    const { tip } = chain;
    const last = this.#cursor ?? (await chain.getAncestor(tip.hash, Math.max(0, this.#from - 1)));
    if (!last) return false;
    const cursor = await chain.findFork(last.hash, tip.hash);
    if (this.#isStopped) return false;
    this.#cursor = cursor;
    if (cursor.hash !== last.hash) this.#host.rewound(cursor);
    for (const [peer, best] of this.#candidates()) {
      // A reset may have deleted it.
      const shared = (await chain.getBlockInfo(best.hash))
        ? await chain.findFork(best.hash, tip.hash)
        : cursor;
      if (shared.height <= cursor.height || !peer.connected) continue;
      const end = (await chain.getAncestor(shared.hash, cursor.height + this.#batch)) ?? shared;
      await this.#scan(peer, (await chain.getAncestors(end.hash, end.height - cursor.height)).toReversed());
      return true;
    }
    return false;
  }

  async #scan(peer: Peer, entries: readonly SyncEntry[]): Promise<void> {
    const turn = { peer, controller: new AbortController(), waited: 0 };
    const { signal } = turn.controller;
    const aborted = new Promise<undefined>((resolve) =>
      signal.addEventListener('abort', () => resolve(undefined)),
    );
    this.#turn = turn;
    peer.sendFilterLoad(this.filter);
    const requests = entries.map((entry) => ({ entry, answer: peer.getFilteredBlock(entry.hash) }));
    let bytes = 0;
    for (const { entry, answer } of requests) {
      const found = await Promise.race([aborted, answer]).catch((error) =>
        peer.destroy(PeerError.is(error) ? error : undefined),
      );
      if (!found || this.#isStopped) break;
      for (const tx of found.transactions) {
        bytes += tx.size;
        if (tx.isWatched(this.filter)) this.#hasGrown = true;
      }
      turn.waited = 0;
      this.#cursor = entry;
      this.#host.found({ ...found, entry });
    }
    this.#turn = undefined;
    this.#batch = bytes < BATCH_BYTES ? Math.min(2 * this.#batch, MAX_BATCH) : Math.ceil(this.#batch / 2);
  }
}
