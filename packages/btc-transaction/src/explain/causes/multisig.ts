// Scripts that take several signatures: too few or too many, their order, and the empty items among them.
import { classifyScript, decodeScriptNumber, Opcode, parseScript } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import type { Attempt, Finding } from '../attempt.ts';
import { EMPTY, equalItems, type Items, isEcdsaSignature, isSchnorrSignature } from '../items.ts';
import { assemble, type Layout } from '../layout.ts';
import { range } from '../lists.ts';
import { counted, listed } from '../wording.ts';

const MAX_KEYS = 20;
const KEY_ORDER = 'They must follow the order of the keys.';
const TAPSCRIPT_ORDER = "Each key needs an item, empty if it did not sign, and the first key's goes last.";

interface Signed {
  readonly item: Uint8Array;
  /** The position of the key that it is valid for, or -1. */
  readonly key: number;
}

/** Who made each signature. Nothing is searched once the first proves to be nobody's. */
function findSigners(attempt: Attempt, layout: Layout, signatures: Items, keys: Items): Signed[] {
  const request = attempt.requestFor(layout);
  let from = 0;
  let misses = 0;
  return signatures.map((item) => {
    const order = misses < 2 ? range(keys.length).map((n) => (from + n) % keys.length) : [];
    const key = order.find((at) => attempt.isSignedBy(item, keys[at] as Uint8Array, request)) ?? -1;
    if (key < 0) misses++;
    from = key + 1;
    return { item, key };
  });
}

function distinct(signed: readonly Signed[]): Signed[] {
  const isSame = (a: Signed, b: Signed): boolean =>
    (a.key >= 0 && a.key === b.key) || equalBytes(a.item, b.item);
  return signed.filter((one, at) => signed.findIndex((other) => isSame(one, other)) === at);
}

function tooFew(required: number, signed: readonly Signed[]): Finding {
  const kept = distinct(signed);
  const valid = kept.filter(({ key }) => key >= 0).map(({ key }) => key);
  const repeats = kept.length < signed.length ? ', as one key signed more than once' : '';
  const by =
    valid.length > 0
      ? ` It has a valid one by ${valid.length > 1 ? 'each of keys' : 'key'} ${listed(valid)}, counting from 0.`
      : '';
  return {
    code: 'too-few-signatures',
    problem: `The script needs ${counted(required, 'signature')}, and the input has ${kept.length}${repeats}.${by}`,
    advice: `Have ${required - kept.length} more of its keys sign this same transaction.`,
  };
}

function outOfOrder(signed: readonly Signed[], advice: string): Pick<Finding, 'code' | 'problem' | 'advice'> {
  const problem = `The signatures are valid, but out of order: they are by keys ${signed.map(({ key }) => key).join(', ')}, counting from 0.`;
  return { code: 'signatures-out-of-order', problem, advice };
}

function tooMany(required: number, given: number): Pick<Finding, 'code' | 'problem' | 'advice'> {
  const problem = `The script takes exactly ${counted(required, 'signature')}, and the input has ${given}.`;
  return { code: 'extra-item', problem, advice: 'Leave out the rest.' };
}

function* checkMultisig(attempt: Attempt, layout: Layout, required: number, keys: Items): Generator<Finding> {
  const { args } = layout;
  const signatures = args.filter(isEcdsaSignature);
  if (signatures.length === 0 || args.some((item) => item.length > 33 && !isEcdsaSignature(item))) return;
  const signed = findSigners(attempt, layout, signatures, keys);
  if (distinct(signed).length < required) {
    yield tooFew(required, signed);
    return;
  }
  const valid = distinct(signed)
    .filter(({ key }) => key >= 0)
    .slice(0, required);
  const kept =
    valid.length === required ? valid.toSorted((a, b) => a.key - b.key) : signed.slice(0, required);
  const right = [EMPTY, ...kept.map(({ item }) => item)];
  if (equalItems(right, args)) return;
  const mended = { solution: assemble(layout, right), isEvident: true };
  const dummy = 'OP_CHECKMULTISIG takes one empty item (OP_0), and then the signatures.';
  if (signatures.length > required)
    yield { ...tooMany(required, signatures.length), advice: `Leave out the rest. ${dummy}`, ...mended };
  else if (args.length === required)
    yield {
      code: 'item-missing',
      problem: "The multisig's dummy item is missing before the signatures.",
      advice: dummy,
      ...mended,
    };
  else if (args.length > required + 1)
    yield {
      code: 'extra-item',
      problem: `The multisig has ${counted(args.length - required - 1, 'item')} too many.`,
      advice: `${dummy} A key that did not sign gets no item.`,
      ...mended,
    };
  else if (args[0] === signatures[0])
    yield {
      code: 'items-out-of-order',
      problem: "The multisig's dummy item is not the first.",
      advice: dummy,
      ...mended,
    };
  else if (args[0]?.length !== 0)
    yield {
      code: 'item-encoding',
      problem: "The multisig's dummy item is not empty (BIP147).",
      advice: dummy,
      ...mended,
    };
  else yield { ...outOfOrder(signed, KEY_ORDER), ...mended };
}

/** For a script that is only keys, OP_CHECKSIGADD and a comparison, the number that it compares with. */
function thresholdOf(script: Uint8Array, keyCount: number): number | undefined {
  if (script.length > 34 * keyCount + 5) return undefined;
  const instructions = [...parseScript(script)];
  const [check, number, comparison] = instructions.slice(-3);
  const comparisons: number[] = [Opcode.OP_NUMEQUAL, Opcode.OP_EQUAL, Opcode.OP_GREATERTHANOREQUAL];
  const adds = instructions.filter(({ opcode }) => opcode === Opcode.OP_CHECKSIGADD).length;
  if (
    check?.opcode !== Opcode.OP_CHECKSIGADD ||
    !number ||
    adds < keyCount - 1 ||
    !comparisons.includes(comparison?.opcode ?? 0)
  )
    return undefined;
  if (number.data) return number.data.length <= 2 ? decodeScriptNumber(number.data) : undefined;
  return number.opcode >= Opcode.OP_1 && number.opcode <= Opcode.OP_16
    ? number.opcode - Opcode.OP_1 + 1
    : undefined;
}

function* checkSigAdd(attempt: Attempt, layout: Layout, keys: Items): Generator<Finding> {
  const { args, script } = layout;
  const signatures = args.filter(isSchnorrSignature);
  const required = thresholdOf(script, keys.length);
  const data = args.filter((item) => item.length > 0 && !isSchnorrSignature(item));
  if (signatures.length === 0 || (required !== undefined && data.length > 0)) return;
  const signed = findSigners(attempt, layout, signatures, keys);
  if (required !== undefined && distinct(signed).length < required) {
    yield tooFew(required, signed);
    return;
  }
  const kept = distinct(signed).slice(0, required);
  const places = keys.map((_, key) => kept.find((one) => one.key === key)?.item ?? EMPTY).reverse();
  const solution = assemble(layout, [...data, ...places]);
  const count = args.length - data.length;
  const hasPlaces = `The script has ${keys.length} keys, and the witness has ${counted(count, 'item')} for them.`;
  if (signed.some(({ key }) => key < 0)) {
    if (required !== undefined && count < keys.length)
      yield { code: 'item-missing', problem: hasPlaces, advice: TAPSCRIPT_ORDER };
  } else if (count < keys.length)
    yield { code: 'item-missing', problem: hasPlaces, advice: TAPSCRIPT_ORDER, solution };
  else if (count > keys.length)
    yield { code: 'extra-item', problem: hasPlaces, advice: TAPSCRIPT_ORDER, solution };
  else if (kept.length < signed.length)
    yield {
      ...tooMany(kept.length, signed.length),
      advice: 'Put empty items in place of the rest.',
      solution,
    };
  else if (data.length === 0) yield { ...outOfOrder(signed, TAPSCRIPT_ORDER), solution };
}

/** In any other script: the signatures sorted by their keys, one way or the other, in the places that they have. */
function* sortedInPlace(attempt: Attempt, layout: Layout, keys: Items): Generator<Finding> {
  const isSignature = layout.version === 'taproot' ? isSchnorrSignature : isEcdsaSignature;
  const signatures = layout.args.filter(isSignature);
  const signed = signatures.length > 1 ? findSigners(attempt, layout, signatures, keys) : [];
  if (signed.length === 0 || signed.some(({ key }) => key < 0)) return;
  for (const direction of [1, -1]) {
    const sorted = signed.toSorted((a, b) => direction * (a.key - b.key));
    const args = layout.args.map((item) => (isSignature(item) ? (sorted.shift() as Signed).item : item));
    const advice =
      direction > 0 ? KEY_ORDER : "The script takes them from the end, so the first key's goes last.";
    yield { ...outOfOrder(signed, advice), solution: assemble(layout, args) };
  }
}

/** For a multisig that fails with no cause: which of its signatures are valid. */
export function describeSigners(attempt: Attempt): string | undefined {
  const layout = attempt.soundLayout;
  const signatures =
    layout?.args.filter(layout.version === 'taproot' ? isSchnorrSignature : isEcdsaSignature) ?? [];
  if (!layout || signatures.length < 2 || signatures.length > MAX_KEYS) return undefined;
  const [request, keys] = [attempt.requestFor(layout), attempt.keysOf(layout)];
  const bad = signatures.filter((item) => !keys.some((key) => attempt.isSignedBy(item, key, request)));
  if (bad.length === signatures.length)
    return `None of its ${bad.length} signatures is valid for a key of the script.`;
  const items = bad.map((item) => layout.args.indexOf(item));
  return bad.length > 0
    ? `Its signatures are valid but for ${bad.length > 1 ? 'items' : 'item'} ${listed(items)}, counting from 0.`
    : undefined;
}

export function* multisigMistakes(attempt: Attempt): Generator<Finding> {
  const layout = attempt.soundLayout;
  if (!layout || layout.args.length > 1000) return;
  const template = classifyScript(layout.script);
  if (template.type === 'multisig' && layout.version !== 'taproot') {
    yield* checkMultisig(attempt, layout, template.required, template.publicKeys);
    return;
  }
  const keys = attempt.keysOf(layout);
  if (keys.length < 2 || (keys.length > MAX_KEYS && thresholdOf(layout.script, keys.length) === undefined))
    return;
  if (layout.version === 'taproot') yield* checkSigAdd(attempt, layout, keys);
  yield* sortedInPlace(attempt, layout, keys);
}
