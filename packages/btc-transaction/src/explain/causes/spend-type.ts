// An input that is spent as one type, while its coin is of another.
import { classifyScript } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import { type Attempt, type Finding, passedSigned } from '../attempt.ts';
import { inferCoin } from '../infer.ts';
import {
  dataIn,
  isControlBlock,
  isEcdsaSignature,
  itemsOf,
  maybeSignature,
  type Solution,
} from '../items.ts';
import { inputKindOf } from '../kind.ts';
import { assemble, type Layout } from '../layout.ts';
import { NEAR } from '../lists.ts';
import type { InputKind } from '../types.ts';
import { KIND_NAMES } from '../wording.ts';

const code = 'wrong-spend-type';

const TAPROOT =
  'one Schnorr signature in the witness, or a script and its control block after what the script takes';
const NEEDS: Readonly<Record<InputKind, string>> = {
  p2pk: 'only the signature in the scriptSig',
  p2pkh: 'the signature and the key in the scriptSig, and no witness',
  multisig: 'an empty item and the signatures in the scriptSig',
  p2sh: 'a scriptSig that ends in the redeem script',
  'p2sh-p2wpkh': 'the witness program alone in the scriptSig, and the signature and the key in the witness',
  'p2sh-p2wsh': 'the witness program alone in the scriptSig, and all else in the witness',
  p2wpkh: 'an empty scriptSig, and the signature and the key in the witness',
  p2wsh: 'an empty scriptSig, and a witness that ends in the witness script',
  'p2tr-key': TAPROOT,
  'p2tr-script': TAPROOT,
  anchor: 'an empty scriptSig and no witness',
  other: 'what its script asks for in the scriptSig, and no witness',
};

/** Whether the items are in the scriptSig where the coin wants them in the witness, or the reverse. */
function isInOtherField({ solution, layout }: Attempt, coinKind: InputKind): boolean {
  // A P2SH coin whose script is not shown may be either.
  if (!layout && coinKind.startsWith('p2sh')) return false;
  const wantsWitness = layout
    ? layout.version !== 'legacy'
    : coinKind === 'p2wsh' || coinKind.startsWith('p2tr');
  if (solution.witness.length === 0) return wantsWitness;
  return (
    !wantsWitness && (solution.scriptSig.length === 0 || layout?.args.length === solution.witness.length - 1)
  );
}

/** Whether a shape is the coin's own but for an item that is missing or wrong, which other families name. */
function isOwnShape({ solution, layout }: Attempt, coinKind: InputKind, kind: InputKind): boolean {
  const items = itemsOf(solution);
  if (coinKind.startsWith('p2tr')) return !items.some(isEcdsaSignature) || items.some(isControlBlock);
  if (coinKind.startsWith('p2sh') && !layout) return solution.scriptSig.length > 0;
  if (coinKind.startsWith('p2sh-')) return coinKind.endsWith(kind) || kind.startsWith('p2sh-');
  // Without its last item, a spend of one type has the shape of a simpler one.
  const shorter: Partial<Record<InputKind, InputKind>> = { p2pkh: 'p2pk', multisig: 'p2pk', p2wsh: 'p2wpkh' };
  return kind === coinKind || kind === shorter[coinKind] || coinKind === 'other' || coinKind === 'p2sh';
}

/** The same items, or the signature and a key out of the script that was given, laid out for the coin. */
function* rearranged(attempt: Attempt, layout: Layout): Generator<Solution> {
  if (!attempt.soundLayout) yield assemble(layout, layout.args);
  const signature = layout.args.find(isEcdsaSignature);
  if (!signature || !layout.kind.endsWith('pkh')) return;
  for (const key of dataIn(layout.args.at(-1) as Uint8Array, [33, 65]).slice(0, NEAR))
    yield assemble(layout, [signature, key]);
}

export function* wrongSpendType(attempt: Attempt): Generator<Finding> {
  const { solution, coin, layout } = attempt;
  attempt.budget.charge(1);
  const { kind, scriptPubKey } = inferCoin(solution) ?? {};
  if (scriptPubKey && equalBytes(scriptPubKey, coin.scriptPubKey) && kind === (layout?.kind ?? kind)) return;
  const coinKind = layout?.kind ?? inputKindOf(solution, coin.scriptPubKey);
  const isSignedAsSuch = scriptPubKey !== undefined && passedSigned(attempt.run(solution, { scriptPubKey }));
  const isElsewhere =
    isInOtherField(attempt, coinKind) && (kind !== undefined || itemsOf(solution).some(maybeSignature));
  // Where the coin's script is not shown, or hides behind P2SH, the signature tells what the input was made for.
  const isForOtherType =
    isSignedAsSuch &&
    !layout?.program &&
    classifyScript(scriptPubKey).type !== classifyScript(coin.scriptPubKey).type;
  if (!isElsewhere && !isForOtherType && (!kind || isOwnShape(attempt, coinKind, kind))) return;

  const address = attempt.context.addressOf(coin.scriptPubKey);
  const coinName = coinKind.startsWith('p2tr')
    ? 'taproot'
    : KIND_NAMES[layout || !coinKind.startsWith('p2sh') ? coinKind : 'p2sh'];
  const shape = kind
    ? `is ${isSignedAsSuch ? 'signed' : 'laid out'} as ${KIND_NAMES[kind]}${scriptPubKey ? `, for ${attempt.name(scriptPubKey)}` : ''}`
    : `has its signature in the ${solution.witness.length > 0 ? 'witness' : 'scriptSig'}`;
  const problem = `The coin is ${coinName}${address ? ` (${address})` : ''}, but the input ${shape}.`;
  const needs = `It takes ${NEEDS[coinKind]}.`;
  for (const mended of layout ? rearranged(attempt, layout) : [])
    yield { code, problem, advice: needs, solution: mended, isEvident: isElsewhere && !isSignedAsSuch };
  const advice = `Check that the input names the right output. Then give the signer the coin's own script, and sign again. ${needs}`;
  yield { code, problem, advice };
}
