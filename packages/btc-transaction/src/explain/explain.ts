import {
  type ScriptFailure,
  type ScriptResult,
  type ScriptStep,
  STANDARD_FLAGS,
  scriptErrorText,
  traceScript,
} from '@coinparts/btc-script';
import { toOutput } from '../coins.ts';
import { mapList } from '../json.ts';
import { requireOptions } from '../options.ts';
import { spendsOf } from '../script-runner.ts';
import { Transaction } from '../transaction.ts';
import type { OutputLike, TransactionFields, TxOutput } from '../types.ts';
import { Context, flagsOf } from './context.ts';
import { Diagnoser } from './diagnose.ts';
import { inputKindOf } from './kind.ts';
import type { ExplainOptions, InputReport, TraceOptions } from './types.ts';

export function withText(failure: ScriptFailure): InputReport['failure'] {
  return { ...failure, message: scriptErrorText(failure.code) };
}

/** What each input's scripts did and, where one failed, why. `prevouts` has one entry for each input. */
export function explainTransaction(
  tx: TransactionFields,
  prevouts: readonly OutputLike[],
  options: ExplainOptions = {},
): InputReport[] {
  const context = new Context(Transaction.from(tx), mapList(prevouts, 'prevouts', toOutput), options);
  const flags = flagsOf(options);
  const diagnoser = new Diagnoser(context);
  return context.tx.inputs.map((given, input) => {
    const { result, checks } = context.run(input, { flags });
    const kind = inputKindOf(given, (context.coins[input] as TxOutput).scriptPubKey);
    const report = { input, kind, valid: result.valid, signatures: checks };
    if (!result.valid)
      return {
        ...report,
        failure: withText(result),
        ...diagnoser.diagnose(input, flags, { result, checks }),
      };

    const relay = options.flags === undefined ? context.run(input, { flags: STANDARD_FLAGS }) : undefined;
    if (!relay || relay.result.valid) return report;
    const { cause } = diagnoser.diagnose(input, STANDARD_FLAGS, { ...relay, result: relay.result });
    const message = `A block may hold this input, but nodes will not relay it. ${cause?.message}`;
    return cause ? { ...report, cause: { ...cause, message } } : report;
  });
}

/** Yields every step of one input's scripts as it is asked for, and returns the result. */
export function traceInput(
  tx: TransactionFields,
  prevouts: readonly OutputLike[],
  input: number,
  options: TraceOptions = {},
): Generator<ScriptStep, ScriptResult, void> {
  if (!Number.isInteger(input)) throw new TypeError("input: expected the input's number, counting from 0");
  const coins = mapList(prevouts, 'prevouts', toOutput);
  return traceScript(
    spendsOf(Transaction.from(tx), coins, flagsOf(requireOptions(options)), options.verifier)(input),
  );
}
