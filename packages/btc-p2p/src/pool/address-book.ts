import { requireHost, requireNumber, requireServices } from '../arguments.ts';
import { type Clock, systemClock } from '../host.ts';
import { randomBelow, sample } from '../random.ts';
import type { NodeAddress } from '../wire/addresses.ts';
import { type Endpoint, formatEndpoint, groupOf, isRoutable, requireEndpoint } from '../wire/endpoint.ts';

const FORMAT = 1;
const MAX_ENTRIES = 20_000;
/** So that no one source can crowd out the others. */
const MAX_PER_SOURCE = 1000;
const MAX_BANS = 50_000;
const MAX_FAILURES = 10;
const MAX_UNPROVEN_FAILURES = 3;
const BAN_TIME = 24 * 60 * 60;
const FIRST_RETRY = 60;

interface Entry {
  address: NodeAddress;
  /** The group of whoever told us of it. */
  readonly source: string;
  /** We have been connected to it. */
  isProven: boolean;
  failures: number;
  retryAt: number;
}

export interface AddressBookJSON {
  readonly format: number;
  readonly addresses: readonly (Endpoint & {
    services: string;
    time: number;
    source: string;
    isProven: boolean;
  })[];
  /** The block-only peers of the last run, which the next dials first. Files from before they were kept have none. */
  readonly anchors?: readonly Endpoint[];
  /** When each host's ban ends, in seconds. */
  readonly bans: Readonly<Record<string, number>>;
}

/** The nodes that a pool knows of, and the hosts that it has banned. */
export class AddressBook {
  /** @internal */
  anchors: readonly Endpoint[] = [];
  readonly #clock: Clock;
  readonly #entries = new Map<string, Entry>();
  /** The entries not yet proven, oldest first. */
  readonly #bySource = new Map<string, Set<Entry>>();
  readonly #bans = new Map<string, number>();

  constructor({ clock = systemClock }: { clock?: Clock } = {}) {
    this.#clock = clock;
  }

  /** The inverse of `toJSON`. Throws a `TypeError` for anything else. */
  static fromJSON(json: AddressBookJSON, options?: { clock?: Clock }): AddressBook {
    if (json?.format !== FORMAT || !Array.isArray(json.addresses))
      throw new TypeError(`expected an address book of format ${FORMAT}`);
    const book = new AddressBook(options);
    for (const [index, { host, port, services, time, source, isProven }] of json.addresses.entries()) {
      if (
        typeof host !== 'string' ||
        !/^\d{1,20}$/.test(services) ||
        port !== (port & 0xffff) ||
        time !== time >>> 0
      )
        throw new TypeError(`addresses[${index}]: expected a host, a port, services and a time`);
      const address = { host, port, services: BigInt.asUintN(64, BigInt(services)), time };
      book.add(address, String(source));
      const entry = book.#entries.get(formatEndpoint(address));
      if (entry && isProven) book.#prove(entry);
    }
    for (const [host, until] of Object.entries(json.bans ?? {})) book.ban(host, until - book.#now());
    if (!Array.isArray(json.anchors ?? [])) throw new TypeError('anchors: expected a list');
    book.anchors = json.anchors?.map((anchor, index) => requireEndpoint(anchor, `anchors[${index}]`)) ?? [];
    return book;
  }

  get size(): number {
    return this.#entries.size;
  }

  /** Services of 0 mean "not known". `source` is the host that told us; an address already there is kept as it is. */
  add(given: Endpoint & Partial<NodeAddress>, source = ''): void {
    const { host, port } = requireEndpoint(given, 'address');
    const { services = 0n, time = this.#now() } = given;
    requireServices(services);
    if (!(time >= 0)) throw new TypeError('time: expected seconds since 1970');
    const key = formatEndpoint({ host, port });
    if (this.#entries.has(key)) return;
    const group = groupOf(source);
    const address = { host, port, services, time: Math.min(Math.floor(time), this.#now()) };
    const entry = { address, source: group, isProven: false, failures: 0, retryAt: 0 };
    const share = (this.#bySource.get(group) ?? new Set<Entry>()).add(entry);
    this.#entries.set(key, entry);
    this.#bySource.set(group, share);
    if (share.size <= MAX_PER_SOURCE && this.size <= MAX_ENTRIES) return;
    const [oldest = entry] = [...this.#bySource.values()].reduce((a, b) => (b.size > a.size ? b : a));
    this.#delete(oldest);
  }

  /** Up to `count` public addresses at random, fit to pass on. */
  sample(count: number): NodeAddress[] {
    const all = [...this.#entries.values()]
      .filter(({ failures }) => failures === 0)
      .map(({ address }) => address);
    return sample(all, requireNumber(count, 'count')).filter(
      ({ host }) => isRoutable(host) && !this.isBanned(host),
    );
  }

  /** For a day, by default. */
  ban(host: string, seconds = BAN_TIME): void {
    requireNumber(seconds, 'seconds');
    this.unban(host);
    if (seconds > 0) this.#bans.set(host, Math.min(this.#now() + seconds, Number.MAX_SAFE_INTEGER));
    const [oldest = host] = this.#bans.keys();
    if (this.#bans.size > MAX_BANS) this.#bans.delete(oldest);
  }

  unban(host: string): void {
    this.#bans.delete(requireHost(host));
  }

  isBanned(host: string): boolean {
    return (this.#bans.get(requireHost(host)) ?? 0) > this.#now();
  }

  toJSON(): AddressBookJSON {
    return {
      format: FORMAT,
      addresses: [...this.#entries.values()].map(({ address, source, isProven }) => ({
        ...address,
        services: String(address.services),
        source,
        isProven,
      })),
      anchors: this.anchors,
      bans: Object.fromEntries([...this.#bans].filter(([host]) => this.isBanned(host))),
    };
  }

  /**
   * One to dial, with an even chance of being proven, which gossip cannot bring about. It counts as a failure,
   * and is left alone for twice as long as the last time, until `markGood` says otherwise.
   * @internal
   */
  pick(isWanted: (address: NodeAddress) => boolean): NodeAddress | undefined {
    const now = this.#now();
    const due = [...this.#entries.values()].filter(({ retryAt }) => retryAt <= now);
    const first = randomBelow(2) === 0;
    for (const isProven of [first, !first]) {
      const table = due.filter((entry) => entry.isProven === isProven);
      const entry = sample(table, 100).find(
        ({ address }) => !this.isBanned(address.host) && isWanted(address),
      );
      if (!entry) continue;
      entry.retryAt = now + FIRST_RETRY * 2 ** entry.failures++;
      if (entry.failures > (isProven ? MAX_FAILURES : MAX_UNPROVEN_FAILURES)) this.#delete(entry);
      return entry.address;
    }
    return undefined;
  }

  /**
   * A block-only peer keeps its old time, since gossip would pass the new one on and give the connection away.
   * @internal
   */
  markGood(endpoint: Endpoint, services: bigint, isBlockOnly: boolean): void {
    const entry = this.#entries.get(formatEndpoint(endpoint));
    if (!entry) return;
    entry.address = { ...entry.address, services, time: isBlockOnly ? entry.address.time : this.#now() };
    entry.failures = 0;
    this.#prove(entry);
  }

  /**
   * For a peer that was dropped for a fault, which could otherwise take its own slot again at once.
   * @internal
   */
  postpone(endpoint: Endpoint): void {
    const entry = this.#entries.get(formatEndpoint(endpoint));
    if (entry) entry.retryAt = Math.max(entry.retryAt, this.#now() + FIRST_RETRY);
  }

  #now(): number {
    return Math.floor(this.#clock.now() / 1000);
  }

  #prove(entry: Entry): void {
    entry.isProven = true;
    this.#leaveShare(entry);
  }

  #delete(entry: Entry): void {
    this.#entries.delete(formatEndpoint(entry.address));
    this.#leaveShare(entry);
  }

  #leaveShare(entry: Entry): void {
    const share = this.#bySource.get(entry.source);
    if (share?.delete(entry) && share.size === 0) this.#bySource.delete(entry.source);
  }
}
