import type { Block, BlockHeader, MerkleBlock } from '@coinparts/btc-blockchain/block';
import { Transaction } from '@coinparts/btc-transaction';
import { fromReversedHex, hashHex } from '@coinparts/crypto-binary';
import { requireServices } from '../arguments.ts';
import { PeerError } from '../errors.ts';
import type { Abortable } from '../host.ts';
import type { NodeAddress } from '../wire/addresses.ts';
import { PartialBlock } from '../wire/compact-block.ts';
import { type CompactBlock, encodeMessage, type Message } from '../wire/messages.ts';
import {
  batches,
  type InvItem,
  InvType,
  isBlockType,
  isTxType,
  NULL_HASH,
  PROTOCOL_VERSION,
  Service,
  Since,
} from '../wire/protocol.ts';
import { type Expectation, quiet } from './requests.ts';
import { Session } from './session.ts';
import { BLOCK_TIMEOUT, HEADERS_TIMEOUT, RESPONSE_TIMEOUT, TX_TIMEOUT } from './timings.ts';

/** Core asks for no more at once. */
const GETDATA_BATCH = 1000;

/** A merkle block whose proof holds, with the transactions that it proves. They come without witnesses. */
export interface FilteredBlock {
  readonly block: MerkleBlock;
  readonly transactions: readonly Transaction[];
}

export interface LocatorOptions extends Abortable {
  /** The last hash wanted. */
  readonly stop?: string;
}

/** The name of the answer to a `getdata` item. */
function keyOf({ type, hash }: InvItem): string {
  if (type === InvType.FILTERED_BLOCK) return `block ${hash} (filtered)`;
  if (type === InvType.COMPACT_BLOCK) return `block ${hash} (compact)`;
  return `${isBlockType(type) ? 'block' : type === InvType.WTX ? 'wtx' : 'tx'} ${hash}`;
}

/** The names of the requests that a message would answer. */
function keysOf(message: Message): string[] {
  const keys = (hash: string, ...types: number[]): string[] => types.map((type) => keyOf({ type, hash }));
  switch (message.command) {
    case 'block':
      // An old block is sent whole, whatever was asked.
      return keys(message.block.hash, InvType.BLOCK, InvType.COMPACT_BLOCK).concat(
        `blocktxn ${message.block.hash}`,
      );
    case 'cmpctblock':
      return keys(message.header.hash, InvType.COMPACT_BLOCK);
    case 'merkleblock':
      return keys(message.block.hash, InvType.FILTERED_BLOCK);
    case 'tx':
      return [...keys(message.tx.txid, InvType.TX), ...keys(message.tx.wtxid, InvType.WTX)];
    case 'blocktxn':
      return [`blocktxn ${message.hash}`];
    case 'inv':
      return message.items.some(({ type }) => isBlockType(type)) ? ['inv'] : [];
    case 'addr':
    case 'addrv2':
      return ['addr'];
    default:
      return message.command === 'headers' ? ['headers'] : [];
  }
}

/** A merkle proof covers no witness, so one could be anything, of any size. */
function withoutWitness(answer: Message): Transaction {
  const { tx } = answer as Message<'tx'>;
  return tx.hasWitness() ? Transaction.decode(tx.encode({ witness: false })) : tx;
}

/**
 * The part of `Peer` that asks for things. Every request rejects with a `PeerError`, and one that nobody awaits
 * raises no unhandled rejection. Requests for data that are made together share one `getdata`.
 */
export abstract class Requester extends Session {
  #wanted: InvItem[] = [];

  hasServices(services: bigint): boolean {
    return ((this.remote.version?.services ?? 0n) & requireServices(services)) === services;
  }

  hasWitness(): boolean {
    return this.hasServices(Service.WITNESS);
  }

  /** Whether it is new enough for compact blocks with witnesses. */
  hasCompactSupport(): boolean {
    return this.knows(Since.sendcmpct) && this.hasWitness();
  }

  /** Whether it has offered them. */
  hasCompact(): boolean {
    return this.remote.compactMode !== undefined;
  }

  /** The inventory type that suits the options and this peer. */
  blockType(): number {
    return this.options.spv ? InvType.FILTERED_BLOCK : this.#wholeBlockType(this.options.compact);
  }

  /** The inventory type that gets a transaction by its txid. */
  txType(): number {
    return this.hasWitness() ? InvType.WITNESS_TX : InvType.TX;
  }

  /** The message that answers each item, or nothing for one that the peer does not have. */
  getData(items: readonly InvItem[], options: Abortable = {}): Promise<(Message | undefined)[]> {
    const answers = items.map((item) =>
      this.#get(item, options, (message) => message).catch((error: PeerError) => {
        if (error.code === 'not-found') return undefined;
        throw error;
      }),
    );
    return quiet(Promise.all(answers));
  }

  /** `id` is a txid, or with `wtxid` a wtxid. */
  getTX(id: string, options: Abortable & { readonly wtxid?: boolean } = {}): Promise<Transaction> {
    const type = options.wtxid ? InvType.WTX : this.txType();
    return this.#get({ type, hash: id }, options, (message) => (message as Message<'tx'>).tx);
  }

  /** As a compact block, where `compact` here or in the peer's options allows that. It is not validated. */
  getBlock(hash: string, options: Abortable & { readonly compact?: boolean } = {}): Promise<Block> {
    const type = this.#wholeBlockType(options.compact ?? this.options.compact);
    return this.#get({ type, hash }, options, (message) =>
      message.command === 'cmpctblock'
        ? this.completeBlock(message, options)
        : (message as Message<'block'>).block,
    );
  }

  /** Rebuilds a compact block, asking the peer for what is missing, or else for the whole block. */
  completeBlock(compact: CompactBlock, options: Abortable = {}): Promise<Block> {
    const { hash } = compact.header;
    const whole = (): Promise<Block> => this.getBlock(hash, { ...options, compact: false });
    let partial: PartialBlock;
    try {
      partial = new PartialBlock(compact, this.options.getTransactions?.() ?? []);
    } catch (error) {
      if (PeerError.is(error)) this.ban(error.message);
      return quiet(Promise.reject(error));
    }
    if (partial.missing.length === 0) return quiet(Promise.resolve(partial.complete() ?? whole()));
    return this.#ask({ command: 'getblocktxn', hash, indexes: partial.missing }, `blocktxn ${hash}`, {
      signal: options.signal,
      timeout: RESPONSE_TIMEOUT,
      read: (answer) =>
        answer.command === 'block'
          ? answer.block
          : (partial.complete((answer as Message<'blocktxn'>).transactions) ?? whole()),
    });
  }

  /** Needs a filter loaded with `sendFilterLoad`. A peer whose proof fails is banned. */
  getFilteredBlock(hash: string, options: Abortable = {}): Promise<FilteredBlock> {
    return this.#get({ type: InvType.FILTERED_BLOCK, hash }, options, async (message) => {
      const { block } = message as Message<'merkleblock'>;
      const matches = block.getMatches();
      if (!matches) {
        this.ban('a merkle block that proves nothing');
        throw new PeerError('protocol', `the proof of merkle block ${hash} fails`);
      }
      // They follow unasked (BIP37).
      const terms = {
        signal: options.signal,
        timeout: TX_TIMEOUT,
        read: withoutWitness,
      };
      const following = matches.map(({ txid }) =>
        this.requests.expect(keyOf({ type: InvType.TX, hash: txid }), terms),
      );
      return { block, transactions: await Promise.all(following) };
    });
  }

  /** The next `headers` message. With an empty locator, that holds just the header named by `stop`. */
  sendGetHeaders(
    locator: readonly string[],
    { stop = NULL_HASH, signal }: LocatorOptions = {},
  ): Promise<readonly BlockHeader[]> {
    return this.#ask({ command: 'getheaders', version: PROTOCOL_VERSION, locator, stop }, 'headers', {
      signal,
      timeout: HEADERS_TIMEOUT,
      read: (answer) => (answer as Message<'headers'>).headers,
    });
  }

  /** The hashes in the next `inv` of blocks. A peer with none to add stays silent, and this times out. */
  sendGetBlocks(
    locator: readonly string[],
    { stop = NULL_HASH, signal }: LocatorOptions = {},
  ): Promise<string[]> {
    return this.#ask({ command: 'getblocks', version: PROTOCOL_VERSION, locator, stop }, 'inv', {
      signal,
      timeout: RESPONSE_TIMEOUT,
      isOptional: true,
      read: (answer) =>
        (answer as Message<'inv'>).items.flatMap(({ type, hash }) => (isBlockType(type) ? [hash] : [])),
    });
  }

  /** The next addresses that it sends. Core answers once, and only if we made the connection. */
  sendGetAddr({ signal }: Abortable = {}): Promise<readonly NodeAddress[]> {
    return this.#ask({ command: 'getaddr' }, 'addr', {
      signal,
      timeout: RESPONSE_TIMEOUT,
      isOptional: true,
      read: (answer) => (answer as Message<'addr'>).addresses,
    });
  }

  /**
   * Says whether the message answered a request.
   * @internal
   */
  protected settle(message: Message): boolean {
    if (message.command === 'notfound') {
      for (const key of message.items.map(keyOf))
        if (this.requests.has(key))
          this.requests.reject(key, new PeerError('not-found', `the peer has no ${key}`));
    }
    const answered = keysOf(message).filter((key) => this.requests.resolve(key, message));
    if (answered[0]?.startsWith('block ')) this.requests.renew('block ');
    return answered.length > 0;
  }

  #wholeBlockType(compact: boolean | undefined): number {
    if (compact && this.hasCompact() && this.hasCompactSupport()) return InvType.COMPACT_BLOCK;
    return this.hasWitness() ? InvType.WITNESS_BLOCK : InvType.BLOCK;
  }

  #expect<Result>(key: string, terms: Expectation<Message, Result>, send: () => void): Promise<Result> {
    if (!this.connected && !this.destroyed)
      return quiet(Promise.reject(new PeerError('closed', 'the peer is not open yet')));
    const answer = this.requests.expect(key, terms);
    if (!terms.signal?.aborted) send();
    return answer;
  }

  #ask<Result>(question: Message, key: string, terms: Expectation<Message, Result>): Promise<Result> {
    const frame = encodeMessage(question);
    return this.#expect(key, terms, () => this.sendRaw(frame));
  }

  /** Items that are asked for together share a `getdata`. */
  #get<Result>(
    { type, hash }: InvItem,
    { signal }: Abortable,
    read: Expectation<Message, Result>['read'],
  ): Promise<Result> {
    if (!isTxType(type) && !isBlockType(type)) throw new RangeError(`unknown inventory type ${type}`);
    const item = { type, hash: hashHex.decode(fromReversedHex(hash, 'hash')) };
    const key = keyOf(item);
    const isNew = !this.requests.has(key);
    return this.#expect(key, { signal, timeout: isTxType(type) ? TX_TIMEOUT : BLOCK_TIMEOUT, read }, () => {
      if (isNew && this.#wanted.push(item) === 1) queueMicrotask(() => this.#flush());
    });
  }

  #flush(): void {
    for (const items of batches(this.#wanted.splice(0), GETDATA_BATCH))
      this.send({ command: 'getdata', items });
  }
}
