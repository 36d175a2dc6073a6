import type { Block } from '@coinparts/btc-blockchain/block';
import { PeerError } from '../errors.ts';
import type { Peer } from '../peer/peer.ts';
import type { CompactBlock } from '../wire/messages.ts';
import { DownloadPlan, isWorthKeeping, type Need } from './download-plan.ts';
import type { SyncChain, SyncEntry } from './interfaces.ts';
import { StallDetector } from './stall-detector.ts';

const MIN_IN_FLIGHT = 2;
const MAX_IN_FLIGHT = 16;
/** A peer is asked for about this many seconds' worth of blocks, so that our other questions do not wait behind more. */
const SECONDS_IN_FLIGHT = 4;
/** Peers are not read while this many bytes of blocks wait for the chain. */
const MAX_QUEUED = 16_000_000;

interface Source {
  readonly peer: Peer;
  readonly headers: { readonly best: SyncEntry | undefined };
  readonly plan: DownloadPlan;
  /** Its blocks that are stored but not yet connected, and so may still prove invalid. */
  readonly supplied: Set<string>;
  readonly inFlight: Set<Job>;
  /** How many it may have in flight. */
  limit: number;
  deliveredAt: number;
  announced?: CompactBlock;
}

interface Job {
  readonly entry: SyncEntry;
  readonly askedOf: Set<Source>;
  hasArrived: boolean;
}

export interface DownloadHost {
  readonly chain: SyncChain;
  /** Whether there are transactions to rebuild compact blocks from. */
  readonly compact: boolean;
  /** The peer has sent a block that was new, and is stored. */
  gaveBlock(peer: Peer): void;
  changed(): void;
  failed(error: unknown): void;
}

/** Gets blocks from all the peers that have them, and hands each to the chain as it comes. */
export class BlockDownload {
  readonly #host: DownloadHost;
  readonly #sources = new Map<Peer, Source>();
  readonly #jobs = new Map<string, Job>();
  readonly #stalls = new StallDetector();
  readonly #waitingForRoom: (() => void)[] = [];
  readonly #givingWay: (() => void)[] = [];
  #queued = 0;
  /** The seconds in which the chain had nothing to validate. */
  #now = 0;

  constructor(host: DownloadHost) {
    this.#host = host;
  }

  /** Some peer has a better chain than ours. */
  get isBehind(): boolean {
    for (const { plan, headers } of this.#sources.values()) if (plan.isAhead(headers.best)) return true;
    return false;
  }

  /** What we lack of each better chain, once nothing is on its way. */
  unmetNeeds(): Need[] {
    if (this.#jobs.size > 0) return [];
    return [...this.#sources.values()].flatMap(({ peer, plan, headers: { best } }) =>
      best && plan.isAhead(best) ? [{ peer, best, after: plan.forkHeight }] : [],
    );
  }

  heightsInFlight(peer: Peer): number[] {
    return Array.from(this.#sources.get(peer)?.inFlight ?? [], ({ entry }) => entry.height);
  }

  add(peer: Peer, headers: Source['headers']): void {
    const plan = new DownloadPlan(this.#host.chain, peer);
    const source = { peer, headers, plan, limit: MIN_IN_FLIGHT, deliveredAt: 0 };
    this.#sources.set(peer, { ...source, supplied: new Set(), inFlight: new Set() });
  }

  drop(peer: Peer): void {
    this.#sources.delete(peer);
  }

  /** Keeps a compact block that came unasked, in case its header proves worth it. */
  offer(peer: Peer, compact: CompactBlock): void {
    const source = this.#sources.get(peer);
    if (source) source.announced = compact;
  }

  /** Gives the chain a whole block that came unasked, if it has enough work. */
  async takeUnrequested(peer: Peer, block: Block): Promise<void> {
    if (!(await isWorthKeeping(this.#host.chain, block.header))) return;
    this.#sources.get(peer)?.supplied.add(block.hash);
    await this.#submit(block, peer, true);
  }

  /** Resolves when the chain is ready for more. */
  room(): Promise<void> | undefined {
    return this.#queued > MAX_QUEUED
      ? new Promise((resolve) => this.#waitingForRoom.push(resolve))
      : undefined;
  }

  /** If blocks wait for the chain, resolves when none do, or at the next tick. */
  giveWay(): Promise<void> | undefined {
    return this.#queued > 0 ? new Promise((resolve) => this.#givingWay.push(resolve)) : undefined;
  }

  connected(hash: string): void {
    for (const { plan, supplied } of this.#sources.values()) {
      plan.stored(hash);
      supplied.delete(hash);
    }
  }

  /** A block broke a rule, perhaps long after it was stored. */
  provedInvalid(hash: string, reason: string): void {
    for (const { peer, supplied } of this.#sources.values())
      if (supplied.has(hash)) punish(peer, hash, reason);
    this.replan();
  }

  replan(): void {
    for (const { plan } of this.#sources.values()) plan.expire();
    this.pump();
  }

  tick(): void {
    const sources = [...this.#sources.values()];
    if (this.#queued === 0) this.#now++;
    release(this.#givingWay);
    this.#stalls.tick({
      requests: new Map(sources.map(({ peer, inFlight }) => [peer, inFlight.size])),
      hasIdlePeer: sources.some(
        ({ inFlight, plan, headers }) =>
          inFlight.size === 0 && plan.wanted.size > 0 && plan.isWanted(headers.best),
      ),
      isValidating: this.#queued > 0,
    });
    this.pump(true);
  }

  /** Fills the peers' free slots, the best peers first. Between ticks, requests are left to gather into batches. */
  pump(isEager = false): void {
    const ready = [...this.#sources.values()].filter(
      ({ limit, inFlight }) => inFlight.size <= (isEager ? limit - 1 : limit / 2),
    );
    for (const source of ready.sort((a, b) => b.limit - a.limit)) this.#fill(source);
  }

  #fill(source: Source): void {
    const { peer, plan, inFlight } = source;
    const { best } = source.headers;
    // A reset replaces the source, and may delete what its plan was reading.
    const failed = (error: unknown): unknown =>
      this.#sources.get(peer) === source && this.#host.failed(error);
    if (plan.needsUpdate(best)) plan.update(best).then(this.#host.changed, failed);
    if (!plan.isWanted(best) || this.#stalls.isStalled(peer)) return;
    for (const entry of plan.wanted.values()) {
      if (inFlight.size >= source.limit || !peer.connected) return;
      const job = this.#jobs.get(entry.hash) ?? { entry, askedOf: new Set(), hasArrived: false };
      if (job.hasArrived || this.#isComing(job)) continue;
      this.#jobs.set(entry.hash, job);
      this.#run(source, job).catch(this.#host.failed);
    }
  }

  #isComing({ askedOf }: Job): boolean {
    for (const { peer } of askedOf) if (!this.#stalls.isStalled(peer)) return true;
    return false;
  }

  async #run(source: Source, job: Job): Promise<void> {
    const { peer, announced, inFlight } = source;
    const { hash, header } = job.entry;
    const isNext = header.prevBlock === this.#host.chain.tip.hash && source.plan.wanted.size === 1;
    const isAnnounced = announced?.header.hash === hash;
    const askedAt = this.#now;
    source.announced = undefined;
    if (inFlight.size === 0) this.#stalls.started(peer);
    inFlight.add(job);
    job.askedOf.add(source);
    const request = isAnnounced
      ? peer.completeBlock(announced)
      : peer.getBlock(hash, { compact: this.#host.compact && isNext });
    // A peer that lacks a block of its own chain is no use.
    const block = await request.catch((error) => peer.destroy(PeerError.is(error) ? error : undefined));
    inFlight.delete(job);
    job.askedOf.delete(source);
    if (block) this.#noteDelivery(source, askedAt);
    const isFirst = block && !job.hasArrived;
    if (isFirst) {
      job.hasArrived = true;
      // BIP152 lets a peer announce a block before it has validated it.
      if (!isAnnounced) source.supplied.add(hash);
      for (const other of [...job.askedOf]) this.#dropIfOvertaken(other);
      this.pump();
      await this.#submit(block, peer, !isAnnounced);
    }
    if (isFirst || (job.askedOf.size === 0 && !job.hasArrived)) this.#jobs.delete(hash);
    this.#host.changed();
  }

  /** Goes by the time between blocks, not by the round trip: a distant peer needs more in flight, not fewer. */
  #noteDelivery(source: Source, askedAt: number): void {
    const took = this.#now - Math.max(askedAt, source.deliveredAt);
    const limit = source.limit + (took * source.limit < SECONDS_IN_FLIGHT ? 1 : -1);
    source.limit = Math.max(MIN_IN_FLIGHT, Math.min(limit, MAX_IN_FLIGHT));
    source.deliveredAt = this.#now;
    this.#stalls.delivered(source.peer);
  }

  /** Hanging up is the only way to stop blocks that we no longer need. One alone is not worth the connection. */
  #dropIfOvertaken({ peer, inFlight }: Source): void {
    if (inFlight.size > 1 && [...inFlight].every(({ hasArrived }) => hasArrived))
      peer.destroy(new PeerError('timeout', 'the peer stalled, and others have sent its blocks'));
  }

  /** `isVouchedFor`: the peer should have validated it. */
  async #submit(block: Block, peer: Peer, isVouchedFor: boolean): Promise<void> {
    const { hash, size } = block;
    this.#queued += size;
    try {
      const { status, reason = status } = await this.#host.chain.add(block);
      if (status !== 'invalid') for (const { plan } of this.#sources.values()) plan.stored(hash);
      else {
        this.#sources.get(peer)?.supplied.delete(hash);
        if (isVouchedFor) punish(peer, hash, reason);
      }
      if (status === 'connected' || status === 'side-chain') this.#host.gaveBlock(peer);
    } finally {
      this.#queued -= size;
      if (this.#queued <= MAX_QUEUED) release(this.#waitingForRoom);
      if (this.#queued === 0) release(this.#givingWay);
    }
  }
}

function release(waiting: (() => void)[]): void {
  for (const resolve of waiting.splice(0)) resolve();
}

function punish(peer: Peer, hash: string, reason: string): void {
  // Our own clock may be what is wrong.
  if (reason !== 'time-too-new') peer.reject('block', { hash, reason, score: 100 });
}
