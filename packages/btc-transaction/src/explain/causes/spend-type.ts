// An input that is spent as one type, while its coin is of another.
import { classifyScript, type ScriptType } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import { type Attempt, type Finding, passedSigned } from '../attempt.ts';
import { type InferredCoin, inferCoin } from '../infer.ts';
import { isControlBlock, isEcdsaSignature, isKey, itemsOf, maybeSignature } from '../items.ts';
import { inputKindOf } from '../kind.ts';
import { assemble } from '../layout.ts';
import type { InputKind } from '../types.ts';
import { KIND_NAMES } from '../wording.ts';

const code = 'wrong-spend-type';

const TYPES: Partial<Record<InputKind, ScriptType>> = {
  p2pk: 'pubkey',
  p2pkh: 'pubkeyhash',
  multisig: 'multisig',
  p2sh: 'scripthash',
  'p2sh-p2wpkh': 'scripthash',
  'p2sh-p2wsh': 'scripthash',
  p2wpkh: 'witness_v0_keyhash',
  p2wsh: 'witness_v0_scripthash',
  'p2tr-key': 'witness_v1_taproot',
  'p2tr-script': 'witness_v1_taproot',
};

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

/** Whether the shape is of another type, and is not just the coin's own with an item missing. */
function isOtherType(attempt: Attempt, { kind }: InferredCoin, isSignedAsSuch: boolean): boolean {
  const { layout, solution } = attempt;
  const { type } = classifyScript(attempt.coin.scriptPubKey);
  const inWitness = solution.witness.length > 0;
  const items = itemsOf(solution);
  if (type === TYPES[kind])
    return (
      type === 'scripthash' &&
      layout !== undefined &&
      layout.kind !== kind &&
      (layout.version === 'legacy' || kind === 'p2sh' || (!inWitness && items.length > 1))
    );
  if (layout?.program && inWitness && layout.kind.endsWith(kind)) return false;
  if (layout && (layout.version === 'legacy') === inWitness)
    return solution.scriptSig.length === 0 || !inWitness || kind.startsWith('p2sh');
  if (isSignedAsSuch) return true;
  switch (type) {
    case 'witness_v1_taproot':
      return !inWitness || (items.some(isEcdsaSignature) && !items.some(isControlBlock));
    case 'witness_v0_scripthash':
      return (
        !inWitness || (layout ? solution.scriptSig.length > 0 && kind === 'p2sh-p2wsh' : kind !== 'p2wpkh')
      );
    case 'scripthash':
      return inWitness && !layout && solution.scriptSig.length === 0;
    case 'pubkeyhash':
      return kind !== 'p2pk';
    case 'witness_v0_keyhash':
      return kind !== 'p2tr-key' || !items.some(isEcdsaSignature);
    default:
      return type === 'pubkey' || (type === 'multisig' && kind !== 'p2pk');
  }
}

export function* wrongSpendType(attempt: Attempt): Generator<Finding> {
  const { solution, coin, layout } = attempt;
  attempt.budget.charge(1);
  const items = itemsOf(solution);
  const inferred = inferCoin(solution);
  const coinKind = layout?.kind ?? inputKindOf(solution, coin.scriptPubKey);
  const coinName = coinKind.startsWith('p2tr') ? 'taproot' : KIND_NAMES[coinKind];
  const needs = `It takes ${NEEDS[coinKind]}.`;
  const moved = layout && !attempt.soundLayout ? assemble(layout, layout.args) : undefined;

  if (!inferred) {
    const inWitness = solution.witness.length > 0;
    const isSegwit = layout ? layout.version !== 'legacy' : coinKind !== 'p2sh' && coinKind !== 'other';
    const isElsewhere = inWitness ? !isSegwit && solution.scriptSig.length === 0 && layout : isSegwit;
    if (!isElsewhere || !items.some(maybeSignature)) return;
    const problem = `The coin is ${coinName}, but the input has its signature in the ${inWitness ? 'witness' : 'scriptSig'}.`;
    yield { code, problem, advice: needs, solution: moved, isEvident: true };
    return;
  }

  const { kind, scriptPubKey } = inferred;
  if (scriptPubKey && equalBytes(scriptPubKey, coin.scriptPubKey)) return;
  const isSignedAsSuch = scriptPubKey !== undefined && passedSigned(attempt.run(solution, { scriptPubKey }));
  if (!isOtherType(attempt, inferred, isSignedAsSuch)) return;
  const address = attempt.context.addressOf(coin.scriptPubKey);
  const spentAs = `${KIND_NAMES[kind]}${scriptPubKey ? `, for ${attempt.name(scriptPubKey)}` : ''}`;
  const problem = `The coin is ${coinName}${address ? ` (${address})` : ''}, but the input is ${isSignedAsSuch ? 'signed' : 'laid out'} as ${spentAs}.`;
  if (moved) yield { code, problem, advice: needs, solution: moved, isEvident: !isSignedAsSuch };
  const hint = !layout && items.some(isKey) ? " Check also that it is this key's coin." : '';
  yield { code, problem, advice: `Give the signer the coin's own script, and sign again. ${needs}${hint}` };
}
