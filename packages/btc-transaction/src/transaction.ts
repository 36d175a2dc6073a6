import { CONSENSUS_FLAGS, isUnspendable, type NetworkOption } from '@coinparts/btc-script';
import { BuildMessage, type Codec, defineCodec, ParseMessage, toBytes } from '@coinparts/crypto-binary';
import { addressesOf, hashesOf, type MatchOptions, matchesAny } from './addresses.ts';
import { sumValues } from './amount.ts';
import { type BloomFilter, matchTransaction } from './bloom-filter.ts';
import { writeTransaction } from './codecs.ts';
import { toOutput, toTxid, toUint32 } from './coins.ts';
import { type FeeOptions, readFeeOptions } from './fee-options.ts';
import { type CoinSources, FilledTransaction } from './filled-transaction.ts';
import { fieldsFromJSON, mapList, networkNamed, type TransactionJSON, transactionToJSON } from './json.ts';
import { type Layout, scan, scanWhole } from './layout.ts';
import { requireOptions } from './options.ts';
import { RawTransaction } from './raw-transaction.ts';
import { findBlockSigopsViolation, findBlockSizeViolation } from './rules/block-limits.ts';
import {
  findInputsViolation,
  findSanityViolation,
  getLegacySigops,
  getSigopsCost,
  isCoinbase,
} from './rules/consensus.ts';
import { getMinFee } from './rules/fees.ts';
import { getLockTime, SEQUENCE_FINAL } from './rules/locks.ts';
import { findStandardViolation } from './rules/standard.ts';
import { runScriptChecks, type VerifierOption } from './script-runner.ts';
import { digestFor, Sighasher, type SighashRequest } from './sighash.ts';
import type { Coin, Outpoint, OutputLike, TransactionFields } from './types.ts';

const BRAND = /* @__PURE__ */ Symbol.for('coinparts.Transaction');

export interface InputInit extends Outpoint {
  readonly scriptSig?: Uint8Array | string;
  /** Defaults to 0xffffffff. */
  readonly sequence?: number;
  readonly witness?: readonly (Uint8Array | string)[];
}

export interface TransactionInit {
  /** Defaults to 2. */
  readonly version?: number;
  readonly inputs: readonly InputInit[];
  readonly outputs: readonly OutputLike[];
  readonly locktime?: number;
}

/** If it names an outpoint, that must be its input's. */
export interface ReferencedOutput extends OutputLike, Partial<Outpoint> {
  readonly spent?: boolean;
}

function fieldsOf({ version = 2, inputs, outputs, locktime = 0 }: TransactionInit): TransactionFields {
  return {
    version,
    inputs: mapList(
      inputs,
      'inputs',
      ({ txid, vout, scriptSig = '', sequence = SEQUENCE_FINAL, witness = [] }, field) => ({
        txid: toTxid(txid, `${field}.txid`),
        vout,
        scriptSig: toBytes(scriptSig, `${field}.scriptSig`),
        sequence,
        witness: mapList(witness, `${field}.witness`, toBytes),
      }),
    ),
    outputs: mapList(outputs, 'outputs', toOutput),
    locktime,
  };
}

function namesAnother({ txid, vout }: Partial<Outpoint>, input: Outpoint | undefined): boolean {
  return (
    (txid != null && toTxid(txid, 'txid') !== input?.txid) ||
    (vout != null && toUint32(vout, 'vout') !== input?.vout)
  );
}

/** An immutable transaction, and all that its bytes alone can tell. */
export class Transaction extends RawTransaction {
  #hasher: Sighasher | undefined;

  /** Reads one transaction and nothing else, or throws a `DecodeError`. */
  static override decode(bytesOrHex: Uint8Array | string): Transaction {
    const parser = new ParseMessage(bytesOrHex);
    return new Transaction(parser.bytes, scanWhole(parser));
  }

  /** Reads one from a larger message, by the network's rules. Gives nothing if the parser has failed. */
  static read(parser: ParseMessage): Transaction | undefined {
    const start = parser.offset;
    const layout = scan(parser, true);
    return layout && new Transaction(parser.bytes.subarray(start, parser.offset), layout);
  }

  /** Moves past one as `read` does, and fails the parser on the same bytes, but builds nothing. */
  static skip(parser: ParseMessage): void {
    scan(parser, true);
  }

  /** From plain fields, or from a transaction that another installed copy of this package made. */
  static from(init: TransactionInit): Transaction {
    if (typeof init !== 'object' || init === null || !('inputs' in init)) {
      throw new TypeError('expected a Transaction or its fields; use Transaction.decode for bytes or hex');
    }
    if (#hasher in init) return init;
    const fields = fieldsOf(init);
    const parser = new ParseMessage(writeTransaction(new BuildMessage(), fields).view());
    const layout = scan(parser, fields.inputs.length > 0);
    parser.check();
    return new Transaction(parser.bytes, layout as Layout);
  }

  /** The inverse of `toJSON`. If the JSON states its ids, the fields must hash to them. */
  static fromJSON(
    json: Partial<TransactionJSON> & Pick<TransactionJSON, 'version' | 'locktime' | 'vin' | 'vout'>,
  ): Transaction {
    const tx = Transaction.from(fieldsFromJSON(json));
    if (
      toTxid(json.txid ?? tx.txid, 'txid') === tx.txid &&
      toTxid(json.hash ?? tx.wtxid, 'hash') === tx.wtxid
    )
      return tx;
    throw new RangeError(
      'the fields do not hash to the stated ids: they were changed, or an amount lost digits',
    );
  }

  /** Unlike `instanceof`, this also knows one from another installed copy of the package. */
  static isTransaction(value: unknown): value is Transaction {
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  /** @internal */
  get [BRAND](): boolean {
    return true;
  }

  /** A copy, with any fields replaced. */
  clone(changes: Partial<TransactionInit> = {}): Transaction {
    requireOptions(changes, 'changes');
    const {
      version = this.version,
      inputs = this.inputs,
      outputs = this.outputs,
      locktime = this.locktime,
    } = changes;
    return Transaction.from({ version, inputs, outputs, locktime });
  }

  /**
   * Whether it may spend these outputs, one for each input: sanity, amounts, a block's limits and scripts.
   * With no chain there is no check of lock times or maturity; btc-blockchain's `validateTx` has them.
   */
  validate(
    referencedOutputs: readonly (ReferencedOutput | null | undefined)[],
    options: VerifierOption = {},
  ): boolean {
    if (!Array.isArray(referencedOutputs))
      throw new TypeError('expected a list of outputs, one for each input');
    const prevouts = referencedOutputs.flatMap((output, index) =>
      !output || output.spent || namesAnother(output, this.inputs[index])
        ? []
        : [toOutput(output, `referencedOutputs[${index}]`)],
    );
    if (
      prevouts.length !== this.inputs.length ||
      prevouts.length !== referencedOutputs.length ||
      this.isCoinbase()
    )
      return false;
    const broken =
      findSanityViolation(this) ??
      findBlockSizeViolation(this) ??
      findInputsViolation(this, prevouts) ??
      findBlockSigopsViolation(getSigopsCost(this, prevouts));
    return !broken && runScriptChecks([{ tx: this, prevouts, flags: CONSENSUS_FLAGS }], options).valid;
  }

  /** A view of it with the coins that it spends, taken from coins or parent transactions in any order. */
  fillCoins(coins: CoinSources): FilledTransaction {
    return new FilledTransaction(this, []).fillCoins(coins);
  }

  /** The digest that a signature of this input signs. */
  signatureHash(index: number, request: SighashRequest): Uint8Array {
    const prevouts = request.version === 'taproot' ? request.prevouts : undefined;
    if (!this.#hasher || (prevouts && !this.#hasher.isFor(prevouts))) {
      // A copy, so that a later change to the caller's list is noticed.
      this.#hasher = new Sighasher(
        RawTransaction.wireOf(this),
        prevouts?.map(({ value, scriptPubKey }) => ({ value, scriptPubKey })),
      );
    }
    return digestFor(this.#hasher, index, request);
  }

  isCoinbase(): boolean {
    return isCoinbase(this);
  }

  isSane(): boolean {
    return !findSanityViolation(this);
  }

  isStandard(): boolean {
    return !findStandardViolation(this);
  }

  /** Whether its lock time lets a block at `height` hold it. `time` is the median before that block (BIP113). */
  isFinal(height: number, time: number): boolean {
    if (Number.isNaN(height) || typeof height !== 'number') throw new TypeError('height: expected a number');
    const lock = getLockTime(this);
    if (lock?.unit === 'time' && (Number.isNaN(time) || typeof time !== 'number'))
      throw new TypeError('time: expected seconds since 1970');
    return !lock || lock.until < (lock.unit === 'height' ? height : time);
  }

  /** Whether it matches a BIP37 filter. Matching outputs are added to the filter, as its update mode says. */
  isWatched(filter: BloomFilter): boolean {
    return matchTransaction(filter, this);
  }

  getOutputValue(): bigint {
    return sumValues(this.outputs);
  }

  getLegacySigops(): number {
    return getLegacySigops(this);
  }

  /** The txids of its parents, each once. */
  getPrevout(): string[] {
    return this.isCoinbase() ? [] : [...new Set(this.inputs.map(({ txid }) => txid))];
  }

  getOutputAddresses(options: NetworkOption = {}): string[] {
    return addressesOf(this.outputs, options);
  }

  /** The hash or witness program in each output address, as hex. */
  getOutputHashes(): string[] {
    return hashesOf(this.outputs);
  }

  /** Whether an output pays one of these addresses or address hashes. */
  testOutputs(wanted: string | Iterable<string>, options: MatchOptions = {}): boolean {
    return matchesAny(this.outputs, wanted, options);
  }

  /** Its fee at `rate` satoshis per 1,000 vbytes, rounded up. The default is Core's minimum, 100. */
  getMinFee(options: FeeOptions = {}): bigint {
    const { rate, size } = readFeeOptions(options, this.vsize);
    return getMinFee(size, rate);
  }

  /** The same, with the size rounded up to a whole 1,000 vbytes. */
  getRoundFee(options: FeeOptions = {}): bigint {
    const { rate, size } = readFeeOptions(options, this.vsize);
    return rate * BigInt(Math.max(1, Math.ceil(size / 1000)));
  }

  /** History: the size that priority was divided by, which forgave the cost of spending inputs. */
  getModifiedSize(size: number = this.vsize): number {
    return this.inputs.reduce((left, { scriptSig }) => {
      const forgiven = 41 + Math.min(110, scriptSig.length);
      return left > forgiven ? left - forgiven : left;
    }, size);
  }

  /** Its outputs as coins, less those that can never be spent. */
  toCoins(position: Pick<Coin, 'height' | 'medianTimeBefore'> = {}): Coin[] {
    const { txid } = this;
    const coinbase = this.isCoinbase();
    return this.outputs.flatMap(({ value, scriptPubKey }, vout) =>
      isUnspendable(scriptPubKey) ? [] : [{ txid, vout, value, scriptPubKey, coinbase, ...position }],
    );
  }

  /** The inventory item that announces it by txid. */
  toInv(): { type: 1; hash: string } {
    return { type: 1, hash: this.txid };
  }

  /**
   * What Core's decoderawtransaction gives, less `desc`. It takes `{ network }`, or a network's name. Any
   * other text means mainnet, because `JSON.stringify` passes the key that the transaction stands under.
   */
  toJSON(options: NetworkOption | string = {}): TransactionJSON {
    return transactionToJSON(this, typeof options === 'string' ? networkNamed(options) : options);
  }

  /** A short summary for people. It is what `console.log` shows in Node.js. */
  inspect(options: NetworkOption = {}): Record<string, unknown> {
    const { txid, hash: wtxid, version, vsize, locktime, vin, vout } = this.toJSON(options);
    const inputs = vin.map((input) => (input.txid ? `${input.txid}:${input.vout}` : 'coinbase'));
    const outputs = vout.map(
      ({ n, scriptPubKey }) =>
        `${this.outputs[n]?.value} sat to ${scriptPubKey.address ?? scriptPubKey.type}`,
    );
    return { txid, wtxid, version, vsize, locktime, inputs, outputs };
  }

  /** @internal */
  [/* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.inspect();
  }
}

/** A whole transaction as a codec, to compose into blocks, messages or a fork's format. */
export const transactionCodec: Codec<Transaction> = /* @__PURE__ */ defineCodec({
  minSize: 10,
  read: (parser) => Transaction.read(parser) as Transaction,
  write: (builder, tx) => tx.write(builder),
});
