// The protocol's methods, with their replies checked.
import { outpointKey, parseBtc, type Transaction } from '@coinparts/btc-transaction';
import { toReversedHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import { type BlockHeader, HEADER_SIZE } from '../../block/header.ts';
import { medianTimeOf } from '../../consensus/header-rules.ts';
import type { ChainTip, LookupOptions } from '../chain-source.ts';
import { Mismatch, once } from '../remote/remote-lookup.ts';
import { asCount, asHash, asList, asObject, asTransaction, badReply, parsing } from '../remote/replies.ts';
import { SourceError } from '../source-error.ts';
import { ServerError } from './connection.ts';
import { asHeader, type ElectrumClient } from './electrum-client.ts';

const MEDIAN_SPAN = 11;
/** How far a server's headers may be ahead of the tip that it announces. */
const MAX_UNANNOUNCED = 100;
/** Fulcrum stops here, by default, and gives no error. */
const CUT_LENGTH = 125_000;
/** The bytes of transactions that one attempt may hold. */
const MAX_FETCHED = 256 * 2 ** 20;
/** From the node behind the server, or from Blockstream's electrs. Any other error says nothing of a transaction. */
const UNKNOWN = /No such mempool or blockchain transaction|genesis block coinbase|missing transaction/i;
/** romanz/electrs has its own index, so its node needs none. Behind the others, this is a fault. */
const UNKNOWN_WITHOUT_INDEX = /No such mempool transaction\. Use -txindex/;

export interface HistoryEntry {
  readonly txid: string;
  /** 0 in the mempool. */
  readonly height: number;
  /** Only in the mempool. */
  readonly fee?: bigint;
}

export interface UnspentEntry extends HistoryEntry {
  readonly vout: number;
  readonly value: bigint;
}

export function scriptHashOf(script: Uint8Array): string {
  return toReversedHex(sha256(script));
}

function toEntry({ tx_hash, height, fee }: Record<string, unknown>): HistoryEntry {
  return {
    txid: asHash(tx_hash, "a list's tx_hash"),
    // -1 is in the mempool too, with an unconfirmed parent.
    height: asCount(height === -1 ? 0 : height, "a list's height"),
    fee: fee == null ? undefined : BigInt(asCount(fee, 'a fee')),
  };
}

/** One attempt's requests. Each question is asked once. */
export class ElectrumApi {
  readonly #client: ElectrumClient;
  readonly #options: Required<LookupOptions>;
  #fetched = 0;

  constructor(client: ElectrumClient, options: Required<LookupOptions>) {
    this.#client = client;
    this.#options = options;
  }

  /** The headers decide, since ElectrumX announces a block some seconds after its lists have it. */
  async tip(): Promise<Required<ChainTip>> {
    const announced = asObject(await this.#call('blockchain.headers.subscribe'), 'the tip');
    return this.tipFrom(asCount(announced.height, "the tip's height"));
  }

  /** The tip, which must be at `height` or a little above. */
  async tipFrom(height: number): Promise<Required<ChainTip>> {
    const start = Math.max(0, height + 1 - MEDIAN_SPAN);
    const headers = await this.#headers(start, MEDIAN_SPAN + MAX_UNANNOUNCED);
    const last = headers.at(-1);
    if (!last || start + headers.length <= height || headers.length >= MEDIAN_SPAN + MAX_UNANNOUNCED)
      throw new Mismatch();
    const times = headers.slice(-MEDIAN_SPAN).map(({ time }) => time);
    return { height: start + headers.length - 1, medianTime: medianTimeOf({ times }), hash: last.hash };
  }

  readonly medianTimeBefore: (height: number) => Promise<number> = once(async (height) => {
    const count = Math.min(height, MEDIAN_SPAN);
    const headers = await this.#headers(height - count, count);
    if (headers.length !== count) throw new Mismatch();
    return medianTimeOf({ times: headers.map(({ time }) => time) });
  });

  /** It may be of a stale block: only a list shows that the chain or the mempool holds it. */
  readonly transaction: (txid: string) => Promise<Transaction | undefined> = once(async (txid) => {
    try {
      const tx = asTransaction(await this.#call('blockchain.transaction.get', txid), txid);
      this.#fetched += tx.size;
      if (this.#fetched <= MAX_FETCHED) return tx;
      throw new SourceError('too-large', `the answer takes over ${MAX_FETCHED} bytes of transactions`);
    } catch (error) {
      const text = error instanceof ServerError ? error.serverText : '';
      const needsIndex = /^(ElectrumX|Fulcrum)/i.test(this.#client.software);
      if (UNKNOWN.test(text) || (!needsIndex && UNKNOWN_WITHOUT_INDEX.test(text))) return undefined;
      throw error;
    }
  });

  /** Whether the node behind the server has it in its chain or mempool. False if the server will not ask. */
  async isAtNode(txid: string): Promise<boolean> {
    const reply = await this.#client.optional('blockchain.transaction.get', [txid, true], this.#options);
    if (reply === undefined) return false;
    const { confirmations, blockhash } = asObject(reply, 'a verbose transaction');
    return confirmations === undefined ? blockhash === undefined : confirmations !== 0;
  }

  /** By txid. */
  readonly history: (scriptHash: string) => Promise<Map<string, HistoryEntry>> = once(async (scriptHash) => {
    const entries = (await this.#list('get_history', scriptHash)).map(toEntry);
    // Just after a block, a transaction may be listed in the mempool as well. The later of two keys wins.
    return new Map(entries.sort((a, b) => a.height - b.height).map((entry) => [entry.txid, entry]));
  });

  /** By outpoint. It leaves out a coin that is spent in the mempool. */
  readonly unspent: (scriptHash: string) => Promise<Map<string, UnspentEntry>> = once(async (scriptHash) => {
    const entries = (await this.#list('listunspent', scriptHash)).map((item) => ({
      ...toEntry(item),
      vout: asCount(item.tx_pos, "a coin's tx_pos"),
      value: BigInt(asCount(item.value, "a coin's value")),
    }));
    return new Map(entries.sort((a, b) => a.height - b.height).map((entry) => [outpointKey(entry), entry]));
  });

  /** With the mempool's changes. */
  async balance(scriptHash: string): Promise<bigint | undefined> {
    const reply = await this.#client.optional(
      'blockchain.scripthash.get_balance',
      [scriptHash],
      this.#options,
    );
    if (reply === undefined) return undefined;
    const { confirmed, unconfirmed } = asObject(reply, 'a balance');
    if (!Number.isSafeInteger(unconfirmed)) throw badReply('an unconfirmed balance is not a whole number');
    return BigInt(asCount(confirmed, 'a balance')) + BigInt(unconfirmed as number);
  }

  /** In satoshis per 1,000 vbytes, from protocol 1.6. The server must have answered something already. */
  async minFeeRate(): Promise<bigint | undefined> {
    if (this.#client.minorVersion < 6) return undefined;
    const info = await this.#client.optional('mempool.get_info', [], this.#options);
    if (info === undefined) return undefined;
    return parsing('mempoolminfee', () =>
      parseBtc(asObject(info, 'mempool.get_info').mempoolminfee as number),
    );
  }

  async #list(name: string, scriptHash: string): Promise<Record<string, unknown>[]> {
    const list = asList(
      await this.#call(`blockchain.scripthash.${name}`, scriptHash),
      `the reply to ${name}`,
    );
    if (list.length >= CUT_LENGTH)
      throw new SourceError(
        'too-large',
        `an address has ${list.length} entries, so its list may have been cut`,
      );
    return list.map((item) => asObject(item, `an entry of ${name}`));
  }

  /** One string before protocol 1.6, and a list from then on. */
  async #headers(start: number, count: number): Promise<BlockHeader[]> {
    const { hex, headers } = asObject(await this.#call('blockchain.block.headers', start, count), 'headers');
    const texts =
      typeof hex === 'string'
        ? (hex.match(new RegExp(`.{1,${2 * HEADER_SIZE}}`, 'g')) ?? [])
        : asList(headers, 'headers');
    if (texts.length > count) throw badReply('the server sent more headers than were asked for');
    const decoded = texts.map(asHeader);
    if (decoded.some(({ prevBlock }, index) => index > 0 && prevBlock !== decoded[index - 1]?.hash))
      throw new Mismatch("the server's headers do not form a chain");
    return decoded;
  }

  #call(method: string, ...params: unknown[]): Promise<unknown> {
    return this.#client.call(method, params, this.#options);
  }
}
