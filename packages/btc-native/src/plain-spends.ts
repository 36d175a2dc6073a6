// Most transactions spend only P2WPKH coins, with SIGHASH_ALL. For those, the interpreter and its objects cost a
// third of what the signatures do, so they are checked here, in their bytes. This only ever clears a transaction that
// passes under every rule, relay's too. Any other goes to the interpreter, which alone names a fault.
import { p2wpkh, ScriptFlag, type SignatureVerifier } from '@coinparts/btc-script';
import type { Hash256, Hashing } from './hashing.ts';
import type { Job } from './job.ts';
import { rememberingKeys } from './parsed-keys.ts';

/** A larger count or length takes more than one byte. */
const MAX_COUNT = 0xfc;
const MAX_TRANSACTION_SIZE = 65_536;
/** After the version, the marker, the flag and the number of inputs. */
const INPUTS_AT = 7;
const OUTPOINT_SIZE = 36;
/** An outpoint, an empty scriptSig and a sequence. */
const INPUT_SIZE = 41;
/** A coin is its value, then 22 for the length of its script, then 0 and 20 and the key's hash. */
const COIN_SIZE = 31;
const HASH_SIZE = 20;
const KEY_SIZE = 33;
const SIGHASH_ALL = 1;

// Where things lie in the working memory. It starts with the fields of BIP143's preimage.
const VERSION = 0;
const OUTPOINTS_HASH = 4;
const SEQUENCES_HASH = 36;
const OUTPOINT = 68;
const SCRIPT_CODE = 104;
const KEY_HASH = 108;
const VALUE = 130;
const SEQUENCE = 138;
const OUTPUTS_HASH = 142;
const LOCKTIME = 174;
const HASH_TYPE = 178;
const PREIMAGE_END = 182;
const DIGEST = 192;
const R = DIGEST + 32;
const S = R + 32;
const KEY = S + 32;
const SEQUENCES = KEY + 36;
const OUTPOINTS = SEQUENCES + 4 * MAX_COUNT;
const COINS = OUTPOINTS + OUTPOINT_SIZE * MAX_COUNT;
const TX = COINS + COIN_SIZE * MAX_COUNT;

function areAllKeyHashes(coins: Uint8Array, count: number): boolean {
  for (let at = 0; at < COIN_SIZE * count; at += COIN_SIZE)
    if (coins[at + 8] !== HASH_SIZE + 2 || coins[at + 9] !== 0 || coins[at + 10] !== HASH_SIZE) return false;
  return coins.length === COIN_SIZE * count;
}

/** Where the witnesses start, if the transaction has that many inputs, none with a scriptSig, and short outputs. */
function findWitnesses(tx: Uint8Array, inputCount: number): number | undefined {
  if (tx[4] !== 0 || tx[5] !== 1 || tx[6] !== inputCount || inputCount > MAX_COUNT) return undefined;
  let at = INPUTS_AT;
  for (let left = inputCount; left > 0; left--, at += INPUT_SIZE)
    if (tx[at + OUTPOINT_SIZE] !== 0) return undefined;
  const outputCount = tx[at++] as number;
  if (!(outputCount <= MAX_COUNT)) return undefined;
  for (let left = outputCount; left > 0; left--) {
    const length = tx[at + 8] as number;
    if (!(length <= MAX_COUNT)) return undefined;
    at += 9 + length;
  }
  return at;
}

/** Where a DER integer ends, if it is strict (BIP66) and from 1 to 2^256 - 1. Otherwise -1. */
function integerEnd(tx: Uint8Array, at: number): number {
  const first = tx[at + 2] as number;
  const size = (tx[at + 1] as number) - (first === 0 ? 1 : 0);
  const isShortest = first === 0 ? (tx[at + 3] as number) >= 0x80 : first < 0x80;
  return tx[at] === 2 && isShortest && size >= 1 && size <= 32 ? at + 2 + (tx[at + 1] as number) : -1;
}

/** Whether each witness is a strict signature with SIGHASH_ALL and a compressed key, and only the lock time follows. */
function areAllSignedOnce(tx: Uint8Array, witnessesAt: number, count: number): boolean {
  let at = witnessesAt;
  for (let left = count; left > 0; left--) {
    const size = tx[at + 1] as number;
    const typeAt = at + 1 + size;
    if (tx[at] !== 2 || tx[at + 2] !== 0x30 || tx[at + 3] !== size - 3) return false;
    const afterR = integerEnd(tx, at + 4);
    if (afterR < 0 || integerEnd(tx, afterR) !== typeAt || tx[typeAt] !== SIGHASH_ALL) return false;
    if (tx[typeAt + 1] !== KEY_SIZE || (tx[typeAt + 2] !== 2 && tx[typeAt + 2] !== 3)) return false;
    at = typeAt + 2 + KEY_SIZE;
  }
  return at + 4 === tx.length;
}

export class PlainSpends {
  readonly #verifier: SignatureVerifier;
  readonly #hash: Hash256;
  readonly #work = new Uint8Array(TX + MAX_TRANSACTION_SIZE);
  readonly #view = new DataView(this.#work.buffer);
  readonly #digest = this.#work.subarray(DIGEST, DIGEST + 32);
  readonly #signature = this.#work.subarray(R, S + 32);
  readonly #key = this.#work.subarray(KEY, KEY + KEY_SIZE);
  readonly #scriptOf = rememberingKeys(KEY_SIZE, (script, key) => {
    script.set(p2wpkh(key));
    return true;
  });
  /** How many sequences SEQUENCES_HASH is of. The next transaction often has the same ones. */
  #sequenceCount = 0;

  constructor(verifier: SignatureVerifier, hashing: Hashing) {
    this.#verifier = verifier;
    this.#hash = hashing(this.#work, this.#work);
    // The script code is P2PKH's script, after its length.
    this.#work.set([25, 0x76, 0xa9, HASH_SIZE], SCRIPT_CODE);
    this.#work.set([0x88, 0xac], KEY_HASH + HASH_SIZE);
    this.#work[HASH_TYPE] = SIGHASH_ALL;
  }

  /** True means that the job passes. False says nothing. */
  clears({ tx, prevouts, flags, inputCount, start, end }: Job): boolean {
    if (!(flags & ScriptFlag.WITNESS) || tx.length > MAX_TRANSACTION_SIZE) return false;
    if (start >= end || end > inputCount || !areAllKeyHashes(prevouts, inputCount)) return false;
    const witnessesAt = findWitnesses(tx, inputCount);
    if (witnessesAt === undefined || !areAllSignedOnce(tx, witnessesAt, inputCount)) return false;
    this.#work.set(prevouts, COINS);
    this.#work.set(tx, TX);
    this.#copy(TX, 4, VERSION);
    this.#copy(TX + tx.length - 4, 4, LOCKTIME);
    this.#hashInputs(inputCount);
    this.#hash(TX + INPUTS_AT + INPUT_SIZE * inputCount + 1, TX + witnessesAt, OUTPUTS_HASH);
    for (let input = 0, at = witnessesAt; input < end; input++) {
      if (input >= start && !this.#isSigned(input, TX + at)) return false;
      at += 3 + (tx[at + 1] as number) + KEY_SIZE;
    }
    return true;
  }

  #hashInputs(count: number): void {
    const view = this.#view;
    let isSame = count === this.#sequenceCount;
    for (let input = 0, at = TX + INPUTS_AT; input < count; input++, at += INPUT_SIZE) {
      this.#copy(at, OUTPOINT_SIZE, OUTPOINTS + OUTPOINT_SIZE * input);
      const sequence = view.getInt32(at + INPUT_SIZE - 4);
      isSame &&= sequence === view.getInt32(SEQUENCES + 4 * input);
      view.setInt32(SEQUENCES + 4 * input, sequence);
    }
    if (!isSame) this.#hash(SEQUENCES, SEQUENCES + 4 * count, SEQUENCES_HASH);
    this.#sequenceCount = count;
    this.#hash(OUTPOINTS, OUTPOINTS + OUTPOINT_SIZE * count, OUTPOINTS_HASH);
  }

  #isSigned(input: number, witnessAt: number): boolean {
    const work = this.#work;
    const afterS = this.#copyInteger(this.#copyInteger(witnessAt + 4, R), S);
    // The curve's order starts with ffff and half of it with 7fff, so anything less is in range, and a low s.
    if (this.#view.getUint16(R) === 0xffff || this.#view.getUint16(S) >= 0x7fff) return false;
    this.#copy(afterS + 2, KEY_SIZE + 3, KEY);
    const inputAt = TX + INPUTS_AT + INPUT_SIZE * input;
    const coinAt = COINS + COIN_SIZE * input;
    this.#copy(inputAt, OUTPOINT_SIZE, OUTPOINT);
    this.#copy(inputAt + INPUT_SIZE - 4, 4, SEQUENCE);
    this.#copy(coinAt, 8, VALUE);
    this.#copy(coinAt + COIN_SIZE - HASH_SIZE, HASH_SIZE, KEY_HASH);
    const script = this.#scriptOf(this.#key) as Uint8Array;
    for (let i = 0; i < HASH_SIZE; i++) if (work[KEY_HASH + i] !== script[2 + i]) return false;
    this.#hash(0, PREIMAGE_END, DIGEST);
    return this.#verifier.verifyEcdsa(this.#signature, this.#digest, this.#key) === true;
  }

  /** Puts the DER integer at `at` into 32 bytes, and gives where it ends. */
  #copyInteger(at: number, to: number): number {
    const size = this.#work[at + 1] as number;
    this.#copy(at + 2 + size - 32, 32, to);
    for (let i = 0; i < 32 - size; i++) this.#work[to + i] = 0;
    return at + 2 + size;
  }

  /** In words of four bytes. A call of `copyWithin` costs more than copying so few. */
  #copy(from: number, size: number, to: number): void {
    const view = this.#view;
    for (let i = 0; i < size; i += 4) view.setInt32(to + i, view.getInt32(from + i, true), true);
  }
}
