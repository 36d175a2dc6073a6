// The script that the coin commits to is there, but it or something beside it is not in its place.
import { witnessProgramOf } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import type { Attempt, Finding } from '../attempt.ts';
import { nestedProgramOf, witnessKeyHashOf } from '../infer.ts';
import { equalItems, includesItem, isKey, itemsOf, pushesOf, splitAnnex } from '../items.ts';
import { assemble, type Layout } from '../layout.ts';
import { counted, KIND_NAMES, shortHex } from '../wording.ts';

function* wrongScriptSig(attempt: Attempt, layout: Layout): Generator<Finding> {
  const { scriptSig, witness } = attempt.solution;
  const { program, kind, args } = layout;
  const right = assemble(layout, args).scriptSig;
  if (equalBytes(scriptSig, right)) return;
  const mended = { solution: { scriptSig: right, witness }, isEvident: true };
  if (!program) {
    const problem = `The coin is native segwit, but the scriptSig holds ${counted(scriptSig.length, 'byte')}.`;
    yield { code: 'extra-item', problem, advice: 'Leave the scriptSig empty.', ...mended };
    return;
  }
  const advice = `The scriptSig of ${KIND_NAMES[kind]} is one push of the redeem script: ${shortHex(right)}.`;
  const pushes = pushesOf(scriptSig) ?? [];
  const other = nestedProgramOf(scriptSig);
  const key = args.findLast(isKey);
  // The key is then the mistake, and its family mends both.
  if (other && key && equalBytes(other, witnessKeyHashOf(key))) return;
  if (scriptSig.length === 0) {
    const problem =
      'The coin is segwit nested in P2SH, but the redeem script is missing: the scriptSig is empty.';
    yield { code: 'item-missing', problem, advice, ...mended };
  } else if (pushes.length > 1 && includesItem(pushes, program)) {
    yield {
      code: 'extra-item',
      problem: 'The scriptSig holds more than the redeem script.',
      advice,
      ...mended,
    };
  } else if (equalBytes(scriptSig.subarray(-program.length), program)) {
    const problem = `The redeem script is in the scriptSig, but ${witnessProgramOf(scriptSig) ? 'is not pushed' : 'is not pushed just once'}.`;
    yield { code: 'item-encoding', problem, advice, ...mended };
  } else {
    const problem = "The witness fits the coin, but the scriptSig does not hold the coin's redeem script.";
    yield { code: 'wrong-script', problem, advice, ...mended };
  }
}

function* scriptNotLast(attempt: Attempt, layout: Layout): Generator<Finding> {
  const { args, tail, version } = layout;
  const [script] = tail;
  const offered = itemsOf(attempt.solution);
  const items = version === 'taproot' ? splitAnnex(offered).items : offered;
  const at = script ? items.findLastIndex((item) => equalBytes(item, script)) : -1;
  // The control block is compared without its first byte, which is another family's.
  const isTailAt = (from: number): boolean =>
    equalItems(
      items.slice(from, from + tail.length).map((item) => item.subarray(1)),
      tail.map((item) => item.subarray(1)),
    );
  if (at < 0 || isTailAt(args.length)) return;
  const name = version === 'taproot' ? 'The script and then the control block' : 'The script';
  const advice = `${name} must come last, after what the script takes.`;
  if (isTailAt(at)) {
    const problem = `The ${version === 'taproot' ? 'control block' : 'script'} is followed by ${counted(args.length - at, 'more item')}.`;
    yield { code: 'extra-item', problem, advice, solution: assemble(layout, args.slice(0, at)) };
  }
  const code = 'items-out-of-order';
  const problem = `The items are out of order: the script is item ${at} of ${items.length}, counting from 0.`;
  yield { code, problem, advice, solution: assemble(layout, args), isEvident: true };
  yield {
    code,
    problem: 'The items are in reverse order.',
    advice,
    solution: assemble(layout, args.toReversed()),
  };
}

export function* misplacedItems(attempt: Attempt): Generator<Finding> {
  const { layout, solution } = attempt;
  if (!layout || attempt.soundLayout) return;
  if (layout.version === 'legacy' && solution.witness.length > 0 && solution.scriptSig.length > 0) {
    yield {
      code: 'extra-item',
      problem: `The input has a witness, but its coin is ${KIND_NAMES[layout.kind]}, which is not segwit.`,
      advice: 'Leave its witness empty.',
      solution: { scriptSig: solution.scriptSig, witness: [] },
      isEvident: true,
    };
    return;
  }
  if (layout.version !== 'legacy' && solution.witness.length > 0) yield* wrongScriptSig(attempt, layout);
  yield* scriptNotLast(attempt, layout);
}
