// An examination, for --json.
import type { Examination, Verdict } from '@coinparts/btc-blockchain';
import { opcodeName, type ScriptStep } from '@coinparts/btc-script';
import { type InputReport, traceInput } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { UsageError } from '../errors.ts';
import type { Session } from './session.ts';

/** JSON is built in memory, and each step holds a whole stack. */
const MAX_JSON_TRACE_BYTES = 32 * 1024 * 1024;

export function reportToJson({
  failure,
  signatures,
  cause,
}: Pick<InputReport, 'failure' | 'signatures' | 'cause'>): object {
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

export function inputsToJson({ tx, coins, inputs }: Examination, { options, settings }: Session): object[] {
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
  return inputs.map(({ index, result, kind, coin, report, flags }) => ({
    result,
    kind,
    value: coin?.value,
    cause: report?.cause,
    ...(options.explain && report && reportToJson(report)),
    ...(options.trace &&
      coins && {
        trace: Array.from(traceInput(tx, coins, index, { verifier: settings.verifier, flags }), stepToJson),
      }),
  }));
}

/** The verdict that the exit code follows. */
export function verdictOf({ consensus, policy, feeRefusal }: Examination, { options }: Session): Verdict {
  return options.policy ? policy : (feeRefusal ?? consensus);
}

export function examinationToJson(examination: Examination, session: Session): object {
  const { tx, tipHeight, fee, satPerVbyte, consensus, policy, causes, notes } = examination;
  return {
    txid: tx.txid,
    tipHeight,
    vsize: tx.vsize,
    fee,
    satPerVbyte,
    ...verdictOf(examination, session),
    causes,
    notes,
    consensus,
    policy,
    inputs: inputsToJson(examination, session),
  };
}
