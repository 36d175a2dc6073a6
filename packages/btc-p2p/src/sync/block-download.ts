import type { Block } from '@coinparts/btc-blockchain/block';
import { PeerError } from '../errors.ts';
import type { Peer } from '../peer/peer.ts';
import type { CompactBlock } from '../wire/messages.ts';
import { DownloadPlan } from './download-plan.ts';
import type { SyncChain, SyncEntry } from './interfaces.ts';

const MAX_IN_FLIGHT = 16;
/** A peer earns one more with each block that it delivers. */
const FIRST_CREDIT = 2;
/** Seconds with nothing to validate, after which a block is asked of another peer too. It doubles each time. */
const FIRST_PATIENCE = 2;
const MAX_PATIENCE = 8;
/** Peers are not read while this many bytes of blocks wait for the chain. */
const MAX_QUEUED = 16_000_000;

interface Source {
  readonly peer: Peer;
  readonly headers: { readonly best: SyncEntry | undefined };
  readonly plan: DownloadPlan;
  /** Its blocks that are stored but not yet connected, and so may still prove invalid. */
  readonly supplied: Set<string>;
  credit: number;
  inFlight: number;
  announced?: CompactBlock;
}

interface Job {
  readonly holders: Set<Source>;
  waited: number;
  patience: number;
  hasArrived: boolean;
}

export interface DownloadHost {
  readonly chain: SyncChain;
  /** Whether there are transactions to rebuild compact blocks from. */
  readonly compact: boolean;
  changed(): void;
  failed(error: unknown): void;
}

/** Gets blocks from all the peers that have them, and hands each to the chain as it comes. */
export class BlockDownload {
  readonly #host: DownloadHost;
  readonly #sources = new Map<Peer, Source>();
  readonly #jobs = new Map<string, Job>();
  readonly #waitingForRoom: (() => void)[] = [];
  #queued = 0;

  constructor(host: DownloadHost) {
    this.#host = host;
  }

  /** Some peer has a better chain than ours. */
  get isBehind(): boolean {
    for (const { plan, headers } of this.#sources.values()) if (plan.isAhead(headers.best)) return true;
    return false;
  }

  add(peer: Peer, headers: Source['headers']): void {
    const plan = new DownloadPlan(this.#host.chain, peer);
    this.#sources.set(peer, { peer, headers, plan, supplied: new Set(), credit: FIRST_CREDIT, inFlight: 0 });
  }

  drop(peer: Peer): void {
    this.#sources.delete(peer);
  }

  /** Keeps a compact block that came unasked, in case its header proves worth it. */
  offer(peer: Peer, compact: CompactBlock): void {
    const source = this.#sources.get(peer);
    if (source) source.announced = compact;
  }

  /** Resolves when the chain is ready for more. */
  room(): Promise<void> | undefined {
    return this.#queued > MAX_QUEUED
      ? new Promise((resolve) => this.#waitingForRoom.push(resolve))
      : undefined;
  }

  connected(hash: string): void {
    for (const { plan, supplied } of this.#sources.values()) {
      plan.stored(hash);
      supplied.delete(hash);
    }
  }

  /** A block broke a rule, perhaps long after it was stored. */
  condemned(hash: string, reason: string): void {
    for (const { peer, supplied } of this.#sources.values())
      if (supplied.has(hash)) peer.reject('block', { hash, reason, score: 100 });
    this.replan();
  }

  replan(): void {
    for (const { plan } of this.#sources.values()) plan.expire();
    this.pump();
  }

  tick(): void {
    // While there is something to validate, nothing is lost by waiting.
    if (this.#queued === 0) for (const job of this.#jobs.values()) job.waited++;
    this.pump(true);
  }

  /** Fills the peers' free slots, the best peers first. Between ticks, requests are left to gather into batches. */
  pump(isEager = false): void {
    const ready = [...this.#sources.values()].filter(
      ({ credit, inFlight }) => inFlight <= (isEager ? credit - 1 : credit / 2),
    );
    for (const source of ready.sort((a, b) => b.credit - a.credit)) this.#fill(source);
  }

  #fill(source: Source): void {
    const {
      plan,
      headers: { best },
    } = source;
    // A reset replaces the source, and may delete what its plan was reading.
    const failed = (error: unknown): unknown =>
      this.#sources.get(source.peer) === source && this.#host.failed(error);
    if (plan.needsUpdate(best)) plan.update(best).then(this.#host.changed, failed);
    if (!plan.isAhead(best)) return;
    for (const entry of plan.wanted.values()) {
      if (source.inFlight >= source.credit || !source.peer.connected) return;
      const job = this.#jobs.get(entry.hash);
      if (job && (job.hasArrived || job.waited < job.patience || job.holders.has(source))) continue;
      for (const holder of job?.holders ?? []) holder.credit = 1;
      const patience = job ? Math.min(2 * job.patience, MAX_PATIENCE) : FIRST_PATIENCE;
      const renewed = Object.assign(job ?? { holders: new Set<Source>(), hasArrived: false }, {
        waited: 0,
        patience,
      });
      this.#jobs.set(entry.hash, renewed);
      this.#run(source, entry, renewed).catch(this.#host.failed);
    }
  }

  async #run(source: Source, entry: SyncEntry, job: Job): Promise<void> {
    const { peer, announced } = source;
    const isNext = entry.header.prevBlock === this.#host.chain.tip.hash && source.plan.wanted.size === 1;
    const isAnnounced = announced?.header.hash === entry.hash;
    source.announced = undefined;
    source.inFlight++;
    job.holders.add(source);
    const request = isAnnounced
      ? peer.completeBlock(announced)
      : peer.getBlock(entry.hash, { compact: this.#host.compact && isNext });
    // A peer that lacks a block of its own chain is no use.
    const block = await request.catch((error) => peer.destroy(PeerError.is(error) ? error : undefined));
    source.inFlight--;
    job.holders.delete(source);
    const isFirst = block && !job.hasArrived;
    if (isFirst) {
      job.hasArrived = true;
      source.credit = Math.min(source.credit + 1, MAX_IN_FLIGHT);
      // BIP152 lets a peer announce a block before it has validated it.
      if (!isAnnounced) source.supplied.add(entry.hash);
      this.pump();
      await this.#submit(block, source);
    }
    if (isFirst || (job.holders.size === 0 && !job.hasArrived)) this.#jobs.delete(entry.hash);
    this.#host.changed();
  }

  async #submit(block: Block, { peer, supplied }: Source): Promise<void> {
    const { hash, size } = block;
    this.#queued += size;
    try {
      const { status, reason = status } = await this.#host.chain.add(block);
      if (status !== 'invalid') for (const { plan } of this.#sources.values()) plan.stored(hash);
      else if (supplied.has(hash)) peer.reject('block', { hash, reason, score: 100 });
    } finally {
      this.#queued -= size;
      if (this.#queued <= MAX_QUEUED) for (const resolve of this.#waitingForRoom.splice(0)) resolve();
    }
  }
}
