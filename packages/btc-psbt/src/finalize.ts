// BIP174's finalizer.
import { STANDARD_FLAGS, verifyScript } from '@coinparts/btc-script';
import { type Coin, type VerifierOption, witnessCodec } from '@coinparts/btc-transaction';
import { InputField, type PsbtMap, type PsbtMaps } from '@coinparts/btc-transaction/psbt';
import { compactSizeLength, toHex } from '@coinparts/crypto-binary';
import type { SpendLocks } from '@coinparts/descriptor';
import type { Context, Input } from './context.ts';
import { preimageOf } from './preimages.ts';
import { hasWantedHashType, knownKeys, type Signature, signaturesOf, verifies } from './signatures.ts';
import { assemble, miniscriptOf, type Spend, spendOf, type Unlocking } from './spend.ts';

export interface FinalizeOptions extends VerifierOption {
  /**
   * Also takes a witness that others could change, or that holds no signature, so that anyone who sees it
   * can redirect the coin. Only scripts that are not sane miniscript need this.
   */
  readonly allowMalleable?: boolean;
}

export function weightOf({ scriptSig, witness }: Unlocking): number {
  return 4 * (compactSizeLength(scriptSig.length) + scriptSig.length) + witnessCodec.encode(witness).length;
}

export function locksOf(context: Context, input: Input): Required<SpendLocks> {
  const checker = context.checker(input);
  return { after: (value) => checker.checkLockTime(value), older: (value) => checker.checkSequence(value) };
}

/** Tells apart the signatures of one input. */
export function signatureId(publicKey: Uint8Array, leafHash: Uint8Array | undefined): string {
  return toHex(publicKey) + (leafHash ? toHex(leafHash) : '');
}

/** What these signatures would give on each path if they were valid, the lightest first. */
function candidates(
  context: Context,
  input: Input,
  spend: Spend,
  signatures: readonly Signature[],
  { allowMalleable }: FinalizeOptions,
): Unlocking[] {
  const byId = new Map(
    signatures.map((each) => [signatureId(each.publicKey, each.leafHash), each.signature]),
  );
  const byKey = spend.outputKey && byId.get(toHex(spend.outputKey));
  const found = byKey ? [assemble(spend, undefined, [byKey])] : [];
  const keys = spend.paths.length > 0 ? knownKeys(input.map, spend) : [];
  for (const path of spend.paths) {
    const stack = miniscriptOf(path, keys)?.satisfy(
      {
        ...locksOf(context, input),
        signature: (publicKey) => byId.get(signatureId(publicKey, path.leafHash)),
        preimage: (algorithm, hash) => preimageOf(input.map, algorithm, hash),
      },
      { allowMalleable },
    );
    if (stack) found.push(assemble(spend, path, stack));
  }
  return found.length < 2 ? found : found.sort((a, b) => weightOf(a) - weightOf(b));
}

/** The lightest scriptSig and witness that the input's fields allow, and that pass the interpreter. */
export function findUnlocking(
  context: Context,
  input: Input,
  options: FinalizeOptions,
): Unlocking | undefined {
  const { scriptPubKey } = input.coin as Coin;
  const { verifier } = options;
  const spend = spendOf(scriptPubKey, input.map);
  const checker = context.checker(input);
  const passes = (unlocking: Unlocking): boolean =>
    verifyScript({ ...unlocking, scriptPubKey, flags: STANDARD_FLAGS, checker, verifier }).valid;

  // Signatures are nearly always good, and then the interpreter's one check of each is all that it takes.
  const signatures = signaturesOf(input.map, spend.outputKey).filter((each) =>
    hasWantedHashType(input, each),
  );
  const [lightest] = candidates(context, input, spend, signatures, options);
  if (lightest && passes(lightest)) return lightest;
  if (!lightest) return undefined;
  const valid = signatures.filter((each) => verifies(context, input, spend, each, options));
  return candidates(context, input, spend, valid, options).find(passes);
}

/** A final input keeps its coin, the transaction's own fields, and unknown and proprietary ones. */
export function withoutSigningData(map: PsbtMap): PsbtMap {
  const { nonWitnessUtxo, witnessUtxo, finalScriptSig, finalWitness, proprietary, ...others } = InputField;
  return map.without(...Object.values(others).filter((field) => !field.inVersion2));
}

export function finalize(context: Context, options: FinalizeOptions): PsbtMaps {
  if (context.contents.lockConflict) return context.maps;
  const inputs = context.inputs.map((input) => {
    const found = !input.final && input.coin && findUnlocking(context, input, options);
    if (!found) return input.map;
    const { scriptSig, witness } = found;
    // With no witness, even an empty scriptSig is written, to show that the input is final.
    return withoutSigningData(input.map)
      .without(InputField.finalScriptSig, InputField.finalWitness)
      .with(InputField.finalScriptSig, scriptSig.length > 0 || witness.length === 0 ? scriptSig : undefined)
      .with(InputField.finalWitness, witness.length > 0 ? witness : undefined);
  });
  return { ...context.maps, inputs };
}
