// A taproot witness whose script and control block do not lead to the coin's key (BIP341).
import { buildScript, classifyScript, Opcode } from '@coinparts/btc-script';
import { concatBytes, equalBytes, fromHex, toHex } from '@coinparts/crypto-binary';
import type { Attempt, Finding } from '../attempt.ts';
import { outputKeyOf, taprootScriptOf, tweaked } from '../infer.ts';
import {
  dataIn,
  type Items,
  isControlBlock,
  isKey,
  isSchnorrSignature,
  looksLikeScript,
  type Solution,
  splitAnnex,
  xOnly,
} from '../items.ts';
import { assemble } from '../layout.ts';
import { NEAR, otherOrders, range } from '../lists.ts';
import { counted, hexByte } from '../wording.ts';
import { isArgument, siblingsOf } from './script-mismatch.ts';

/** The point with no known private key that BIP341 suggests as an internal key. */
const UNSPENDABLE_KEY = '50929b74c1a04954b78b4b6035e97a5e078a5a0f28ec96d547bfee9ace803ac0';
const RIGHT_PARITY = "Take the bit from the tweaked output key's y coordinate, not from the internal key.";
const CONTROL_BLOCK =
  'A control block is the byte c0 or c1, the 32-byte internal key, and 32 bytes for each level of the tree.';

function controlOf(internalKey: Uint8Array, ...path: Uint8Array[]): Uint8Array {
  return concatBytes([Uint8Array.of(0xc0), internalKey, ...path]);
}

function internalKeys(attempt: Attempt, script: Uint8Array): Uint8Array[] {
  return [
    ...dataIn(script, [32]).slice(0, 3),
    ...attempt.knownKeys().slice(0, NEAR).map(xOnly),
    fromHex(UNSPENDABLE_KEY),
  ];
}

/** The solution with this leaf, if the coin commits to it. */
function withLeaf(
  attempt: Attempt,
  args: Items,
  script: Uint8Array,
  control: Uint8Array,
): Solution | undefined {
  const layout = isControlBlock(control)
    ? attempt.layoutOf({ ...attempt.solution, witness: [script, control] })
    : undefined;
  return layout && assemble({ ...layout, annex: splitAnnex(attempt.solution.witness).annex }, args);
}

function* otherControlBlocks(
  attempt: Attempt,
  script: Uint8Array,
  control: Uint8Array,
): Generator<[string, Uint8Array]> {
  const key = control.subarray(1, 33);
  const path = range((control.length - 33) / 32).map((level) =>
    control.subarray(33 + 32 * level, 65 + 32 * level),
  );
  yield [
    `its leaf version is ${hexByte((control[0] as number) & 0xfe)}, where c0 belongs`,
    controlOf(key, ...path),
  ];
  const isOutputKey = equalBytes(key, attempt.coin.scriptPubKey.subarray(2));
  for (const other of internalKeys(attempt, script))
    yield [
      `it holds ${isOutputKey ? 'the output key' : 'another key'}, where the internal key ${toHex(other)} belongs`,
      controlOf(other, ...path),
    ];
  for (const order of otherOrders(path))
    yield [
      'its hashes are in the wrong order: they go from the leaf up to the root',
      controlOf(key, ...order),
    ];
  for (const level of range(Math.min(path.length, NEAR)))
    yield [`hash ${level} of its path does not belong there`, controlOf(key, ...path.toSpliced(level, 1))];
  if (path.length > 0)
    yield ['the bytes of its hashes are reversed', controlOf(key, ...path.map((hash) => hash.toReversed()))];
  for (const sibling of siblingsOf(attempt))
    yield ["it is not this leaf's, which another input shows", sibling.at(-1) ?? control];
}

function* notCommitted(
  attempt: Attempt,
  args: Items,
  script: Uint8Array,
  control: Uint8Array,
): Generator<Finding> {
  const code = 'leaf-not-committed';
  const outputKey = attempt.coin.scriptPubKey.subarray(2);
  const internalKey = control.subarray(1, 33);
  const lead = 'The coin does not commit to this leaf';
  if (equalBytes(tweaked(internalKey)?.subarray(1) ?? control, outputKey)) {
    yield {
      code,
      problem: `${lead}: it is the plain address of the control block's internal key, with no script tree.`,
      advice:
        'Spend this coin by the key path. To use the script, first pay to the address that is made with its tree.',
    };
    return;
  }
  const reached = outputKeyOf(script, control);
  let problem = reached
    ? `${lead}: the script and the control block lead to ${attempt.name(taprootScriptOf(reached.subarray(1)))}, and the coin is at ${attempt.name(attempt.coin.scriptPubKey)}.`
    : `${lead}: the control block's internal key is not a point of the curve.`;
  if (equalBytes(internalKey, outputKey))
    problem += " The control block holds the coin's output key, where the internal key belongs.";
  const advice =
    'Use the very script, internal key and tree that the address was made from, and check that the input names the right output.';
  // Named first with no solution, so that it stands if the search below spends the budget.
  yield { code, problem, advice };
  for (const [fault, other] of otherControlBlocks(attempt, script, control)) {
    const solution = withLeaf(attempt, args, script, other);
    if (solution)
      yield {
        code,
        problem: `The coin commits to this leaf, but not by this control block: ${fault}.`,
        advice: CONTROL_BLOCK,
        solution,
      };
  }
}

function* missingScript(attempt: Attempt, args: Items, control: Uint8Array): Generator<Finding> {
  const missing = {
    code: 'item-missing',
    problem: "The leaf's script is missing from the witness.",
    advice: 'Put it just before the control block.',
  } as const;
  const guesses = [
    ...siblingsOf(attempt).flatMap((items) => items.slice(-2, -1)),
    ...[control.subarray(1, 33), ...attempt.context.keys.slice(0, NEAR).map(xOnly)].map((key) =>
      buildScript([key, Opcode.OP_CHECKSIG]),
    ),
  ];
  for (const script of guesses) {
    const solution = withLeaf(attempt, args, script, control);
    if (solution) yield { ...missing, solution, isEvident: true };
  }
  yield missing;
}

function* missingControlBlock(attempt: Attempt, args: Items, script: Uint8Array): Generator<Finding> {
  const missing = {
    code: 'item-missing',
    problem: 'The control block is missing from the end of the witness.',
    advice: `Add it after the script. ${CONTROL_BLOCK}`,
  } as const;
  const guesses = [
    ...siblingsOf(attempt).flatMap((items) => items.slice(-1)),
    ...internalKeys(attempt, script).map((key) => controlOf(key)),
  ];
  for (const control of guesses) {
    const solution = withLeaf(attempt, args, script, control);
    if (solution) yield { ...missing, solution, isEvident: true };
  }
  yield missing;
}

function* misshapenControlBlock(
  attempt: Attempt,
  args: Items,
  script: Uint8Array,
  control: Uint8Array,
): Generator<Finding> {
  const code = 'item-encoding';
  for (const [fault, other] of [
    ['lacks its first byte', controlOf(control)],
    ['holds its internal key in 33 bytes', controlOf(control.subarray(2))],
    [`starts with ${hexByte(control[0] ?? 0)}`, controlOf(control.subarray(1))],
  ] as const) {
    const solution = withLeaf(attempt, args, script, other);
    if (solution)
      yield {
        code,
        problem: `The control block ${fault}.`,
        advice: CONTROL_BLOCK,
        solution,
        isEvident: true,
      };
  }
  if (attempt.failure.code === 'TAPROOT_WRONG_CONTROL_SIZE')
    yield {
      code,
      problem: `The control block has ${counted(control.length, 'byte')}.`,
      advice: CONTROL_BLOCK,
    };
  else yield* notCommitted(attempt, args, script, control);
}

/** With more than one item, the last is read as a control block. */
function* extraOnKeyPath({ solution }: Attempt, items: Items): Generator<Finding> {
  const signatures = items.filter(isSchnorrSignature);
  const isKeyOrSmall = (item: Uint8Array): boolean =>
    item.length <= 1 || isKey(item) || signatures.includes(item);
  for (const signature of signatures.slice(0, NEAR)) {
    yield {
      code: 'extra-item',
      problem: `The witness has ${items.length} items, and so is read as a script path.`,
      advice: "On taproot's key path the witness is the signature alone, with no key.",
      solution: { ...solution, witness: [signature] },
      isEvident: signatures.length === 1 && items.every(isKeyOrSmall),
    };
  }
}

export function* taprootMismatch(attempt: Attempt): Generator<Finding> {
  const { solution, layout, failure } = attempt;
  if (classifyScript(attempt.coin.scriptPubKey).type !== 'witness_v1_taproot' || failure.role !== 'witness')
    return;
  const { items } = splitAnnex(solution.witness);
  const [before, last] = [items.at(-2), items.at(-1)];
  // A key path's signature, which was checked, may look like a control block by chance.
  if (!last || failure.code === 'SCHNORR_SIG') return;
  if (layout?.kind === 'p2tr-script') {
    const control = layout.tail[1] as Uint8Array;
    if (last[0] === control[0] || !equalBytes(last.subarray(1), control.subarray(1))) return;
    yield {
      code: 'wrong-parity',
      problem: `The control block's parity bit is wrong: it starts with ${hexByte(last[0] as number)}, where ${hexByte(control[0] as number)} belongs.`,
      advice: attempt.coin.lacks
        ? `${RIGHT_PARITY} If you did, then the script or the control block is not the one that the address was made from.`
        : RIGHT_PARITY,
      solution: assemble(layout, layout.args),
      isEvident: true,
    };
  } else if (isControlBlock(last)) {
    if (before && !isArgument(before)) yield* notCommitted(attempt, items.slice(0, -2), before, last);
    else yield* missingScript(attempt, items.slice(0, -1), last);
  } else if (looksLikeScript(last)) yield* missingControlBlock(attempt, items.slice(0, -1), last);
  else if (before && looksLikeScript(before))
    yield* misshapenControlBlock(attempt, items.slice(0, -2), before, last);
  else if (before) yield* extraOnKeyPath(attempt, items);
}
