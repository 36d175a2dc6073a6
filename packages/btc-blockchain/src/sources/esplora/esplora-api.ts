// Esplora's endpoints, with their replies checked. Absent fields may be null or missing.
import { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import { Cache } from '../remote/cache.ts';
import type { HttpClient, Reply } from '../remote/http.ts';
import { once } from '../remote/remote-lookup.ts';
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
import { SourceError } from '../source-error.ts';

const KEPT_BLOCKS = 4096;
/** How servers, and the proxies before them, say that they lack an endpoint. */
const NO_ENDPOINT = [400, 403, 404, 405, 500, 501];

export interface BlockPlace {
  readonly height: number;
  readonly hash: string;
}

export interface BlockFacts extends BlockPlace {
  readonly medianTime: number;
  readonly previous: string | undefined;
}

export interface PlacedTransaction {
  /** It may lack its witness. */
  readonly tx: Transaction;
  /** Absent while it is unconfirmed. */
  readonly place: BlockPlace | undefined;
}

/** Parents from earlier look-ups, all in the chain that ends at `tip`. */
export interface ConfirmedParents {
  readonly tip: BlockFacts;
  readonly parents: Cache<PlacedTransaction>;
}

/** What holds for a server from one look-up to the next. */
export class EsploraServer {
  readonly http: HttpClient;
  readonly blocks: Cache<BlockFacts> = new Cache(KEPT_BLOCKS);
  /** The optional endpoints that it has turned out to lack. */
  readonly lacks: Set<string> = new Set();
  confirmed: ConfirmedParents | undefined;

  constructor(http: HttpClient) {
    this.http = http;
  }
}

export function toPlace(value: unknown): BlockPlace | undefined {
  const status = asObject(value, 'a status');
  if (!asBoolean(status.confirmed, "a status's confirmed")) return undefined;
  return {
    height: asCount(status.block_height, "a status's block_height"),
    hash: asHash(status.block_hash, "a status's block_hash"),
  };
}

/** Unlike Electrum's, this hash is not reversed. */
export function scriptPath(script: Uint8Array): string {
  return `/scripthash/${toHex(sha256(script))}`;
}

interface TransactionJson {
  version: number;
  locktime: number;
  vin: { txid: string; vout: number; scriptsig: string; sequence: number; is_coinbase?: boolean }[];
  vout: { value: number; scriptpubkey: string }[];
}

/** The JSON has every field that a txid covers, so it is proved as the bytes would be. Nothing if it fails that. */
function rebuild(json: unknown, txid: string): Transaction | undefined {
  try {
    const { version, locktime, vin, vout } = json as TransactionJson;
    const inputs = vin.map((input) => ({
      // mempool's backend gives a coinbase an empty txid.
      txid: input.is_coinbase ? '00'.repeat(32) : input.txid,
      vout: input.is_coinbase ? 0xffffffff : input.vout,
      scriptSig: input.scriptsig,
      sequence: input.sequence,
    }));
    const outputs = vout.map(({ value, scriptpubkey }) => ({ value, scriptPubKey: scriptpubkey }));
    const tx = Transaction.from({ version: version >>> 0, locktime, inputs, outputs });
    return tx.txid === txid ? tx : undefined;
  } catch {
    return undefined;
  }
}

function toJson(text: string, path: string): unknown {
  return parsing(`the reply to ${path}`, () => JSON.parse(text));
}

/** One attempt's requests. */
export class EsploraApi {
  readonly #server: EsploraServer;
  readonly #signal: AbortSignal;

  constructor(server: EsploraServer, signal: AbortSignal) {
    this.#server = server;
    this.#signal = signal;
  }

  async hashAt(path: string): Promise<string> {
    return asHash(await this.#required(path), `the reply to ${path}`);
  }

  async json(path: string): Promise<unknown> {
    return toJson(await this.#required(path), path);
  }

  /** Nothing if the server refuses. With `endpoint`, a server that has refused is not asked for that again. */
  async probe(path: string, endpoint?: string): Promise<unknown> {
    const { http, lacks } = this.#server;
    if (endpoint && lacks.has(endpoint)) return undefined;
    const interpret = ({ status, text }: Reply): unknown =>
      status === 200 && /^\s*[[{]/.test(text) ? toJson(text, path) : undefined;
    const json = await http.send({ path, signal: this.#signal, refusals: NO_ENDPOINT, interpret });
    if (endpoint && json === undefined) lacks.add(endpoint);
    return json;
  }

  readonly block: (hash: string) => Promise<BlockFacts> = once(async (hash) => {
    const kept = this.#server.blocks.get(hash);
    if (kept) return kept;
    const json = asObject(await this.json(`/block/${hash}`), 'a block');
    const height = asCount(json.height, "a block's height");
    const block = {
      hash,
      height,
      medianTime: asCount(json.mediantime, "a block's mediantime"),
      previous: height > 0 ? asHash(json.previousblockhash, "a block's previousblockhash") : undefined,
    };
    this.#server.blocks.set(hash, block);
    return block;
  });

  /** Nothing above the tip, where mempool's backend answers 500. That backend has no /block/:hash/status. */
  hashAtHeight(height: number): Promise<string | undefined> {
    return this.#optional(`/block-height/${height}`, [404, 500]);
  }

  /** With its witness. */
  async transaction(txid: string): Promise<Transaction | undefined> {
    const hex = await this.#optional(`/tx/${txid}/hex`);
    return hex === undefined ? undefined : asTransaction(hex, txid);
  }

  /** Only this and `transaction` show that one exists: /status and /outspend answer 200 for any txid. */
  async placedTransaction(txid: string): Promise<PlacedTransaction | undefined> {
    // The JSON of a valid transaction can be many times its size, and over the limit.
    const json = await this.#transactionJson(txid).catch((error): Record<string, unknown> => {
      if (SourceError.is(error) && error.code === 'too-large') return {};
      throw error;
    });
    const tx = json && (rebuild(json, txid) ?? (await this.transaction(txid)));
    return tx && { tx, place: toPlace(json.status ?? (await this.json(`/tx/${txid}/status`))) };
  }

  async feeAndSize(txid: string): Promise<{ fee: bigint; vsize: number } | undefined> {
    const { fee, weight } = (await this.#transactionJson(txid)) ?? {};
    if (fee == null || weight == null) return undefined;
    return { fee: BigInt(asCount(fee, 'a fee')), vsize: Math.ceil(asCount(weight, 'a weight') / 4) };
  }

  async #transactionJson(txid: string): Promise<Record<string, unknown> | undefined> {
    const path = `/tx/${txid}`;
    const text = await this.#optional(path);
    return text === undefined ? undefined : asObject(toJson(text, path), `the reply to ${path}`);
  }

  #optional(path: string, absent = [404]): Promise<string | undefined> {
    return this.#server.http.send({
      path,
      signal: this.#signal,
      interpret({ status, text }) {
        if (status === 200) return text.trim();
        // An endpoint that does not exist answers 404 too, and says so.
        if (absent.includes(status) && !/endpoint/i.test(text)) return undefined;
        throw new SourceError(
          /too many/i.test(text) ? 'too-large' : 'bad-reply',
          `Esplora answered ${path} with HTTP ${status}: ${excerpt(text)}`,
        );
      },
    });
  }

  async #required(path: string): Promise<string> {
    const text = await this.#optional(path);
    if (text === undefined) throw badReply(`Esplora has no ${path}: is the URL the base of its API?`);
    return text;
  }
}
