import { scriptErrorText } from '@coinparts/btc-script';
import type { ScriptVerdict } from '@coinparts/btc-transaction';
import type { Violation } from '@coinparts/btc-transaction/rules';

/** A failed script in Core's words, which differ only in naming where it was run. */
export function scriptViolation(
  { input, code }: Extract<ScriptVerdict, { valid: false }>,
  place: 'block' | 'mempool',
): Violation {
  const text = scriptErrorText(code);
  return {
    reason: `${place}-script-verify-flag-failed (${text})`,
    message: `The script of input ${input} fails: ${text}.`,
    input,
  };
}
