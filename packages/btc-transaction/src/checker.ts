import type { SignatureChecker, TaprootCommitments } from '@coinparts/btc-script';
import {
  hasRelativeLock,
  LOCKTIME_THRESHOLD,
  SEQUENCE_FINAL,
  SEQUENCE_IS_TIME,
  SEQUENCE_VALUE,
} from './rules/locks.ts';
import type { Sighasher } from './sighash.ts';
import type { Wire } from './wire.ts';

/** Answers the interpreter's questions about one input. */
export class InputChecker implements SignatureChecker {
  readonly #tx: Wire;
  readonly #hasher: Sighasher;
  readonly #index: number;
  readonly #value: bigint;
  // A multisig asks for the same digest once for each key.
  #last: { scriptCode: Uint8Array; hashType: number; isLegacy: boolean; digest: Uint8Array } | undefined;

  constructor(tx: Wire, hasher: Sighasher, index: number, value: bigint) {
    this.#tx = tx;
    this.#hasher = hasher;
    this.#index = index;
    this.#value = value;
  }

  legacySighash(scriptCode: Uint8Array, hashType: number): Uint8Array {
    return this.#digest(scriptCode, hashType, true);
  }

  segwitSighash(scriptCode: Uint8Array, hashType: number): Uint8Array {
    return this.#digest(scriptCode, hashType, false);
  }

  taprootSighash(hashType: number, commitments: TaprootCommitments): Uint8Array | undefined {
    return this.#hasher.taproot(this.#index, hashType, commitments);
  }

  checkLockTime(lockTime: number): boolean {
    const { locktime } = this.#tx;
    const isSameKind = lockTime < LOCKTIME_THRESHOLD === locktime < LOCKTIME_THRESHOLD;
    // A final sequence would let the transaction ignore its lock time (BIP65).
    return isSameKind && lockTime <= locktime && this.#sequence !== SEQUENCE_FINAL;
  }

  checkSequence(wanted: number): boolean {
    const sequence = this.#sequence;
    if (!hasRelativeLock(this.#tx.version, sequence) || (wanted ^ sequence) & SEQUENCE_IS_TIME) return false;
    return (wanted & SEQUENCE_VALUE) <= (sequence & SEQUENCE_VALUE);
  }

  get #sequence(): number {
    return this.#tx.sequence(this.#index);
  }

  #digest(scriptCode: Uint8Array, hashType: number, isLegacy: boolean): Uint8Array {
    const last = this.#last;
    if (last?.scriptCode === scriptCode && last.hashType === hashType && last.isLegacy === isLegacy)
      return last.digest;
    const digest = isLegacy
      ? this.#hasher.legacy(this.#index, scriptCode, hashType)
      : this.#hasher.segwit(this.#index, scriptCode, this.#value, hashType);
    this.#last = { scriptCode, hashType, isLegacy, digest };
    return digest;
  }
}
