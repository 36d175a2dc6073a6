import type { Blockchain } from '@coinparts/btc-blockchain';
import { opcodeName, type ScriptStep, type SignatureVerifier, scriptErrorText } from '@coinparts/btc-script';
import { type Coin, type Extracted, type InputReport, traceInput } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { UsageError } from '../errors.ts';
import { field, print, printJson, printPaced } from '../io/terminal.ts';
import { type Examination, examine, type InputResult } from './examine.ts';
import { describeFailure, describeStep } from './explanation.ts';
import { describeSummary, feeRateOf } from './summary.ts';

/** JSON is built in memory, and each step holds a whole stack. */
const MAX_JSON_TRACE_BYTES = 32 * 1024 * 1024;

export interface SingleOptions {
  readonly json?: boolean;
  readonly policy?: boolean;
  readonly explain?: boolean;
  readonly trace?: boolean;
  readonly verifier: SignatureVerifier;
  /** A remark on where the coins came from. */
  readonly note?: string;
}

function reportToJson({ failure, signatures, cause }: InputReport): object {
  const { code, message, role, position, stack = [] } = failure ?? {};
  return {
    failure: {
      code,
      message,
      script: role,
      ...(position && {
        opcode: opcodeName(position.opcode),
        index: position.index,
        offset: position.offset,
      }),
      stack: stack.map(toHex),
    },
    signatures: signatures.map(({ request: { version, hashType }, digest, publicKey, valid }) => ({
      version,
      hashType,
      sighash: toHex(digest),
      publicKey: toHex(publicKey),
      valid,
    })),
    cause,
  };
}

function toJson(
  { tx, tip, consensus, policy, coins, fee, inputs }: Examination,
  options: SingleOptions,
): object {
  let traced = 0;
  const stepToJson = ({ role, index, offset, opcode, executed, stack, altStack }: ScriptStep): object => {
    traced += [...stack, ...altStack].reduce((size, item) => size + item.length + 8, 100);
    if (traced > MAX_JSON_TRACE_BYTES)
      throw new UsageError('this trace is too long for --json; without it, the steps are streamed');
    return {
      script: role,
      index,
      offset,
      opcode: opcodeName(opcode),
      executed,
      stack: stack.map(toHex),
      altStack: altStack.map(toHex),
    };
  };
  return {
    txid: tx.txid,
    tipHeight: tip?.height,
    vsize: tx.vsize,
    ...(fee !== undefined && { fee, satPerVbyte: feeRateOf(fee, tx.vsize) }),
    ...(options.policy ? policy : consensus),
    consensus,
    policy,
    inputs: inputs.map(({ index, result, kind, coin, report, flags }) => ({
      result,
      kind,
      value: coin?.value,
      ...(options.explain && report && reportToJson(report)),
      ...(options.trace &&
        coins && { trace: Array.from(traceInput(tx, coins, index, { ...options, flags }), stepToJson) }),
    })),
  };
}

function* describeTrace(
  { tx }: Examination,
  coins: readonly Coin[],
  { index, kind, flags }: InputResult,
  verifier: SignatureVerifier,
): Generator<string> {
  yield `\nSteps of input ${index} (${kind}), each with the stack after it, top on the right`;
  const steps = traceInput(tx, coins, index, { flags, verifier });
  let next = steps.next();
  for (; !next.done; next = steps.next()) {
    if (next.value.index === 0) yield ` ${next.value.role}`;
    yield describeStep(next.value);
  }
  if (next.value.valid) return yield field(' result', 'passes');
  const { position, role, code } = next.value;
  yield field(
    ' result',
    `fails in the ${role}${position ? `, at ${position.index} ${opcodeName(position.opcode)}` : ''}: ${scriptErrorText(code)}`,
  );
}

/** Prints the judgement of one transaction, and says whether it passed. */
export async function validateOne(
  { tx, keys }: Extracted,
  blockchain: Blockchain,
  options: SingleOptions,
): Promise<boolean> {
  const { verifier, explain, trace, note } = options;
  const examination = await examine(tx, blockchain, { verifier, keys });
  const { coins, inputs } = examination;
  if (options.json) printJson(toJson(examination, options));
  else {
    await printPaced(describeSummary(examination));
    if (note) print(field('Note', note));
    if (!explain && inputs.some(({ report }) => report)) print('\nAdd --explain to see where and why.');
    for (const input of inputs) {
      if (trace && coins) await printPaced(describeTrace(examination, coins, input, verifier));
      if (explain && input.report) await printPaced(describeFailure(input.report));
    }
  }
  return (options.policy ? examination.policy : examination.consensus).valid;
}
