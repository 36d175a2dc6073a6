import { type SignatureVerifier, verifyScript } from '@coinparts/btc-script';
import { spendsOf } from '../script-runner.ts';
import { Sighasher, type SighashRequest } from '../sighash.ts';
import { Transaction } from '../transaction.ts';
import type { TxInput, TxOutput } from '../types.ts';
import type { SignatureCheck } from './types.ts';

/** For one input. A trial on a large transaction counts for more, since it hashes all of it. */
const MAX_TRIALS = 400;
const BYTES_PER_TRIAL = 20_000;

export interface Subject {
  readonly tx: Transaction;
  readonly prevouts: readonly TxOutput[];
  readonly flags: number;
  readonly verifier: SignatureVerifier;
}

/** Tries alternatives to one failed input, within a budget. Once that is spent, no trial passes. */
export class Laboratory {
  readonly subject: Subject;
  readonly index: number;
  readonly input: TxInput;
  readonly spent: TxOutput;
  #left = MAX_TRIALS;

  constructor(subject: Subject, index: number) {
    this.subject = subject;
    this.index = index;
    this.input = subject.tx.inputs[index] as TxInput;
    this.spent = subject.prevouts[index] as TxOutput;
  }

  get isSpent(): boolean {
    return this.#left <= 0;
  }

  /** Whether the signature would be valid for another digest or key. */
  verifies(
    check: SignatureCheck,
    {
      request = check.request,
      index = this.index,
      publicKey = check.publicKey,
    }: { request?: SighashRequest; index?: number; publicKey?: Uint8Array },
  ): boolean {
    const digest = this.charge() && this.digest(request, index);
    const { verifier } = this.subject;
    if (!digest) return false;
    return check.request.version === 'taproot'
      ? verifier.verifySchnorr(check.signature, digest, publicKey)
      : verifier.verifyEcdsa(check.signature, digest, publicKey);
  }

  digest(request: SighashRequest, index = this.index): Uint8Array | undefined {
    const hasher = new Sighasher(
      Transaction.wireOf(this.subject.tx),
      request.version === 'taproot' ? request.prevouts : [],
    );
    const hashType = request.hashType ?? 0;
    if (request.version === 'taproot') return hasher.taproot(index, hashType, request);
    return request.version === 'legacy'
      ? hasher.legacy(index, request.scriptCode, hashType)
      : hasher.segwit(index, request.scriptCode, request.value, hashType);
  }

  /** Whether an input would pass with other coins, or another scriptSig and witness. */
  passes({
    prevouts = this.subject.prevouts,
    index = this.index,
    solution,
  }: {
    prevouts?: readonly TxOutput[];
    index?: number;
    solution?: Pick<TxInput, 'scriptSig' | 'witness'>;
  }): boolean {
    if (!this.charge()) return false;
    const { tx, flags, verifier } = this.subject;
    let signatures = 0;
    const counted =
      <Name extends 'verifyEcdsa' | 'verifySchnorr'>(name: Name): SignatureVerifier[Name] =>
      (...values) => {
        signatures++;
        return this.charge() && verifier[name](...values);
      };
    const counting = {
      verifyEcdsa: counted('verifyEcdsa'),
      verifySchnorr: counted('verifySchnorr'),
      verifyTweak: verifier.verifyTweak.bind(verifier),
    };
    const { scriptSig, witness } = solution ?? this.input;
    const { valid } = verifyScript({ ...spendsOf(tx, prevouts, flags, counting)(index), scriptSig, witness });
    // A script that asks for no signature passes for many inputs, and proves nothing about this one.
    return valid && signatures > 0 && !this.isSpent;
  }

  /** Takes one trial from the budget, if there is one. */
  charge(): boolean {
    this.#left -= 1 + this.subject.tx.size / BYTES_PER_TRIAL;
    return !this.isSpent;
  }

  /** The other inputs, nearest first, while the budget lasts. */
  *others(): Generator<number> {
    const count = this.subject.prevouts.length;
    for (let distance = 1; distance < count && !this.isSpent; distance++) {
      yield* [this.index + distance, this.index - distance].filter((other) => other >= 0 && other < count);
    }
  }

  /** The coins in orders that a slip could give. */
  *reorderings(): Generator<{ prevouts: TxOutput[]; how: string }> {
    const { prevouts } = this.subject;
    const count = prevouts.length;
    const swapped = (a: number, b: number): { prevouts: TxOutput[]; how: string } => ({
      prevouts: prevouts.with(a, prevouts[b] as TxOutput).with(b, prevouts[a] as TxOutput),
      how: `with the coins of inputs ${Math.min(a, b)} and ${Math.max(a, b)} swapped`,
    });
    if (count > 3) yield { prevouts: prevouts.toReversed(), how: 'with the coins in reverse order' };
    for (const other of this.others()) yield swapped(this.index, other);
    if (count < 3) return;
    yield {
      prevouts: [...prevouts.slice(1), ...prevouts.slice(0, 1)],
      how: 'with the first coin moved to the end',
    };
    yield {
      prevouts: [...prevouts.slice(-1), ...prevouts.slice(0, -1)],
      how: 'with the last coin moved to the front',
    };
    // A taproot signature covers every coin, so a swap of two others voids it too.
    for (let at = 1; at < count && !this.isSpent; at++)
      if (at !== this.index && at - 1 !== this.index) yield swapped(at - 1, at);
  }
}
