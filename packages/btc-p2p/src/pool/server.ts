import { type Block, MerkleBlock } from '@coinparts/btc-blockchain/block';
import type { Transaction } from '@coinparts/btc-transaction';
import { PeerError } from '../errors.ts';
import type { Peer } from '../peer/peer.ts';
import type { SyncChain } from '../sync/interfaces.ts';
import { toCompactBlock } from '../wire/compact-block.ts';
import type { Message } from '../wire/messages.ts';
import {
  type InvItem,
  InvType,
  isBlockType,
  isTxType,
  LIMITED_DEPTH,
  MAX_HEADERS,
} from '../wire/protocol.ts';

const MAX_GETBLOCKS = 500;
/** Nobody's mempool helps with blocks deeper than these, so they are sent whole (BIP152). */
const COMPACT_DEPTH = 5;
const BLOCKTXN_DEPTH = 10;
/** Serving older stale blocks would tell one node from another. */
const STALE_DEPTH = 144;

export interface ServerHost {
  readonly chain: SyncChain;
  /** We offer NETWORK_LIMITED without NETWORK. */
  readonly isPruned: boolean;
  findTransaction(id: string): Transaction | undefined;
  sent(tx: Transaction): void;
}

/** Answers one peer's requests for headers, blocks and transactions. */
export class Server {
  readonly #peer: Peer;
  readonly #host: ServerHost;
  /** The last hash of a full answer to `getblocks`. Asking for it earns the tip, which prompts the next round. */
  #continueAt: string | undefined;

  constructor(peer: Peer, host: ServerHost) {
    this.#peer = peer;
    this.#host = host;
  }

  handle(message: Message): Promise<void> | undefined {
    switch (message.command) {
      case 'getheaders':
        return this.#sendHeaders(message);
      case 'getblocks':
        return this.#sendHashes(message);
      case 'getdata':
        return this.#sendData(message.items);
      case 'getblocktxn':
        return this.#sendBlockTransactions(message);
      case 'getcfilters':
      case 'getcfheaders':
      case 'getcfcheckpt':
        throw new PeerError('protocol', `${message.command} came, but compact filters are not offered`);
      default:
        return undefined;
    }
  }

  async #sendHeaders({ locator, stop }: Message<'getheaders'>): Promise<void> {
    const { chain } = this.#host;
    // A chain with too little work would only waste the peer's time.
    if (chain.spv || chain.tip.chainwork < chain.minimumChainWork) return this.#peer.sendHeaders([]);
    const named = locator.length === 0 ? await chain.getBlockInfo(stop) : undefined;
    const single = named && named.confirmations > 0 ? [named.entry] : [];
    const entries =
      locator.length > 0 ? await chain.getEntriesAfter(locator, { stop, limit: MAX_HEADERS }) : single;
    this.#peer.sendHeaders(entries.map(({ header }) => header));
  }

  async #sendHashes({ locator, stop }: Message<'getblocks'>): Promise<void> {
    const { chain } = this.#host;
    const entries = chain.spv ? [] : await chain.getEntriesAfter(locator, { stop, limit: MAX_GETBLOCKS });
    this.#continueAt = entries[MAX_GETBLOCKS - 1]?.hash;
    this.#peer.sendInv(entries.flatMap(({ hash }) => (hash === stop ? [] : [{ type: InvType.BLOCK, hash }])));
  }

  async #sendData(items: readonly InvItem[]): Promise<void> {
    const peer = this.#peer;
    const missing: InvItem[] = [];
    for (const item of items) {
      await peer.drain();
      if (!peer.connected) return;
      const isSent = isTxType(item.type)
        ? this.#sendTransaction(item)
        : isBlockType(item.type) && (await this.#sendBlock(item));
      if (!isSent) missing.push(item);
    }
    if (missing.length > 0) peer.send({ command: 'notfound', items: missing });
  }

  #sendTransaction({ type, hash }: InvItem): boolean {
    const tx = this.#host.findTransaction(hash);
    if (!tx || hash !== (type === InvType.WTX ? tx.wtxid : tx.txid)) return false;
    this.#peer.sendRaw({ command: 'tx', payload: tx.encode({ witness: type !== InvType.TX }) });
    this.#host.sent(tx);
    return true;
  }

  async #findBlock(hash: string): Promise<{ block: Block; depth: number } | undefined> {
    const { chain } = this.#host;
    const info = await chain.getBlockInfo(hash);
    if (!info || info.failure) return undefined;
    const depth = chain.tip.height - info.entry.height;
    // Serving more would show how much we keep, which tells one node from another.
    if (this.#host.isPruned && depth > LIMITED_DEPTH + 2) return undefined;
    const block =
      info.confirmations > 0 || (depth >= 0 && depth <= STALE_DEPTH) ? await chain.getBlock(hash) : undefined;
    return block && { block, depth };
  }

  async #sendBlock({ type, hash }: InvItem): Promise<boolean> {
    const peer = this.#peer;
    const { filter } = peer.remote;
    const found = type === InvType.FILTERED_BLOCK && !filter ? undefined : await this.#findBlock(hash);
    if (!found) return false;
    const { block, depth } = found;
    if (filter && type === InvType.FILTERED_BLOCK) {
      const matched = new Set(block.transactions.filter((tx) => tx.isWatched(filter)));
      peer.send({ command: 'merkleblock', block: MerkleBlock.fromBlock(block, (tx) => matched.has(tx)) });
      for (const tx of matched) peer.sendRaw({ command: 'tx', payload: tx.encode({ witness: false }) });
    } else if (type === InvType.COMPACT_BLOCK && depth <= COMPACT_DEPTH)
      peer.send({ command: 'cmpctblock', ...toCompactBlock(block) });
    else peer.sendRaw({ command: 'block', payload: block.encode({ witness: type !== InvType.BLOCK }) });
    if (hash === this.#continueAt) {
      this.#continueAt = undefined;
      peer.sendInv([{ type: InvType.BLOCK, hash: this.#host.chain.tip.hash }]);
    }
    return true;
  }

  async #sendBlockTransactions({ hash, indexes }: Message<'getblocktxn'>): Promise<void> {
    const found = await this.#findBlock(hash);
    if (!found) return;
    const { block, depth } = found;
    const transactions = indexes.flatMap((index) => block.transactions[index] ?? []);
    if (transactions.length < indexes.length) this.#peer.ban('a getblocktxn past the end of its block');
    else
      this.#peer.send(
        depth > BLOCKTXN_DEPTH ? { command: 'block', block } : { command: 'blocktxn', hash, transactions },
      );
  }
}
