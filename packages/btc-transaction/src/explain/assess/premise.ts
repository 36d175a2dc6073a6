import { buildOutputScript, buildScript } from '@coinparts/btc-script';
import { fromHex } from '@coinparts/crypto-binary';
import type { TxOutput } from '../../types.ts';
import { scanItems } from '../causes/item-encoding.ts';
import { type KnownCoin, UNKNOWN_COIN } from '../context.ts';
import {
  type InferredCoin,
  inferCoin,
  nestedProgramOf,
  taprootScriptOf,
  witnessKeyHashOf,
} from '../infer.ts';
import { EMPTY, isEcdsaSignature, type Solution } from '../items.ts';
import { inputKindOf } from '../kind.ts';
import type { InputKind } from '../types.ts';

/** The curve's generator. It stands for a key that a spend does not show, so that the encodings are still checked. */
const ANY_KEY = '0279be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798';

/** What is known of an input's coin. */
export interface Premise {
  readonly coin: KnownCoin;
  /** Where the coin's script comes from. */
  readonly basis: 'given' | 'inferred' | 'unknown';
  readonly kind?: InputKind;
  /** No coin with another script could be spent so. */
  readonly isCertain: boolean;
}

export const NO_PREMISE: Premise = { coin: UNKNOWN_COIN, basis: 'unknown', isCertain: false };

function standIn(kind: InputKind): Uint8Array {
  const publicKey = fromHex(ANY_KEY);
  if (kind === 'p2tr-key') return taprootScriptOf(publicKey.subarray(1));
  if (kind === 'p2wpkh') return witnessKeyHashOf(publicKey);
  return kind === 'p2pk' ? buildOutputScript({ type: 'pubkey', publicKey }) : EMPTY;
}

/** The coin of a spend whose key is missing, or whose pushes are wrong. */
function inferFromBroken({ scriptSig, witness }: Solution): InferredCoin | undefined {
  if (witness.length === 1 && isEcdsaSignature(witness[0] as Uint8Array)) return { kind: 'p2wpkh' };
  const inferred =
    witness.length === 0 ? inferCoin({ scriptSig: buildScript(scanItems(scriptSig)), witness }) : undefined;
  return inferred?.kind === 'p2pkh' ? inferred : undefined;
}

export function premiseOf(input: Solution, given: TxOutput | undefined): Premise {
  if (given)
    return { coin: given, basis: 'given', kind: inputKindOf(input, given.scriptPubKey), isCertain: true };
  const inferred = inferCoin(input) ?? inferFromBroken(input);
  if (!inferred) return NO_PREMISE;
  const { kind, scriptPubKey } = inferred;
  if (!scriptPubKey) return { ...NO_PREMISE, kind, coin: { ...UNKNOWN_COIN, scriptPubKey: standIn(kind) } };
  // With a witness, a scriptSig may only push the redeem script of a P2SH coin (BIP141).
  const isCertain = input.witness.length > 0 && nestedProgramOf(input.scriptSig) !== undefined;
  return { coin: { value: 0n, scriptPubKey, lacks: 'amount' }, basis: 'inferred', kind, isCertain };
}
