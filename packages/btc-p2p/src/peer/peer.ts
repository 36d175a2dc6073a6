import type { Block, BlockHeader } from '@coinparts/btc-blockchain/block';
import type { BloomFilterFields, Transaction } from '@coinparts/btc-transaction';
import { toBlock, toTransaction } from '../arguments.ts';
import type { Socket } from '../host.ts';
import type { NodeAddress } from '../wire/addresses.ts';
import { toCompactBlock } from '../wire/compact-block.ts';
import type { Endpoint } from '../wire/endpoint.ts';
import type { Message } from '../wire/messages.ts';
import {
  batches,
  type InvItem,
  InvType,
  isBlockType,
  MAX_ADDRESSES,
  MAX_HEADERS,
  Service,
  Since,
} from '../wire/protocol.ts';
import type { SessionOptions } from './options.ts';
import { RecentHashes } from './recent-hashes.ts';
import { serviceNames } from './remote.ts';
import { Requester } from './requester.ts';
import * as timings from './timings.ts';

const INV_BATCH = 1000;
const MAX_QUEUED_INV = 500;
/** Core dropped `reject` (BIP61) before this version. */
const REJECT_UNTIL = 70016;
const RejectCode = { invalid: 0x10, nonstandard: 0x40 };

export interface PeerOptions extends SessionOptions {
  /**
   * Gets each message after the handshake, and whether it answered a request. The next waits until a promise
   * that it returns has settled, and if it throws, the connection ends.
   */
  handle?(message: Message, peer: Peer, isAnswer: boolean): unknown;
}

function listOf<T extends object>(given: T | readonly T[]): readonly T[] {
  return Array.isArray(given) ? given : [given as T];
}

/** Splits the list wherever a block is not the child of the one before. */
function linkedRuns(blocks: readonly Block[]): Block[][] {
  const runs: Block[][] = [];
  for (const block of blocks) {
    const run = runs.at(-1);
    if (run?.at(-1)?.hash === block.header.prevBlock) run.push(block);
    else runs.push([block]);
  }
  return runs;
}

/** One connection to a node. It knows nothing of any chain. */
export class Peer extends Requester {
  /** The most bytes that a peer may leave unread. The rest are milliseconds. */
  static readonly DRAIN_MAX = timings.DRAIN_MAX;
  static readonly STALL_INTERVAL = timings.STALL_INTERVAL;
  static readonly INV_INTERVAL = timings.INV_INTERVAL;
  static readonly PING_INTERVAL = timings.PING_INTERVAL;
  static readonly RESPONSE_TIMEOUT = timings.RESPONSE_TIMEOUT;
  static readonly BLOCK_TIMEOUT = timings.BLOCK_TIMEOUT;
  static readonly TX_TIMEOUT = timings.TX_TIMEOUT;
  static readonly TIMEOUT_INTERVAL = timings.TIMEOUT_INTERVAL;

  /** @internal */
  declare protected readonly options: PeerOptions;
  /** What it has told us of, or we have told it. */
  readonly #known = new RecentHashes();
  readonly #queue: InvItem[] = [];

  /** Nothing happens until `open`. */
  static fromOutbound(options: PeerOptions, address: Endpoint): Peer {
    return new Peer(options, address);
  }

  /** Nothing is read until `open`. */
  static fromInbound(
    options: PeerOptions,
    socket: Socket,
    address: Endpoint = { host: '::', port: 0 },
  ): Peer {
    return new Peer(options, address, socket);
  }

  getServiceNames(): string[] {
    return serviceNames(this.remote.version?.services ?? 0n);
  }

  /** The name that the `reverseLookup` option finds, if any. */
  async getName(): Promise<string | undefined> {
    return (await this.options.reverseLookup?.(this.address.host).catch(() => []))?.[0];
  }

  /**
   * In the way that it asked for: a compact block, headers or `inv`. Give parents first. Blocks that it knows, and
   * those before them, are left out.
   */
  announceBlock(blocks: Block | readonly Block[]): void {
    // Core drops a peer for a `headers` message with a gap in it.
    for (const run of this.connected ? linkedRuns(listOf(blocks).map(toBlock)) : []) {
      const fresh = run.slice(run.findLastIndex(({ hash }) => this.#known.has(hash)) + 1);
      for (const { hash } of fresh) this.#learn(hash);
      const [only] = fresh;
      if (!only) continue;
      if (fresh.length === 1 && this.remote.compactMode === 'announce')
        this.send({ command: 'cmpctblock', ...toCompactBlock(only) });
      else if (this.remote.preferHeaders) this.sendHeaders(fresh.map(({ header }) => header));
      else this.sendInv(fresh.map(({ hash }) => ({ type: InvType.BLOCK, hash })));
    }
  }

  /** Queues those that it wants to hear of, by its relay flag, its bloom filter and its fee filter. */
  announceTX(transactions: Transaction | readonly Transaction[]): void {
    if (!this.connected || !this.remote.relay) return;
    const { feeRate, filter, wtxidRelay } = this.remote;
    const wanted = listOf(transactions)
      .map(toTransaction)
      .filter(
        (tx) => (this.options.getFeeRate?.(tx) ?? feeRate) >= feeRate && (!filter || tx.isWatched(filter)),
      );
    this.queueInv(wanted.map((tx) => (wtxidRelay ? { type: InvType.WTX, hash: tx.wtxid } : tx.toInv())));
  }

  /** Sends what it does not know at the next INV_INTERVAL, or at once with a block or 500 items waiting. */
  queueInv(items: readonly InvItem[]): void {
    if (!this.connected) return;
    for (const item of items) if (!this.#known.has(item.hash)) this.#queue.push(item);
    if (this.#queue.length >= MAX_QUEUED_INV || items.some(({ type }) => isBlockType(type))) this.flushInv();
  }

  flushInv(): void {
    this.sendInv(this.#queue.splice(0).filter(({ hash }) => this.#learn(hash)));
  }

  /** At once, whether or not it knows them. */
  sendInv(items: readonly InvItem[]): void {
    for (const { hash } of items) this.#learn(hash);
    for (const batch of batches(items, INV_BATCH)) this.send({ command: 'inv', items: batch });
  }

  /** An empty list is sent too: it answers a `getheaders`. */
  sendHeaders(headers: readonly BlockHeader[]): void {
    for (const batch of headers.length > 0 ? batches(headers, MAX_HEADERS) : [[]])
      this.send({ command: 'headers', headers: batch });
  }

  /** As `addrv2` if it asked for that. Otherwise only IP addresses can be sent. */
  sendAddr(addresses: readonly NodeAddress[]): void {
    const { addrV2 } = this.remote;
    const fit = addresses.filter(({ networkId }) => addrV2 || networkId === undefined);
    for (const batch of batches(fit, MAX_ADDRESSES))
      this.send({ command: addrV2 ? 'addrv2' : 'addr', addresses: batch });
  }

  /** Asks it to announce blocks by their headers (BIP130). Like the rest below, says whether it was sent. */
  sendPreferHeaders(): boolean {
    return this.#sendIf(this.knows(Since.sendheaders), { command: 'sendheaders' });
  }

  /** Offers compact blocks. With `announce`, it is asked to send new ones unasked. */
  sendCompact({ announce = false }: { announce?: boolean } = {}): boolean {
    return this.#sendIf(this.knows(Since.sendcmpct), { command: 'sendcmpct', announce, version: 2n });
  }

  /** In satoshis per 1,000 vbytes (BIP133). */
  sendFeeRate(rate: bigint): boolean {
    return this.#sendIf(this.knows(Since.feefilter), { command: 'feefilter', rate });
  }

  /** Not sent to a peer without BLOOM, which would hang up. */
  sendFilterLoad({ data, hashFunctions, tweak, update }: BloomFilterFields): boolean {
    return this.#sendIf(this.hasServices(Service.BLOOM), {
      command: 'filterload',
      data,
      hashFunctions,
      tweak,
      update,
    });
  }

  /** Asks for an `inv` of its mempool (BIP35). This too needs BLOOM. */
  sendMempool(): boolean {
    return this.#sendIf(this.hasServices(Service.BLOOM), { command: 'mempool' });
  }

  /** Only for a peer old enough to read it. */
  sendReject(fields: Omit<Message<'reject'>, 'command'>): boolean {
    return this.#sendIf(!this.knows(REJECT_UNTIL), {
      ...fields,
      command: 'reject',
      reason: fields.reason.slice(0, 111),
    });
  }

  /** Tells an old peer why its block or transaction was refused, and adds the score. Says whether that banned it. */
  reject(
    rejected: 'block' | 'tx',
    {
      hash,
      reason,
      kind,
      score = 0,
    }: { hash: string; reason: string; kind?: 'consensus' | 'policy'; score?: number },
  ): boolean {
    this.sendReject({
      rejected,
      code: kind === 'policy' ? RejectCode.nonstandard : RejectCode.invalid,
      reason,
      hash,
    });
    return score > 0 && this.increaseBan(score, `an invalid ${rejected}: ${reason}`);
  }

  /** A short summary for people. It is what `console.log` shows in Node.js. */
  inspect(): Record<string, unknown> {
    const { outbound, connected, banScore, minPing } = this;
    const { version, userAgent, height } = this.remote.version ?? {};
    const transport = this.sessionId ? 'v2' : 'v1';
    const services = this.getServiceNames();
    return {
      address: this.hostname(),
      outbound,
      connected,
      transport,
      version,
      userAgent,
      height,
      services,
      banScore,
      minPing,
    };
  }

  /** @internal */
  [/* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.inspect();
  }

  /** @internal */
  protected override onTick(): void {
    this.flushInv();
  }

  /** @internal */
  protected override receive(message: Message): unknown {
    for (const hash of hashesIn(message)) if (hash) this.#learn(hash);
    const isAnswer = this.settle(message);
    return this.options.handle?.(message, this, isAnswer);
  }

  /** Says whether the hash is new to the peer. */
  #learn(hash: string): boolean {
    const isNew = !this.#known.has(hash);
    if (isNew) this.#known.add(hash);
    return isNew;
  }

  #sendIf(isUnderstood: boolean, message: Message): boolean {
    if (isUnderstood && this.connected) this.send(message);
    return isUnderstood && this.connected;
  }
}

/** What a message shows that its sender has. */
function hashesIn(message: Message): (string | undefined)[] {
  if (message.command === 'inv') return message.items.map(({ hash }) => hash);
  if (message.command === 'tx') return [message.tx.txid, message.tx.wtxid];
  if (message.command === 'headers') return [message.headers.at(-1)?.hash];
  if (message.command === 'cmpctblock') return [message.header.hash];
  return message.command === 'block' ? [message.block.hash] : [];
}
