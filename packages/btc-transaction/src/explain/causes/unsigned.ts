// An input that holds no signature at all.
import { countSigops, Opcode } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import type { Attempt, Finding } from '../attempt.ts';
import { nestedProgramOf, scriptHashOf } from '../infer.ts';
import { hasOpcode, isEcdsaSignature, isKey, looksLikeScript } from '../items.ts';

const code = 'unsigned';

/** What wallets put in a signature's place to measure the size: nothing, or one byte over and over. */
function isPlaceholder(item: Uint8Array): boolean {
  return item.every((byte) => byte === item[0]);
}

export function emptyInput(hasWitnesses: boolean, isSegwit: boolean): Finding {
  const stripped =
    isSegwit && !hasWitnesses
      ? ' If you did, the witnesses were lost: serialize the transaction with them.'
      : '';
  return {
    code,
    problem: 'The input is not signed: its scriptSig and its witness are empty.',
    advice: `Sign it, and finalize it if it is in a PSBT.${stripped}`,
  };
}

export function* unsigned(attempt: Attempt): Generator<Finding> {
  const { solution, coin, context, failure } = attempt;
  const { scriptSig, witness } = solution;
  if (witness.length === 0) {
    if (scriptSig.length === 0) {
      yield emptyInput(context.tx.hasWitness(), attempt.layout?.version !== 'legacy');
      return;
    }
    const isRedeemScript = (script?: Uint8Array): boolean =>
      script !== undefined && equalBytes(scriptHashOf(script), coin.scriptPubKey);
    if (isRedeemScript(nestedProgramOf(scriptSig))) {
      const problem =
        'The input is not signed: it has the scriptSig of a nested segwit spend, but no witness.';
      yield {
        code,
        problem,
        advice: 'Sign it, or if you did, serialize the transaction with its witnesses.',
      };
    }
    if (equalBytes(scriptSig, coin.scriptPubKey) || isRedeemScript(scriptSig)) {
      const problem =
        'The input is not signed: its scriptSig holds the script that is spent, as it does only in a digest.';
      yield { code, problem, advice: 'Sign it, and put the signature in place of that script.' };
    }
  }

  const layout = attempt.soundLayout;
  // A path that asks for a lock may need no signature.
  if (!layout || failure.code === 'UNSATISFIED_LOCKTIME') return;
  const { kind, script, args } = layout;
  const checksSignatures =
    kind === 'p2tr-key' || countSigops(script) > 0 || hasOpcode(script, Opcode.OP_CHECKSIGADD);
  const isNoSignature = (item: Uint8Array): boolean =>
    isPlaceholder(item) ||
    (kind === 'p2tr-key' ? false : item.length <= 33 && !isEcdsaSignature(item) && !looksLikeScript(item)) ||
    (isKey(item) && layout.version !== 'taproot');
  if (!checksSignatures || !args.every(isNoSignature)) return;
  const filler = args.some((item) => item.length > 33 && isPlaceholder(item)) ? ', only a placeholder' : '';
  yield {
    code,
    problem: `The input is not signed: it holds no signature${filler}.`,
    advice: 'Sign it, and check that the signer has a key that this coin needs.',
  };
}
