// Items that are right, but are pushed or serialized wrongly.
import { buildScript, classifyScript, Opcode, parseScript } from '@coinparts/btc-script';
import { concatBytes, equalBytes, fromHex } from '@coinparts/crypto-binary';
import type { Attempt, Finding } from '../attempt.ts';
import { readDer } from '../der.ts';
import { scriptHashOf } from '../infer.ts';
import {
  dataIn,
  EMPTY,
  hexTextIn,
  type Items,
  includesItem,
  isEcdsaSignature,
  isKey,
  itemsOf,
  looksLikeScript,
  pushesOf,
  type Solution,
  withItems,
  withoutLength,
} from '../items.ts';
import { assemble } from '../layout.ts';
import { shortHex } from '../wording.ts';

const code = 'item-encoding';
/** The largest scriptSig that nodes relay. */
const MAX_SCANNED = 1650;
const MAX_REDEEM_SCRIPT = 520;
const PUSH_EACH =
  "Put each item's exact length before it, once. A signature's length includes its sighash byte, a redeem script is pushed as one item, and one of over 75 bytes needs OP_PUSHDATA1.";

/** The signatures and keys in some bytes, whatever the pushes around them say. */
export function scanItems(bytes: Uint8Array): Items {
  const end = bytes.length > MAX_SCANNED ? 0 : bytes.length;
  const items: Uint8Array[] = [];
  for (let at = 0; at < end; ) {
    const der = bytes[at] === 0x30 ? bytes.subarray(at, at + 2 + (bytes[at + 1] ?? 0)) : EMPTY;
    const size = bytes[at] === 4 ? 65 : 33;
    const key = bytes.subarray(at, at + size);
    if (readDer(der)) {
      const hasType =
        [1, 2, 3].includes((bytes[at + der.length] ?? 0) & 0x7f) && end - at - der.length !== 33;
      items.push(
        concatBytes([der, hasType ? bytes.subarray(at + der.length, at + der.length + 1) : Uint8Array.of(1)]),
      );
      at += der.length + Number(hasType);
    } else if (isKey(key) && (bytes[at - 1] === size || at + size === end)) {
      items.push(key);
      at += size;
    } else if (bytes[at++] === Opcode.OP_0 && items.length === 0) items.push(EMPTY);
  }
  return items;
}

/** The same, and the coin's redeem script if the bytes end in it. */
function scan({ coin: { scriptPubKey }, budget }: Attempt, bytes: Uint8Array): Items {
  if (classifyScript(scriptPubKey).type !== 'scripthash' || bytes.length > MAX_SCANNED)
    return scanItems(bytes);
  budget.charge(2);
  for (let at = Math.max(0, bytes.length - MAX_REDEEM_SCRIPT); at < bytes.length; at++) {
    const script = bytes.subarray(at);
    if (equalBytes(scriptHashOf(script), scriptPubKey)) return [...scanItems(bytes.subarray(0, at)), script];
  }
  return scanItems(bytes);
}

function scriptSigFault(scriptSig: Uint8Array): string | undefined {
  for (const { opcode, start, malformed } of parseScript(scriptSig)) {
    if (malformed) return `the push at byte ${start} runs past its end`;
    if (opcode > Opcode.OP_16) return `byte ${start} is an opcode that pushes nothing`;
  }
  return undefined;
}

export function notPushes(scriptSig: Uint8Array): Finding | undefined {
  const fault = scriptSigFault(scriptSig);
  return fault
    ? { code, problem: `The scriptSig is not a list of pushes: ${fault}.`, advice: PUSH_EACH }
    : undefined;
}

function* wrongPushes(attempt: Attempt): Generator<Finding> {
  const { scriptSig, witness } = attempt.solution;
  const pushes = pushesOf(scriptSig);
  if (pushes && attempt.failure.code === 'MINIMALDATA' && attempt.failure.role === 'scriptSig') {
    yield {
      code,
      problem: `The scriptSig pushes an item with a longer opcode than it needs, at byte ${attempt.failure.position?.offset}.`,
      advice: 'Use the shortest push: OP_0 to OP_16 for those numbers, and OP_PUSHDATA1 only above 75 bytes.',
      solution: { scriptSig: buildScript(pushes), witness },
      isEvident: true,
    };
  }
  if (witness.length > 0 || (pushes && attempt.checks.length > 0)) return;
  const items = scan(attempt, scriptSig);
  // Where every signature and key is a push of its own, the pushes are not the mistake.
  const isPushed = (item: Uint8Array): boolean =>
    pushes?.some((push) => equalBytes(push, item) || (isEcdsaSignature(item) && isEcdsaSignature(push))) ??
    false;
  const isInScript = (item: Uint8Array): boolean =>
    isKey(item) &&
    (pushes?.some((push) => looksLikeScript(push) && includesItem(dataIn(push, [33, 65]), item)) ?? false);
  if (items.every((item) => item.length === 0 || isPushed(item) || isInScript(item))) return;
  const fault = scriptSigFault(scriptSig);
  yield {
    code,
    problem: `The scriptSig does not push its items one by one${fault ? `: ${fault}` : ''}.`,
    advice: PUSH_EACH,
    solution: { scriptSig: buildScript(items), witness },
    isEvident: fault !== undefined,
  };
}

function* wrappedItems(attempt: Attempt): Generator<Finding> {
  const { solution } = attempt;
  const items = itemsOf(solution);
  // That the coin's script is then found proves it, whatever else is wrong.
  const offer = (problem: string, advice: string, mended: Solution): Finding => ({
    code,
    problem,
    advice,
    solution: mended,
    isEvident: !attempt.layout && attempt.layoutOf(mended) !== undefined,
  });
  const decoded = (item: Uint8Array): Uint8Array | undefined => {
    const text = hexTextIn(item);
    return text ? fromHex(text) : undefined;
  };
  for (const [unwrap, problem, advice] of [
    [
      withoutLength,
      'has its length written in front of it twice',
      'Pass the bare bytes: serializing adds the length.',
    ],
    [decoded, 'is hex text', 'Decode it to bytes.'],
  ] as const) {
    const wrapped = items.flatMap((item, at) => (unwrap(item) ? [at] : []));
    const [first] = wrapped;
    const all = items.map((item) => unwrap(item) ?? item);
    if (wrapped.length > 0) yield offer(`Item ${first} ${problem}.`, advice, withItems(solution, all));
    for (const at of wrapped.length > 1 ? wrapped : [])
      yield offer(
        `Item ${at} ${problem}.`,
        advice,
        withItems(solution, items.with(at, all[at] as Uint8Array)),
      );
  }

  const [joined, ...rest] = solution.witness;
  if (!joined || rest.length > 2) return;
  for (const split of [pushesOf(joined), pushesOf(joined.subarray(1)), scan(attempt, joined)]) {
    if (!split || split.length < 2) continue;
    const problem = 'The witness has several items joined into one, as a scriptSig would.';
    yield offer(
      problem,
      'Make each an item of its own, with no push opcodes.',
      withItems(solution, [...split, ...rest]),
    );
  }
}

/** A witness holds values, not the opcodes that push them. */
function valueFor([byte = -1, second]: Uint8Array): Uint8Array | undefined {
  if (second !== undefined) return undefined;
  if (byte === Opcode.OP_0) return EMPTY;
  return byte >= Opcode.OP_1 && byte <= Opcode.OP_16 ? Uint8Array.of(byte - Opcode.OP_1 + 1) : undefined;
}

function* wrongConstants(attempt: Attempt): Generator<Finding> {
  const layout = attempt.soundLayout;
  const at = layout?.args.findIndex(valueFor) ?? -1;
  if (!layout || at < 0) return;
  const item = layout.args[at] as Uint8Array;
  const meant = valueFor(item) as Uint8Array;
  yield {
    code,
    problem: `Item ${at} is the byte ${shortHex(item)}, where ${meant.length > 0 ? `the byte ${shortHex(meant)}` : 'an empty item'} belongs.`,
    advice:
      "False, zero, an absent signature and a multisig's dummy are items of no bytes. True is the byte 01.",
    solution: assemble(
      layout,
      layout.args.map((arg) => valueFor(arg) ?? arg),
    ),
    isEvident: ['SIG_NULLDUMMY', 'MINIMALIF', 'TAPSCRIPT_MINIMALIF'].includes(attempt.failure.code),
  };
}

export function* itemEncoding(attempt: Attempt): Generator<Finding> {
  yield* wrongPushes(attempt);
  yield* wrappedItems(attempt);
  yield* wrongConstants(attempt);
}

export function* itemEncodingLeft(attempt: Attempt): Generator<Finding> {
  const { failure, solution, soundLayout: layout } = attempt;
  const finding = failure.role === 'scriptSig' && notPushes(solution.scriptSig);
  if (finding) yield finding;
  if (!layout) return;
  const replaced = (wrong: Uint8Array | undefined, right: Uint8Array): Solution =>
    assemble(
      layout,
      layout.args.map((arg) => (wrong && equalBytes(arg, wrong) ? right : arg)),
    );
  if (failure.code === 'MINIMALIF' || failure.code === 'TAPSCRIPT_MINIMALIF') {
    const selector = failure.stack.at(-1) as Uint8Array;
    if (selector.length > 4) return;
    const problem = `The item that picks a branch is ${shortHex(selector)}.`;
    const meant = selector.some((byte) => byte !== 0) ? Uint8Array.of(1) : EMPTY;
    yield {
      code,
      problem,
      advice: 'Use the byte 01 for true, and an empty item for false.',
      solution: replaced(selector, meant),
      isEvident: true,
    };
  }
  for (const item of failure.code === 'NULLFAIL' ? layout.args.filter(isEcdsaSignature) : []) {
    const problem = 'A signature is not valid, and the script passes without it.';
    yield {
      code,
      problem,
      advice: 'Put an empty item in its place: nodes relay no signature that fails (BIP146).',
      solution: replaced(item, EMPTY),
    };
  }
}
