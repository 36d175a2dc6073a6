import type { Peer } from '../peer/peer.ts';

const MAX_ANNOUNCED = 5000;
const MAX_IN_FLIGHT = 100;
/** Seconds after which another peer that has announced a transaction is asked too. */
const PATIENCE = 4;

interface Source {
  /** Each id that it has announced and not been asked for, and whether that is a wtxid. */
  readonly announced: Map<string, boolean>;
  readonly inFlight: Set<string>;
}

/** Asks for announced transactions, each of one peer at a time, within fixed limits for every peer. */
export class TxFetcher {
  readonly #isWanted: (id: string, peer: Peer) => boolean;
  readonly #sources = new Map<Peer, Source>();
  readonly #askedAt = new Map<string, number>();
  #now = 0;

  constructor(isWanted: (id: string, peer: Peer) => boolean) {
    this.#isWanted = isWanted;
  }

  isAwaited(id: string): boolean {
    return this.#askedAt.has(id);
  }

  want(peer: Peer, ids: readonly string[], { wtxid }: { wtxid: boolean }): void {
    if (!peer.connected) return;
    const source = this.#sources.get(peer) ?? { announced: new Map(), inFlight: new Set() };
    this.#sources.set(peer, source);
    for (const id of ids) {
      if (source.announced.size >= MAX_ANNOUNCED) break;
      // By announcing it again, a peer that withholds it could take every turn.
      if (source.inFlight.has(id)) continue;
      if (this.#isWanted(id, peer) && !this.#tryFetch(peer, source, id, wtxid))
        source.announced.set(id, wtxid);
    }
  }

  drop(peer: Peer): void {
    this.#sources.delete(peer);
  }

  tick(): void {
    this.#now++;
    for (const [peer, source] of this.#sources) this.#pump(peer, source);
  }

  #pump(peer: Peer, source: Source): void {
    for (const [id, wtxid] of source.announced) {
      if (source.inFlight.size >= MAX_IN_FLIGHT || !peer.connected) return;
      if (this.#isWanted(id, peer)) this.#tryFetch(peer, source, id, wtxid);
      else source.announced.delete(id);
    }
  }

  #tryFetch(peer: Peer, source: Source, id: string, wtxid: boolean): boolean {
    const now = this.#now;
    if (source.inFlight.size >= MAX_IN_FLIGHT || now - (this.#askedAt.get(id) ?? -PATIENCE) < PATIENCE)
      return false;
    source.inFlight.add(id);
    source.announced.delete(id);
    this.#askedAt.set(id, now);
    const finish = (): void => {
      if (this.#askedAt.get(id) === now) this.#askedAt.delete(id);
      source.inFlight.delete(id);
      if (source.inFlight.size === 0) this.#pump(peer, source);
    };
    // The transaction itself goes to the pool's handler, where a slow mempool slows the reading.
    peer.getTX(id, { wtxid }).then(finish, () => {
      finish();
      this.#askAnother(id);
    });
    return true;
  }

  /** At once, before the peer that failed can announce it again. */
  #askAnother(id: string): void {
    for (const [peer, source] of this.#sources) {
      const wtxid = source.announced.get(id);
      if (wtxid !== undefined && this.#isWanted(id, peer) && this.#tryFetch(peer, source, id, wtxid)) return;
    }
  }
}
