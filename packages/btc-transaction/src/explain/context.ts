import {
  CONSENSUS_FLAGS,
  type NetworkOption,
  nobleVerifier,
  type ScriptResult,
  type SignatureChecker,
  type SignatureVerifier,
  scriptToAddress,
  verifyScript,
} from '@coinparts/btc-script';
import { equalBytes, isBytes, toHex } from '@coinparts/crypto-binary';
import { InputChecker } from '../checker.ts';
import { toOutput } from '../coins.ts';
import { mapList } from '../json.ts';
import { requireOptions } from '../options.ts';
import { Sighasher } from '../sighash.ts';
import { Transaction } from '../transaction.ts';
import type { OutputLike, TxInput, TxOutput } from '../types.ts';
import type { Wire } from '../wire.ts';
import type { Budget } from './budget.ts';
import { EMPTY, type Solution, sizeOf } from './items.ts';
import type { ExplainOptions, SignatureCheck } from './types.ts';

const MAX_RECORDED = 40;
/** What a run costs besides its signatures and its bytes, in trials. */
const RUN_COST = 0.05;

export type Request = SignatureCheck['request'];
export type Question = Omit<SignatureCheck, 'valid'>;

export interface KnownCoin extends TxOutput {
  /** What stands here only in place of the real thing. A signature that depends on it cannot be checked. */
  readonly lacks?: 'amount' | 'amount and script';
}

export const UNKNOWN_COIN: KnownCoin = { value: 0n, scriptPubKey: EMPTY, lacks: 'amount and script' };

export interface RunOptions {
  readonly flags: number;
  readonly solution?: Solution;
  readonly scriptPubKey?: Uint8Array;
  readonly budget?: Budget;
  /** Passes OP_CHECKLOCKTIMEVERIFY and OP_CHECKSEQUENCEVERIFY, whatever they ask. */
  readonly waiveLocks?: boolean;
  /** An answer to give in place of the verifier's. */
  readonly override?: (question: Question) => boolean | undefined;
  /** The answer for a signature that cannot be checked. Defaults to true. */
  readonly assume?: () => boolean;
}

export interface Run {
  readonly result: ScriptResult;
  /** The last of the signature checks that were really made. */
  readonly checks: readonly SignatureCheck[];
  /** Those that could not be made. */
  readonly assumed: readonly Question[];
}

export function flagsOf({ flags = CONSENSUS_FLAGS }: { flags?: number }): number {
  if (!Number.isInteger(flags)) throw new TypeError('flags must be a number made of ScriptFlag bits');
  return flags;
}

/** Coins by input, of which any may be missing. */
export function toOptionalCoins(
  coins: readonly (OutputLike | null | undefined)[],
  field: string,
): (TxOutput | undefined)[] {
  if (!Array.isArray(coins)) throw new TypeError(`${field}: expected a list, with an entry for each input`);
  return Array.from(coins, (coin, at) => (coin == null ? undefined : toOutput(coin, `${field}[${at}]`)));
}

function toPublicKey(key: Uint8Array, field: string): Uint8Array {
  if (isBytes(key) && [32, 33, 65].includes(key.length)) return key;
  throw new TypeError(`${field}: expected a public key, as a Uint8Array of 32, 33 or 65 bytes`);
}

/** A transaction and its coins, with what all trials share: its offsets, its hashes and the verifier's answers. */
export class Context {
  readonly tx: Transaction;
  readonly coins: readonly KnownCoin[];
  readonly hasAllCoins: boolean;
  readonly keys: readonly Uint8Array[];
  readonly statedCoins: readonly (TxOutput | undefined)[];
  readonly wire: Wire;
  readonly hasher: Sighasher;
  readonly #options: ExplainOptions;
  readonly #verifier: SignatureVerifier;
  readonly #network: NetworkOption;
  readonly #failed = new Map<string, boolean>();
  #answers = new Map<string, boolean>();

  constructor(tx: Transaction, coins: readonly KnownCoin[], options: ExplainOptions, wire?: Wire) {
    requireOptions(options);
    if (coins.length !== tx.inputs.length)
      throw new RangeError(`${tx.inputs.length} inputs need as many spent outputs, got ${coins.length}`);
    this.tx = tx;
    this.coins = coins;
    this.hasAllCoins = coins.every(({ lacks }) => !lacks);
    this.keys = mapList(options.keys ?? [], 'keys', toPublicKey);
    this.statedCoins = toOptionalCoins(options.statedCoins ?? [], 'statedCoins');
    this.wire = wire ?? Transaction.wireOf(tx);
    this.hasher = new Sighasher(this.wire, coins);
    this.#options = options;
    this.#verifier = options.verifier ?? nobleVerifier;
    this.#network = { network: options.network };
    // An unknown network must throw now, and not only when a message happens to need an address.
    this.addressOf(EMPTY);
  }

  withCoins(coins: readonly KnownCoin[]): Context {
    const other = new Context(this.tx, coins, this.#options, this.wire);
    other.#answers = this.#answers;
    return other;
  }

  addressOf(script: Uint8Array): string | undefined {
    return scriptToAddress(script, this.#network);
  }

  /** Whether all that such a digest covers is known. */
  canVerify(index: number, request: Request): boolean {
    const { lacks, scriptPubKey } = this.coins[index] as KnownCoin;
    // A script that only stands in for the coin's has a key that only stands in for its key.
    if (request.version === 'legacy')
      return !(lacks === 'amount and script' && equalBytes(request.scriptCode, scriptPubKey));
    const coversAllCoins = request.version === 'taproot' && request.hashType < 0x80;
    return coversAllCoins ? this.hasAllCoins : !lacks;
  }

  /** An ECDSA signature must have a low s. A question that was asked before costs nothing. */
  verify(signature: Uint8Array, digest: Uint8Array, publicKey: Uint8Array, budget?: Budget): boolean {
    const method = publicKey.length === 32 ? 'verifySchnorr' : 'verifyEcdsa';
    return this.#answer([signature, digest, publicKey], budget, () =>
      this.#verifier[method](signature, digest, publicKey),
    );
  }

  /** Whether an input fails as it stands. One whose coin's script is unknown does not. */
  fails(index: number, flags: number): boolean {
    const key = `${index} ${flags}`;
    const isUnknown = this.coins[index]?.lacks === 'amount and script';
    const fails = this.#failed.get(key) ?? (!isUnknown && !this.run(index, { flags }).result.valid);
    this.#failed.set(key, fails);
    return fails;
  }

  /** Runs one input's scripts, as they are or with something changed. */
  run(index: number, options: RunOptions): Run {
    const { flags, budget, override, assume = () => true } = options;
    const { scriptSig, witness } = options.solution ?? (this.tx.inputs[index] as TxInput);
    const { scriptPubKey = (this.coins[index] as KnownCoin).scriptPubKey } = options;
    budget?.charge(RUN_COST, sizeOf({ scriptSig, witness }) + scriptPubKey.length);
    const checks: SignatureCheck[] = [];
    const assumed: Question[] = [];
    // The interpreter always asks for a digest just before its check.
    let request: Request;
    const check = (signature: Uint8Array, digest: Uint8Array, publicKey: Uint8Array): boolean => {
      const question = { request, digest, publicKey, signature };
      const forced = override?.(question);
      if (forced === undefined && !this.canVerify(index, request)) {
        assumed.push(question);
        return assume();
      }
      const valid = forced ?? this.verify(signature, digest, publicKey, budget);
      if (checks.push({ ...question, valid }) > MAX_RECORDED) checks.shift();
      return valid;
    };
    const checker = this.#checker(index, options, (asked) => {
      request = asked;
    });
    const verifier: SignatureVerifier = {
      verifyEcdsa: check,
      verifySchnorr: check,
      verifyTweak: (internalKey, tweak, outputKey, parity) =>
        this.#answer([Uint8Array.of(parity), internalKey, tweak, outputKey], budget, () =>
          this.#verifier.verifyTweak(internalKey, tweak, outputKey, parity),
        ),
    };
    const result = verifyScript({ scriptSig, witness, scriptPubKey, flags, checker, verifier });
    return { result, checks, assumed };
  }

  #checker(
    index: number,
    { budget, waiveLocks }: RunOptions,
    onRequest: (request: Request) => void,
  ): SignatureChecker {
    const { value } = this.coins[index] as KnownCoin;
    const checker = new InputChecker(this.wire, this.hasher, index, value);
    let last: Uint8Array | undefined;
    return {
      legacySighash: (scriptCode, hashType) => {
        onRequest({ version: 'legacy', scriptCode, hashType });
        const digest = checker.legacySighash(scriptCode, hashType);
        if (digest !== last) budget?.charge(0, this.tx.baseSize);
        last = digest;
        return digest;
      },
      segwitSighash(scriptCode, hashType) {
        onRequest({ version: 'segwit', scriptCode, value, hashType });
        return checker.segwitSighash(scriptCode, hashType);
      },
      taprootSighash: (hashType, commitments) => {
        onRequest({ version: 'taproot', prevouts: this.coins, hashType, ...commitments });
        return checker.taprootSighash(hashType, commitments);
      },
      checkLockTime: (lockTime) => waiveLocks || checker.checkLockTime(lockTime),
      checkSequence: (sequence) => waiveLocks || checker.checkSequence(sequence),
    };
  }

  #answer(question: readonly Uint8Array[], budget: Budget | undefined, ask: () => boolean): boolean {
    const key = question.map(toHex).join();
    let answer = this.#answers.get(key);
    if (answer !== undefined) return answer;
    budget?.charge(1);
    answer = ask();
    // A verifier that returns a promise would otherwise prove every cause.
    if (typeof answer !== 'boolean')
      throw new TypeError('a SignatureVerifier must answer true or false, at once');
    this.#answers.set(key, answer);
    return answer;
  }
}
