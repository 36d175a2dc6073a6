// Failures and traces, for an 80-column terminal.
import type { Examination, ExaminedInput } from '@coinparts/btc-blockchain';
import {
  opcodeName,
  type ScriptPosition,
  type ScriptStep,
  type SignatureVerifier,
  scriptErrorText,
  sighashName,
  toExactAsm,
} from '@coinparts/btc-script';
import { type Coin, type InputReport, type SignatureCheck, traceInput } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { field, WIDTH } from '../io/terminal.ts';
import type { Session } from './session.ts';

const STACK_SHOWN = 8;
const CHECKS_SHOWN = 4;
const WORDS_AROUND = 6;
const OPCODE_COLUMN = 30;

function shorten(hex: string, length: number): string {
  return hex.length <= length ? hex : `${hex.slice(0, length - 6)}..${hex.slice(-4)}`;
}

function describeItem(item: Uint8Array): string {
  if (item.length === 0) return '(empty)';
  return item.length <= 33 ? toHex(item) : `${shorten(toHex(item), 52)} (${item.length} bytes)`;
}

/** The instructions around one, which is marked. */
function excerpt({ script, offset }: ScriptPosition): string {
  const wordsOf = (part: Uint8Array): string[] =>
    toExactAsm(part)
      .match(/(?:OP_PUSHDATA\d )?\S+/g)
      ?.map((word) => (/^OP_\w+$/.test(word) ? word : shorten(word, 16))) ?? [];
  const before = wordsOf(script.subarray(0, offset));
  const [failed, ...after] = wordsOf(script.subarray(offset));
  const dots = (words: string[]): string[] => (words.length > WORDS_AROUND ? ['...'] : []);
  return [
    ...dots(before),
    ...before.slice(-WORDS_AROUND),
    `>>${failed}<<`,
    ...after.slice(0, WORDS_AROUND),
    ...dots(after),
  ].join(' ');
}

function* describeCheck({ request, digest, publicKey, valid }: SignatureCheck): Generator<string> {
  const type =
    sighashName(request.hashType) ??
    (request.hashType === 0 && request.version === 'taproot' ? 'DEFAULT' : request.hashType);
  yield field(
    ' signature',
    `${valid ? 'verifies' : 'does not verify'}; ${request.version} sighash, type ${type}`,
  );
  yield field('  key', toHex(publicKey));
  yield field('  sighash', toHex(digest));
}

export function* describeFailure({
  input,
  kind,
  failure,
  signatures,
  cause,
}: Pick<InputReport, 'input' | 'failure' | 'signatures' | 'cause'> & { kind?: string }): Generator<string> {
  if (!failure) return;
  const { code, position, role, stack, message } = failure;
  const when = code === 'EVAL_FALSE' || code === 'CLEANSTACK' ? 'after' : 'at';
  yield `\nWhy input ${input} ${kind ? `(${kind}) ` : ''}fails`;
  yield field(' error', message);
  if (position) {
    yield field(
      ' where',
      `${role}, ${when} ${opcodeName(position.opcode)} (instruction ${position.index}, byte ${position.offset})`,
    );
    yield field(' script', excerpt(position));
  } else yield field(' where', role === 'witness' ? 'the witness' : `${role}, as a whole`);
  yield field(
    ' stack',
    stack.length === 0 ? 'nothing on it' : `${stack.length} item${stack.length === 1 ? '' : 's, top first'}`,
  );
  for (const item of stack.slice(-STACK_SHOWN).reverse()) yield field('', describeItem(item));
  if (stack.length > STACK_SHOWN) yield field('', '...');
  for (const check of signatures.slice(-CHECKS_SHOWN)) yield* describeCheck(check);
  // The whole of it, with what to do, leads the output.
  const firstSentence = cause?.message.replace(/(?<=\.) [A-Z].*/, '');
  yield field(' cause', firstSentence ?? 'No common mistake could be proved.');
}

/** One line: the instruction, and as much of the stack after it as fits, with the top on the right. */
function describeStep({ index, opcode, executed, stack, altStack }: ScriptStep): string {
  const head = `${String(index).padStart(5)} ${opcodeName(opcode)}`.padEnd(OPCODE_COLUMN);
  if (!executed) return `${head}(skipped)`;
  const items = stack
    .slice(-STACK_SHOWN)
    .map((item) => (item.length === 0 ? '[]' : shorten(toHex(item), 12)));
  const alt = altStack.length > 0 ? ` | alt: ${altStack.length}` : '';
  const line = (): string =>
    head +
    [...(items.length < stack.length ? [`(+${stack.length - items.length})`] : []), ...items].join(' ') +
    alt;
  while (line().length > WIDTH && items.length > 1) items.shift();
  return line().trimEnd();
}

function* describeTrace(
  { tx }: Examination,
  coins: readonly Coin[],
  { index, kind, flags }: ExaminedInput,
  verifier: SignatureVerifier | undefined,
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

/** What --trace and --explain add. */
export function* describeDetails(
  examination: Examination,
  { options, settings }: Session,
): Generator<string> {
  const { coins, inputs } = examination;
  for (const input of inputs) {
    if (options.trace && coins) yield* describeTrace(examination, coins, input, settings.verifier);
    if (options.explain && input.report) yield* describeFailure(input.report);
  }
}
