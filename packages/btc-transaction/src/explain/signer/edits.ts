// A digest of the transaction as it was before something in it changed.
import { decodeScriptNumber } from '@coinparts/btc-script';
import { fromHex, toReversedHex } from '@coinparts/crypto-binary';
import { sumValues } from '../../amount.ts';
import { MAX_MONEY } from '../../rules/consensus.ts';
import { SEQUENCE_FINAL } from '../../rules/locks.ts';
import { Sighasher } from '../../sighash.ts';
import { Transaction } from '../../transaction.ts';
import type { TxInput, TxOutput } from '../../types.ts';
import { digestOf, type Trials } from '../attempt.ts';
import { dataIn, EMPTY, itemsOf } from '../items.ts';
import { NEAR, otherOrders, range, swapped } from '../lists.ts';
import type { SignatureCheck } from '../types.ts';
import { hexSequence } from '../wording.ts';
import type { Hypotheses, Hypothesis } from './hypothesis.ts';

const SEQUENCES = [SEQUENCE_FINAL, 0xfffffffd, 0xfffffffe, 0];

/** How the signer's transaction differed. Lists are made only when the edit is tried. */
interface Edit {
  readonly problem: string;
  readonly version?: number;
  readonly locktime?: number;
  /** The inputs that it had, by their positions now. */
  readonly kept?: () => readonly number[];
  readonly input?: (input: TxInput, at: number) => Partial<TxInput> | false;
  readonly outputs?: () => readonly TxOutput[];
}

function digestBefore(trials: Trials, { request }: SignatureCheck, edit: Edit): Uint8Array | undefined {
  const { tx, coins } = trials.context;
  trials.budget.charge(0, 2 * tx.baseSize);
  const kept = edit.kept?.() ?? range(coins.length);
  const inputs = kept.map((at) => {
    const input = tx.inputs[at] as TxInput;
    return { ...input, ...edit.input?.(input, at), scriptSig: EMPTY, witness: [] };
  });
  const before = tx.clone({
    version: edit.version,
    locktime: edit.locktime,
    inputs,
    outputs: edit.outputs?.(),
  });
  const hasher = new Sighasher(
    Transaction.wireOf(before),
    kept.map((at) => coins[at] as TxOutput),
  );
  return digestOf(hasher, kept.indexOf(trials.index), request);
}

function family(
  edits: (trials: Trials) => Iterable<Edit>,
  cause: Pick<Hypothesis, 'code' | 'advice'> = {
    code: 'edited-after-signing',
    advice: 'Finish the transaction first, and then sign it again.',
  },
): Hypotheses {
  return function* (trials, check) {
    for (const edit of edits(trials))
      yield { ...cause, problem: edit.problem, digest: () => digestBefore(trials, check, edit) };
  };
}

function isUint32(value: number): boolean {
  return value === value >>> 0;
}

/** The numbers in the input's script, which a lock time or a sequence may have been. */
function numbersInScript({ context, index }: Trials): number[] {
  const scripts = itemsOf(context.tx.inputs[index] as TxInput).slice(-2);
  return scripts
    .flatMap((script) => (script.length > 33 ? dataIn(script, [1, 2, 3, 4, 5]).slice(0, 2) : []))
    .map((bytes) => decodeScriptNumber(bytes));
}

function* inputEdits(trials: Trials): Generator<Edit> {
  const { index } = trials;
  const { inputs, outputs } = trials.context.tx;
  const count = inputs.length;
  const all = range(count);
  const without = (at: number): Edit => ({
    problem: `Input ${at} was added after this one was signed.`,
    kept: () => all.toSpliced(at, 1),
  });
  const last = count - 1;
  if (index < last) yield without(last);
  if (index < last - 1)
    yield {
      problem: `The inputs after input ${index} were added after it was signed.`,
      kept: () => range(index + 1),
    };
  if (index > 0) yield without(0);
  if (count > 2) yield { problem: 'The input was signed while it was the only one.', kept: () => [index] };
  const reordered = 'The inputs were put in another order after signing.';
  if (count > 1) yield { problem: reordered, kept: () => all.toReversed() };
  if (index < last) {
    const problem = 'The last input and the last output were added after signing.';
    yield { problem, kept: () => range(last), outputs: () => outputs.slice(0, -1) };
  }
  for (const other of count > 2 ? trials.others() : []) {
    if (other > 0 && other < last) yield without(other);
    yield { problem: reordered, kept: () => swapped(all, index, other) };
  }
  if (index < last - 2)
    yield {
      problem: 'The last two inputs were added after this one was signed.',
      kept: () => range(last - 1),
    };
  const { vout } = inputs[index] as TxInput;
  for (const was of new Set([vout - 1, vout + 1, 0].filter((other) => isUint32(other) && other !== vout)))
    yield {
      problem: `Input ${index} named output ${was} of its parent when it was signed, and now names ${vout}.`,
      input: (_, at) => at === index && { vout: was },
    };
  for (const order of count > 2 ? otherOrders(all) : []) yield { problem: reordered, kept: () => order };
}

function* outputEdits({ context }: Trials): Generator<Edit> {
  const { outputs } = context.tx;
  const last = outputs.length - 1;
  if (last < 0) return;
  const without = (at: number): Edit => ({
    problem: `Output ${at} was added after signing.`,
    outputs: () => outputs.toSpliced(at, 1),
  });
  function* changed(at: number, differences: readonly bigint[]): Generator<Edit> {
    const output = outputs[at] as TxOutput;
    for (const value of differences.map((difference) => output.value + difference)) {
      if (value < 0n || value > MAX_MONEY) continue;
      const problem = `Output ${at} paid ${value} sat when it was signed, and now pays ${output.value} sat.`;
      yield { problem, outputs: () => outputs.with(at, { ...output, value }) };
    }
  }
  const reordered = 'The outputs were put in another order after signing.';
  const ends = [...new Set([last, 0])];
  const between = range(Math.min(last, NEAR)).slice(1);
  for (const at of ends) yield without(at);
  if (last > 0) yield { problem: reordered, outputs: () => outputs.toReversed() };
  // The fee is often taken from an output last.
  const fee = context.hasAllCoins ? [sumValues(context.coins) - sumValues(outputs)] : [];
  for (const at of ends) yield* changed(at, [1n, -1n, ...fee]);
  if (last > 0) yield { problem: 'The outputs were all added after signing.', outputs: () => [] };
  if (last > 1)
    yield { problem: 'The last two outputs were added after signing.', outputs: () => outputs.slice(0, -2) };
  if (last > 2)
    yield {
      problem: 'The outputs after the first were added after signing.',
      outputs: () => outputs.slice(0, 1),
    };
  for (const at of between) yield without(at);
  if (last > 1) yield { problem: reordered, outputs: () => swapped(outputs, 0, 1) };
  for (const at of between) yield* changed(at, [1n, -1n]);
  for (const step of [1000n, 100n, 10n, 500n, 10_000n])
    for (const at of ends) yield* changed(at, [step, -step]);
  for (const order of last > 1 ? otherOrders(outputs) : [])
    yield { problem: reordered, outputs: () => order };
}

function* headerEdits(trials: Trials): Generator<Edit> {
  const { locktime, version } = trials.context.tx;
  const lockTimeWas = (was: number): Edit => ({
    problem: `The lock time was ${was} at signing, and is now ${locktime}.`,
    locktime: was,
  });
  if (locktime !== 0) yield lockTimeWas(0);
  for (const was of [1, 2, 3])
    if (was !== version)
      yield { problem: `The version was ${was} at signing, and is now ${version}.`, version: was };
  const problem = `The lock time was 0 and the sequences were final at signing. The lock time is now ${locktime}.`;
  if (locktime !== 0) yield { problem, locktime: 0, input: () => ({ sequence: SEQUENCE_FINAL }) };
  const near = [1, 2, 3, 10, 100].flatMap((step) => [locktime - step, locktime + step]);
  for (const was of new Set([...near.slice(0, 2), ...numbersInScript(trials), ...near.slice(2)]))
    if (isUint32(was) && was !== locktime && was !== 0) yield lockTimeWas(was);
}

function* sequenceEdits(trials: Trials): Generator<Edit> {
  const { index } = trials;
  const { wire } = trials.context;
  const own = wire.sequence(index);
  const others = trials.others();
  function* changed(at: number, candidates: readonly number[]): Generator<Edit> {
    const now = wire.sequence(at);
    for (const sequence of new Set(candidates.filter((was) => isUint32(was) && was !== now))) {
      const problem = `The sequence of input ${at} was ${hexSequence(sequence)} at signing, and is now ${hexSequence(now)}.`;
      yield { problem, input: (_, other) => other === at && { sequence } };
    }
  }
  const theirs = others.map((other) => wire.sequence(other));
  yield* changed(index, [...theirs, ...SEQUENCES, own - 1, own + 1]);
  for (const sequence of others.length > 0 ? SEQUENCES : [])
    yield {
      problem: `Every sequence was ${hexSequence(sequence)} at signing, and has been changed since.`,
      input: () => ({ sequence }),
    };
  for (const other of new Set([0, ...others])) if (other !== index) yield* changed(other, [own]);
  yield* changed(index, [...numbersInScript(trials), 1, 0xfffffff0, 0x80000000]);
  for (const other of others.slice(0, 2)) yield* changed(other, SEQUENCES);
}

function* txidEdits(trials: Trials): Generator<Edit> {
  const reversed = ({ txid }: TxInput): Partial<TxInput> => ({ txid: toReversedHex(fromHex(txid)) });
  yield { problem: 'The signer hashed the previous txids with their bytes reversed.', input: reversed };
  const others = trials.others();
  for (const only of others.length > 0 ? [trials.index, ...others.slice(0, 2)] : [])
    yield {
      problem: `The signer hashed the previous txid of input ${only} with its bytes reversed.`,
      input: (input, at) => at === only && reversed(input),
    };
}

export const editedInputs = /* @__PURE__ */ family(inputEdits);
export const editedOutputs = /* @__PURE__ */ family(outputEdits);
export const editedHeader = /* @__PURE__ */ family(headerEdits);
export const editedSequences = /* @__PURE__ */ family(sequenceEdits);
export const reversedTxids = /* @__PURE__ */ family(txidEdits, {
  code: 'wrong-digest',
  advice:
    'A digest has each txid as the raw transaction has it, which is the reverse of how it is displayed. Sign again.',
});
