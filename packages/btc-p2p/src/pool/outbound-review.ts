import { PeerError } from '../errors.ts';
import type { Peer } from '../peer/peer.ts';
import type { SyncChain, SyncEntry } from '../sync/interfaces.ts';
import type { Sync } from '../sync/sync.ts';
import type { Member } from './member.ts';

// In seconds, which are the pool's ticks. The values are Core's.
const TIME_TO_CATCH_UP = 20 * 60;
const TIME_TO_ANSWER = 2 * 60;
const STALE_AFTER = 30 * 60;
const STALE_INTERVAL = 10 * 60;
/** How long an extra peer has to show a better chain. */
const TRIAL = 30;

/** Replaces the outbound peers that do not keep us at the tip. Those that the user named are left alone. */
export class OutboundReview {
  /** The tip is stale, so one more peer than usual should be dialled. */
  wantsExtraPeer = false;
  readonly #chain: SyncChain;
  readonly #sync: Sync;
  readonly #maxOutbound: number;
  /** For each peer that is behind: what our tip was when that was noticed. */
  readonly #behind = new WeakMap<Peer, { readonly goal: SyncEntry; waited: number }>();
  #tip = '';
  #tipAge = 0;
  #trialAge = 0;

  constructor(chain: SyncChain, sync: Sync, maxOutbound: number) {
    this.#chain = chain;
    this.#sync = sync;
    this.#maxOutbound = maxOutbound;
  }

  /** `members` are those whose handshake is done. */
  tick(members: readonly Member[]): void {
    const { hash } = this.#chain.tip;
    this.#tipAge = hash === this.#tip ? this.#tipAge + 1 : 0;
    this.#tip = hash;
    if (this.#tipAge < STALE_AFTER) this.wantsExtraPeer = false;
    else if (this.#tipAge % STALE_INTERVAL === 0) this.wantsExtraPeer = this.#maxOutbound > 0;
    this.#dropExtra(members.filter(({ type }) => type === 'outbound-full-relay'));
    for (const { peer, type } of members)
      if (type !== 'inbound' && type !== 'manual') this.#checkProgress(peer);
  }

  #workOf(peer: Peer): bigint {
    return this.#sync.headersOf(peer)?.best?.chainwork ?? 0n;
  }

  #checkProgress(peer: Peer): void {
    const { tip, minimumChainWork } = this.#chain;
    const headers = this.#sync.headersOf(peer);
    const work = this.#workOf(peer);
    const has = ({ chainwork }: SyncEntry): boolean => work >= chainwork && work >= minimumChainWork;
    const state = this.#behind.get(peer);
    if (has(tip)) this.#behind.delete(peer);
    else if (!state || has(state.goal)) this.#behind.set(peer, { goal: tip, waited: 0 });
    else if (headers?.isActive) return;
    // It does not announce the blocks that it had from us, so it is asked before it is judged.
    else if (++state.waited === TIME_TO_CATCH_UP) headers?.ask(state.goal);
    else if (state.waited >= TIME_TO_CATCH_UP + TIME_TO_ANSWER)
      peer.destroy(new PeerError('unsuitable', 'the peer has been behind our chain for 20 minutes'));
  }

  /** With one peer too many, the one goes that has done least for the tip: the newest, if all are alike. */
  #dropExtra(fullRelay: Member[]): void {
    this.#trialAge = fullRelay.length > this.#maxOutbound ? this.#trialAge + 1 : 0;
    if (this.#trialAge < TRIAL) return;
    const [worst] = fullRelay.sort(
      (a, b) =>
        Number(this.#workOf(a.peer) - this.#workOf(b.peer)) ||
        (a.lastBlockAt ?? 0) - (b.lastBlockAt ?? 0) ||
        b.id - a.id,
    );
    if (!worst || this.#sync.heightsInFlight(worst.peer).length > 0) return;
    this.wantsExtraPeer = false;
    worst.peer.destroy(new PeerError('closed', 'we had one outbound peer too many, after a stale tip'));
  }
}
