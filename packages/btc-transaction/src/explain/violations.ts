// What to do about the refusals that people meet most. Core's reason and its sentence say only what is wrong.
import { classifyScript, Opcode } from '@coinparts/btc-script';
import type { Violation } from '../rules/violation.ts';
import type { TransactionFields } from '../types.ts';
import { isKey, pushesOf, withoutLength } from './items.ts';

const MISSING =
  'Check its txid and output index, that the source is on the right network, that its parent was broadcast, and that no other transaction has spent it.';
const WAIT = 'Send it again then.';
const AMOUNT = 'An amount is whole satoshis, in 8 bytes with the lowest first.';

const ADVICE: Readonly<Record<string, string>> = {
  'bad-txns-inputs-missingorspent': MISSING,
  'missing-inputs': MISSING,
  'bad-txns-in-belowout': 'Lower an output or add an input; amounts in a transaction are in satoshis.',
  'bad-txns-inputs-duplicate': 'List each coin once.',
  'bad-txns-vout-toolarge': AMOUNT,
  'bad-txns-vout-negative': `Check that the inputs cover the payment and the fee. ${AMOUNT}`,
  'bad-txns-vout-empty': 'Add an output before signing.',
  'bad-txns-premature-spend-of-coinbase': 'Wait for more blocks, or on regtest mine them.',
  'bad-txns-nonfinal': WAIT,
  'non-final': WAIT,
  'non-BIP68-final': WAIT,
  'min relay fee not met':
    'The fee is what the inputs hold beyond the outputs: lower the change, and sign again.',
  dust: 'Raise that output, or leave it out and let it go to the fee.',
  version: 'The version has 4 bytes with the lowest first, so 2 is written 02000000.',
  'tx-size': 'Split it into transactions with fewer inputs or outputs.',
  'tx-size-small': 'Add an output, or some bytes of data after OP_RETURN.',
  scriptpubkey:
    "Pay to an address's script: any other script goes behind P2WSH or P2SH, and data after OP_RETURN.",
};

/** What an output script of no standard type shows of how it came about. */
function describeOutput(script: Uint8Array): string | undefined {
  const inner = withoutLength(script);
  if (inner && classifyScript(inner).type !== 'nonstandard')
    return 'It is a standard script with its length written in front of it twice.';
  if (script[0] === Opcode.OP_RETURN)
    return 'Its data after OP_RETURN is not pushed with its length in front.';
  if (script.length === 0) return 'It is empty, so anyone could spend it.';
  if (script.length > 20 && script.every((byte, at) => at === 0 || (byte >= 0x20 && byte < 0x7f)))
    return 'It is text, such as an address that was not decoded.';
  const [data, ...rest] = pushesOf(script) ?? [];
  if (!data || rest.length > 0) return undefined;
  return `It only pushes ${isKey(data) ? 'a public key, with no OP_CHECKSIG' : `${data.length} bytes`}, so anyone could spend it.`;
}

/** A broken rule, with Core's reason as its code. */
export interface RuleCause {
  readonly code: string;
  /** What is wrong, and then what to do. */
  readonly message: string;
  readonly input?: number;
}

/** Adds what to do to a broken rule's sentence. With the transaction, it can also say what a strange output is. */
export function causeOfViolation(violation: Violation, tx?: Pick<TransactionFields, 'outputs'>): RuleCause {
  if (typeof violation?.reason !== 'string' || typeof violation.message !== 'string')
    throw new TypeError('violation: expected { reason, message }');
  const { reason, message, input } = violation;
  const strange =
    reason === 'scriptpubkey'
      ? tx?.outputs.find(({ scriptPubKey }) => classifyScript(scriptPubKey).type === 'nonstandard')
      : undefined;
  const sentences = [
    message,
    strange && describeOutput(strange.scriptPubKey),
    Object.hasOwn(ADVICE, reason) && ADVICE[reason],
  ];
  return {
    code: reason,
    message: sentences.filter(Boolean).join(' '),
    ...(input !== undefined && { input }),
  };
}
