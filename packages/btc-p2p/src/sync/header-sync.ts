import type { BlockHeader } from '@coinparts/btc-blockchain/block';
import type { Peer } from '../peer/peer.ts';
import { MAX_HEADERS } from '../wire/protocol.ts';
import type { SyncChain, SyncEntry } from './interfaces.ts';
import { Presync, workWorthStoring } from './presync.ts';

/** Seconds after which an answer is no longer waited for by anything else. */
const PATIENCE = 5;
/** Seconds without news, after which it is asked again in case an announcement was lost or came too early. */
const POLL_INTERVAL = 600;

export interface HeaderSyncHost {
  readonly chain: SyncChain;
  /** What the peer is known to have has changed, or a round of questions has ended. */
  changed(): void;
  failed(error: unknown): void;
}

/** Learns one peer's chain of headers. */
export class HeaderSync {
  /** The header with the most work that the peer is known to have. */
  best: SyncEntry | undefined;
  /** It has been followed to the end of its chain at least once. */
  hasAnswered = false;
  readonly #peer: Peer;
  readonly #host: HeaderSyncHost;
  #presync: Presync | undefined;
  /** Seconds since the open question, if there is one. */
  #waited: number | undefined;
  #mustAsk = false;
  /** Seconds since it last showed more than before. */
  #idle: number;
  #furthest = 0;

  constructor(peer: Peer, host: HeaderSyncHost) {
    this.#peer = peer;
    this.#host = host;
    // Anyone can connect to us, so such a peer is waited for only once it has shown something.
    this.#idle = peer.outbound ? 0 : PATIENCE;
  }

  /** It is in the middle of answering, and getting somewhere. */
  get isActive(): boolean {
    return this.#waited !== undefined && this.#idle < PATIENCE;
  }

  get presyncHeight(): number {
    return this.#presync?.height ?? 0;
  }

  /** Asks for what follows one of our headers: now, or after the open question. */
  ask(from = this.#host.chain.bestHeader): void {
    this.#mustAsk = this.#presync !== undefined || (this.#waited ?? PATIENCE) < PATIENCE;
    if (this.#mustAsk) return;
    // From one before it, so that a peer with the same chain says so.
    const { hash, height, header } = from;
    this.#askAfter(height > 0 ? header.prevBlock : hash);
  }

  tick(): void {
    if (this.#waited !== undefined) this.#waited++;
    if (this.#waited !== undefined || this.hasAnswered) this.#idle++;
    if (this.#mustAsk || this.#idle % POLL_INTERVAL === POLL_INTERVAL - 1) this.ask();
  }

  /** The peer has named a block. Says whether we know its header. */
  async notice(hash: string): Promise<boolean> {
    const info = await this.#host.chain.getBlockInfo(hash);
    if (info) this.#reached(info.entry);
    return info !== undefined;
  }

  /** `isCompact`: it may pass a block on before it has validated it (BIP152). */
  async receive(headers: readonly BlockHeader[], isCompact = false): Promise<void> {
    const { chain } = this.#host;
    const [first] = headers;
    const last = headers.at(-1);
    if (!first || !last) return this.#receiveNone();
    if (headers.some(({ prevBlock }, at) => at > 0 && prevBlock !== headers[at - 1]?.hash))
      return this.#peer.ban('headers that are not linked');
    const isFull = headers.length === MAX_HEADERS;
    const known = await chain.getBlockInfo(last.hash);
    if (known && !known.failure) {
      this.#presync = undefined;
      this.#reached(known.entry);
      return this.#goOn(isFull && last.hash);
    }
    if (this.#presync?.position !== first.prevBlock) {
      const parent = await chain.getBlockInfo(first.prevBlock);
      if (!parent) return this.ask();
      const goal = workWorthStoring(chain);
      this.#presync =
        parent.entry.chainwork < goal
          ? new Presync(await chain.createHeaderChecker(first.prevBlock), goal)
          : undefined;
    }
    const presync = this.#presync;
    const step = presync?.step(headers, isFull) ?? { store: headers };
    const { entries = [], refused } = step.store ? await chain.addHeaders(step.store) : {};
    const reason = step.reason ?? refused?.reason;
    const stored = entries.at(-1);
    if (stored) this.#reached(stored);
    if (this.presyncHeight > this.#furthest) [this.#furthest, this.#idle] = [this.presyncHeight, 0];
    if (reason || presync?.isDone || !(step.store || step.goesOn)) this.#presync = undefined;
    // Our own clock may be what is wrong.
    const isExcused = reason === 'time-too-new' || (isCompact && known !== undefined);
    if (reason && !isExcused) return this.#peer.ban(`an invalid header: ${reason}`);
    const hasMore = !reason && stored && (isFull || stored.hash !== last.hash);
    this.#goOn(this.#presync?.position ?? (hasMore ? stored.hash : false));
  }

  /** Its tip is in our locator. Its `version` says which of those that is. */
  async #receiveNone(): Promise<void> {
    const { chain } = this.#host;
    const { hash, height } = chain.bestHeader;
    const guess = await chain.getAncestor(hash, Math.min(height, this.#peer.remote.version?.height ?? 0));
    if (guess && !this.best && !this.#presync) this.#reached(guess);
    this.#presync = undefined;
    this.#goOn(false);
  }

  #reached(entry: SyncEntry): void {
    if (entry.chainwork > (this.best?.chainwork ?? 0n)) this.#idle = 0;
    if (entry.chainwork >= (this.best?.chainwork ?? 0n)) this.best = entry;
  }

  #goOn(after: string | false): void {
    if (after) this.#askAfter(after);
    else {
      // Only now, so that its announcements could not be taken for answers.
      if (!this.hasAnswered) this.#peer.sendPreferHeaders();
      this.hasAnswered = true;
      this.#waited = undefined;
      if (this.#mustAsk) this.ask();
    }
    this.#host.changed();
  }

  /** The answer comes to `receive`, as announcements do. A peer that gives none times out. */
  #askAfter(hash: string): void {
    this.#waited = 0;
    this.#host.chain
      .getLocator(hash)
      .then((locator) => void this.#peer.sendGetHeaders(locator), this.#host.failed);
  }
}
