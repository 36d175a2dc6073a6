// The arguments of any script: one too many, one too few, their order, a branch, a preimage.
import { Opcode, opcodeName, parseScript } from '@coinparts/btc-script';
import { equalBytes, fromHex, toHex } from '@coinparts/crypto-binary';
import { hash160, hash256, ripemd160, sha1, sha256 } from '@coinparts/crypto-binary/hash';
import { type Attempt, type Finding, passedSigned } from '../attempt.ts';
import type { Question } from '../context.ts';
import { encodeDer } from '../der.ts';
import {
  dataIn,
  EMPTY,
  hasOpcode,
  hexTextIn,
  type Items,
  includesItem,
  isKey,
  looksLikeScript,
  maybeSignature,
} from '../items.ts';
import { assemble, type Layout } from '../layout.ts';
import { moved, otherOrders, range, swapped } from '../lists.ts';
import { counted, listed, shortHex } from '../wording.ts';
import { NEW_ADDRESS } from './faulty-script.ts';

/** The most arguments that are rearranged, and the most signatures that are supposed missing. */
const MAX_ARGUMENTS = 24;
const MAX_MISSING = 4;
const TRUE = /* @__PURE__ */ Uint8Array.of(1);

function describe(item: Uint8Array): string {
  if (item.length === 0) return 'an empty item';
  if (maybeSignature(item)) return 'a signature';
  if (isKey(item)) return 'a key';
  if (item.length <= 4) return `the value ${toHex(item)}`;
  return looksLikeScript(item) ? 'a script' : `${item.length} bytes of data`;
}

function* extraItems(layout: Layout): Generator<Finding> {
  const { args } = layout;
  const without = (unwanted: readonly number[]): Finding => ({
    code: 'extra-item',
    problem:
      unwanted.length === 1
        ? `Item ${unwanted[0]}, ${describe(args[unwanted[0] as number] as Uint8Array)}, is one more than the script takes.`
        : `Items ${listed(unwanted)} are more than the script takes.`,
    advice: `Leave ${unwanted.length === 1 ? 'it' : 'them'} out.${args[unwanted[0] as number]?.length === 0 ? ' Only OP_CHECKMULTISIG takes a dummy item.' : ''}`,
    solution: assemble(
      layout,
      args.filter((_, at) => !unwanted.includes(at)),
    ),
  });
  const all = range(args.length);
  for (const at of all) yield without([at]);
  for (const count of all.slice(2)) yield* [without(all.slice(0, count)), without(all.slice(-count))];
}

function* otherOrder(layout: Layout): Generator<Finding> {
  const { args } = layout;
  const given = range(args.length);
  const pairs =
    args.length > 4 && args.length <= 8 ? given.flatMap((a) => given.map((b) => [a, b] as const)) : [];
  const orders = [
    ...otherOrders(given),
    ...pairs.flatMap(([a, b]) =>
      a < b ? [swapped(given, a, b), moved(given, a, b), moved(given, b, a)] : [],
    ),
  ];
  for (const order of orders) {
    const items = order.map((from) => args[from] as Uint8Array);
    const changed = items.filter((item, at) => !equalBytes(item, args[at] as Uint8Array));
    if (changed.length === 0) continue;
    yield {
      code: changed.every(maybeSignature) ? 'signatures-out-of-order' : 'items-out-of-order',
      problem: `The items are out of order: the input has ${listed(args.map(describe))}.`,
      advice: `Put them in the order ${order.join(', ')}. The script takes the last item first.`,
      solution: assemble(layout, items),
    };
  }
}

function* missingItem(layout: Layout): Generator<Finding> {
  const { args, script } = layout;
  const hasMultisig = hasOpcode(script, Opcode.OP_CHECKMULTISIG, Opcode.OP_CHECKMULTISIGVERIFY);
  for (const item of [EMPTY, TRUE]) {
    for (const at of range(args.length + 1)) {
      const isDummy = hasMultisig && item === EMPTY && args[at] && maybeSignature(args[at]);
      yield {
        code: 'item-missing',
        problem: `The script needs ${describe(item)} at position ${at}, counting from 0.`,
        advice: isDummy
          ? 'Add it: OP_CHECKMULTISIG takes one empty item before its signatures.'
          : 'Add it. An empty item stands for false or for an absent signature, and 01 for true.',
        solution: assemble(layout, args.toSpliced(at, 0, item)),
      };
    }
  }
}

function* otherBranch(attempt: Attempt, layout: Layout): Generator<Finding> {
  if (!hasOpcode(layout.script, Opcode.OP_IF, Opcode.OP_NOTIF)) return;
  for (const [at, item] of layout.args.entries()) {
    if (item.length > 1) continue;
    const other = item.some((byte) => byte !== 0) ? EMPTY : TRUE;
    const solution = assemble(layout, layout.args.with(at, other));
    if (!passedSigned(attempt.run(solution))) continue;
    const problem = `Item ${at} picks one branch of the script, and the other items are for the other.`;
    yield { code: 'wrong-branch', problem, advice: `Give ${describe(other)} in its place.`, solution };
  }
}

/** Puts in signatures that are taken as valid for any key. If the input then passes, they are all that it lacks. */
function* missingSignatures(attempt: Attempt, layout: Layout): Generator<Finding> {
  const { args } = layout;
  const present = args.filter(maybeSignature).length;
  if (present === 0 || attempt.keysOf(layout).length < 2) return;
  const compact = new Uint8Array(64).fill(1);
  const supposed = layout.version === 'taproot' ? compact : encodeDer(compact, 1);
  const isSupposed = ({ signature }: Question): boolean => equalBytes(signature, compact);
  const gaps = range(args.length).filter(
    (at) => args[at]?.length === 0 || includesItem(args.slice(0, at), args[at] as Uint8Array),
  );
  for (let count = 1; count <= MAX_MISSING; count++) {
    const added: Items = new Array(count).fill(supposed);
    const candidates = [
      ...range(Math.max(0, gaps.length - count + 1)).map((from) =>
        args.map((item, at) => (gaps.slice(from, from + count).includes(at) ? supposed : item)),
      ),
      ...range(args.length + 1).map((at) => args.toSpliced(at, 0, ...added)),
    ];
    for (const items of candidates) {
      const { result, checks, assumed } = attempt.run(assemble(layout, items), {
        override: (question) => isSupposed(question) || undefined,
      });
      const valid = checks.filter((check) => check.valid);
      const kept = items.filter(maybeSignature).length - count;
      if (
        !result.valid ||
        valid.filter(isSupposed).length < count ||
        valid.length + assumed.length < kept + count
      )
        continue;
      yield {
        code: 'too-few-signatures',
        problem: `The input has ${counted(kept, 'signature')}, and would pass with ${count} more.`,
        advice: "Have the script's other keys sign this same transaction.",
      };
      return;
    }
  }
}

export function* wrongArguments(attempt: Attempt): Generator<Finding> {
  const layout = attempt.soundLayout;
  if (!layout || layout.args.length > MAX_ARGUMENTS) return;
  // The path taken is right but for its lock. That another path needs less is no mistake.
  if (
    attempt.failure.code === 'UNSATISFIED_LOCKTIME' &&
    attempt.run(attempt.solution, { waiveLocks: true }).result.valid
  )
    return;
  yield* extraItems(layout);
  yield* otherOrder(layout);
  yield* missingItem(layout);
  yield* otherBranch(attempt, layout);
  yield* missingSignatures(attempt, layout);
}

function* wrongPreimage(attempt: Attempt, layout: Layout): Generator<Finding> {
  const hashes = {
    OP_SHA256: sha256,
    OP_HASH160: hash160,
    OP_HASH256: hash256,
    OP_RIPEMD160: ripemd160,
    OP_SHA1: sha1,
  };
  const instructions = [...parseScript(layout.script)];
  const at = attempt.failure.position?.index ?? -1;
  const [hashing, pushed, comparison] = instructions.slice(Math.max(0, at - 2), at + 1);
  const name = opcodeName(hashing?.opcode ?? 0) as keyof typeof hashes;
  const wanted = pushed?.data;
  const isComparison = comparison?.opcode === Opcode.OP_EQUALVERIFY || comparison?.opcode === Opcode.OP_EQUAL;
  if (
    !isComparison ||
    !wanted ||
    !Object.hasOwn(hashes, name) ||
    !['EQUALVERIFY', 'EVAL_FALSE'].includes(attempt.failure.code)
  )
    return;
  const hash = hashes[name];
  const { args } = layout;
  const found = comparison.opcode === Opcode.OP_EQUALVERIFY ? attempt.failure.stack.at(-2) : undefined;
  const item = found ? args.find((arg) => equalBytes(hash(arg), found)) : args.at(-1);
  if (!item || args.some((arg) => equalBytes(hash(arg), wanted))) return;
  if (maybeSignature(item) && !hexTextIn(item)) {
    const problem = `The script hashes a signature with ${name}, where it expects what hashes to ${shortHex(wanted)}.`;
    yield { code: 'item-missing', problem, advice: 'Add that key or preimage after the signature.' };
    return;
  }
  const code = 'wrong-preimage';
  const problem = `Item ${args.indexOf(item)} is not the preimage: ${name} gives ${toHex(hash(item))}, and the script holds ${shortHex(wanted)}.`;
  const text = hexTextIn(item);
  for (const [advice, meant] of [
    ['Give it as hex text, which is what was hashed.', new TextEncoder().encode(toHex(item))],
    ['Give it as bytes, not as hex text.', text ? fromHex(text) : item],
    ['Reverse its bytes.', item.toReversed()],
    ['Give its SHA-256, which is what was hashed.', sha256(item)],
  ] as const) {
    if (equalBytes(hash(meant), wanted))
      yield {
        code,
        problem,
        advice,
        solution: assemble(layout, args.with(args.indexOf(item), meant)),
        isEvident: true,
      };
  }
  const other = Object.entries(hashes).find(([, otherHash]) => equalBytes(otherHash(item), wanted))?.[0];
  if (other) yield { code, problem, advice: `That hash was made as ${other} makes it. ${NEW_ADDRESS}` };
  const isHash = equalBytes(item, wanted) ? ' The item is that hash itself.' : '';
  yield { code, problem: problem + isHash, advice: 'Give the very bytes that were hashed.' };
}

/** What the failure itself shows, when no rearrangement passes. */
export function* wrongArgumentsLeft(attempt: Attempt): Generator<Finding> {
  const { failure, soundLayout: layout } = attempt;
  if (!layout) return;
  const { args, script, kind } = layout;
  const { code, stack, position } = failure;
  const [signature, key] = [args.find(maybeSignature), args.find(isKey)];
  const isKeyHash = kind === 'p2pkh' || kind.endsWith('p2wpkh');
  if (isKeyHash && signature && key && args.length === 2 && args[0] === key) {
    const problem = 'The key and the signature are swapped.';
    yield {
      code: 'items-out-of-order',
      problem,
      advice: 'The signature goes first.',
      solution: assemble(layout, [signature, key]),
      isEvident: true,
    };
  }
  if (isKeyHash && signature && key && args.length > 2 && attempt.checks.length === 0) {
    const problem = `The input has ${args.length} items, and the coin takes a signature and a key.`;
    yield {
      code: 'extra-item',
      problem,
      advice: 'Leave out the rest.',
      solution: assemble(layout, [signature, key]),
      isEvident: true,
    };
  }
  // A signature that fails can lead into a branch that was never meant.
  if (attempt.suspects.length > 0) return;
  if (code === 'INVALID_STACK_OPERATION' && position) {
    yield {
      code: 'item-missing',
      problem: `The script runs out of items at ${opcodeName(position.opcode)}, its instruction ${position.index}. It was given ${counted(args.length, 'item')}.`,
      advice:
        'Give every signature, key, preimage and branch selector that this path takes, the first that it takes last.',
    };
  }
  if (code === 'CLEANSTACK' && stack.length > 1 && args[0] && equalBytes(args[0], stack[0] as Uint8Array)) {
    const problem = `Item 0, ${describe(args[0])}, is left over when the script ends.`;
    yield {
      code: 'extra-item',
      problem,
      advice: 'Leave it out.',
      solution: assemble(layout, args.slice(1)),
      isEvident: true,
    };
  } else if (code === 'CLEANSTACK') {
    const why =
      stack.length === 0
        ? 'It may end in a VERIFY opcode.'
        : 'A lock that is not followed by OP_DROP does that.';
    const problem = `The script leaves ${counted(stack.length, 'item')} on the stack, where exactly one must be left. ${why}`;
    yield { code: 'faulty-script', problem, advice: NEW_ADDRESS };
  }
  if (
    layout.version !== 'taproot' &&
    ['EVAL_FALSE', 'CHECKSIGVERIFY', 'PUBKEYTYPE', 'NULLFAIL'].includes(code) &&
    attempt.checks.length === 0
  ) {
    const isSignatureCheck =
      position?.opcode === Opcode.OP_CHECKSIG || position?.opcode === Opcode.OP_CHECKSIGVERIFY;
    const pushed = isSignatureCheck ? [...parseScript(script)][position.index - 1]?.data : undefined;
    if (pushed && dataIn(script, [33, 65]).every((other) => !equalBytes(other, pushed))) {
      const problem = `The script checks a signature against ${counted(pushed.length, 'byte')}, and outside taproot a key has 33 or 65.`;
      yield { code: 'wrong-key-form', problem, advice: NEW_ADDRESS };
    }
  }
  yield* wrongPreimage(attempt, layout);
}
