import type { Clock } from '../host.ts';
import type { Peer } from '../peer/peer.ts';
import type { NodeAddress } from '../wire/addresses.ts';
import { isRoutable } from '../wire/endpoint.ts';
import { MAX_ADDRESSES } from '../wire/protocol.ts';
import type { AddressBook } from './address-book.ts';

const MILLISECONDS_PER_ADDRESS = 10_000;
/** Core gives away no more of its book at once. */
const SHARE = 0.23;

/** The exchange of addresses with one peer. */
export class Gossip {
  processed = 0;
  rateLimited = 0;
  readonly #peer: Peer;
  readonly #book: AddressBook;
  readonly #clock: Clock;
  #allowance = 1;
  #countedAt: number;
  #hasAnswered = false;

  constructor(peer: Peer, book: AddressBook, clock: Clock) {
    this.#peer = peer;
    this.#book = book;
    this.#clock = clock;
    this.#countedAt = clock.now();
  }

  ask(): void {
    this.#allowance += MAX_ADDRESSES;
    this.#peer.sendGetAddr();
  }

  /** Once, and never to a peer that we chose: it could plant addresses and recognize us by them. */
  answer(): void {
    if (this.#peer.outbound || this.#hasAnswered) return;
    this.#hasAnswered = true;
    this.#peer.sendAddr(this.#book.sample(Math.min(MAX_ADDRESSES, Math.ceil(this.#book.size * SHARE))));
  }

  /** Private addresses are dropped, or a stranger could aim us at machines on our own network. */
  receive(addresses: readonly NodeAddress[]): void {
    const now = this.#clock.now();
    const earned = Math.max(0, now - this.#countedAt) / MILLISECONDS_PER_ADDRESS;
    this.#allowance = Math.max(this.#allowance, Math.min(MAX_ADDRESSES, this.#allowance + earned));
    this.#countedAt = now;
    const taken = addresses.slice(0, Math.floor(this.#allowance));
    this.#allowance -= taken.length;
    this.processed += taken.length;
    this.rateLimited += addresses.length - taken.length;
    for (const address of taken) {
      // Ports below 1024 belong to other services.
      if (address.networkId === undefined && address.port >= 1024 && isRoutable(address.host))
        this.#book.add(address, this.#peer.address.host);
    }
  }
}
