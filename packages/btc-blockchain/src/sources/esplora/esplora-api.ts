// Esplora's endpoints, with their replies checked. Absent fields may be null or missing.
import type { Transaction } from '@coinparts/btc-transaction';
import type { ReplacedTransaction } from '../../policy/mempool-view.ts';
import type { HttpClient } from '../remote/http.ts';
import {
  asBoolean,
  asCount,
  asHash,
  asObject,
  asTransaction,
  badReply,
  excerpt,
  parsing,
} from '../remote/replies.ts';

export interface BlockPlace {
  readonly height: number;
  readonly hash: string;
}

export interface Spender {
  readonly txid: string;
  readonly isConfirmed: boolean;
}

/** One look-up's view of the API. What cannot change within it is asked once. */
export class EsploraApi {
  readonly #http: HttpClient;
  readonly #signal: AbortSignal;
  readonly #blocks = new Map<string, Promise<Record<string, unknown>>>();

  constructor(http: HttpClient, signal: AbortSignal) {
    this.#http = http;
    this.#signal = signal;
  }

  async hashAt(path: string): Promise<string> {
    return asHash(await this.#required(path), `the reply to ${path}`);
  }

  async block(hash: string): Promise<{ height: number; medianTime: number }> {
    const { height, mediantime } = await this.#block(hash);
    return {
      height: asCount(height, "a block's height"),
      medianTime: asCount(mediantime, "a block's mediantime"),
    };
  }

  /** `block_time` is a header's own time, which BIP68 does not use. */
  async medianTimeBefore(hash: string): Promise<number> {
    const { previousblockhash } = await this.#block(hash);
    return (await this.block(asHash(previousblockhash, "a block's previousblockhash"))).medianTime;
  }

  async isStale(hash: string): Promise<boolean> {
    return (await this.#optionalJson(`/block/${hash}/status`))?.in_best_chain === false;
  }

  /** The only proof that a transaction exists: `status` and `outspend` answer 200 for any txid. */
  async transaction(txid: string): Promise<Transaction | undefined> {
    const hex = await this.#optional(`/tx/${txid}/hex`);
    return hex === undefined ? undefined : asTransaction(hex, txid);
  }

  /** Nothing while it is unconfirmed. */
  async placeOf(txid: string): Promise<BlockPlace | undefined> {
    const status = await this.#json(`/tx/${txid}/status`);
    if (!asBoolean(status.confirmed, "a status's confirmed")) return undefined;
    return {
      height: asCount(status.block_height, "a status's block_height"),
      hash: asHash(status.block_hash, "a status's block_hash"),
    };
  }

  async spenderOf(txid: string, vout: number): Promise<Spender | undefined> {
    const outspend = await this.#json(`/tx/${txid}/outspend/${vout}`);
    if (!asBoolean(outspend.spent, "an outspend's spent")) return undefined;
    const { confirmed } = asObject(outspend.status, "an outspend's status");
    return {
      txid: asHash(outspend.txid, "an outspend's txid"),
      isConfirmed: asBoolean(confirmed, "a spender's confirmed"),
    };
  }

  async conflict(txid: string): Promise<ReplacedTransaction[]> {
    const tx = await this.#optionalJson(`/tx/${txid}`);
    if (tx?.fee == null || tx.weight == null) return [];
    return [
      {
        txid,
        fee: BigInt(asCount(tx.fee, 'a fee')),
        vsize: Math.ceil(asCount(tx.weight, 'a weight') / 4),
        isDirect: true,
      },
    ];
  }

  #block(hash: string): Promise<Record<string, unknown>> {
    const block = this.#blocks.get(hash) ?? this.#json(`/block/${hash}`);
    this.#blocks.set(hash, block);
    return block;
  }

  #optional(path: string): Promise<string | undefined> {
    return this.#http.send({
      path,
      signal: this.#signal,
      interpret({ status, text }) {
        if (status === 200) return text.trim();
        // An endpoint that does not exist answers 404 too, and says so.
        if (status === 404 && !/endpoint/i.test(text)) return undefined;
        throw badReply(`Esplora answered ${path} with HTTP ${status}: ${excerpt(text)}`);
      },
    });
  }

  async #required(path: string): Promise<string> {
    const text = await this.#optional(path);
    if (text === undefined) throw badReply(`Esplora has no ${path}: is the URL the base of its API?`);
    return text;
  }

  async #json(path: string): Promise<Record<string, unknown>> {
    return toObject(await this.#required(path), path);
  }

  async #optionalJson(path: string): Promise<Record<string, unknown> | undefined> {
    const text = await this.#optional(path);
    return text === undefined ? undefined : toObject(text, path);
  }
}

function toObject(text: string, path: string): Record<string, unknown> {
  return asObject(
    parsing(`the reply to ${path}`, () => JSON.parse(text)),
    `the reply to ${path}`,
  );
}
