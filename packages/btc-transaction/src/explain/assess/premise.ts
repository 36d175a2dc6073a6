import { buildOutputScript, buildScript, classifyScript, p2pkh } from '@coinparts/btc-script';
import { equalBytes, fromHex } from '@coinparts/crypto-binary';
import type { Transaction } from '../../transaction.ts';
import type { TxInput, TxOutput } from '../../types.ts';
import { scanItems } from '../causes/item-encoding.ts';
import { recoverKeys } from '../causes/keys.ts';
import { type KnownCoin, UNKNOWN_COIN } from '../context.ts';
import { readDer } from '../der.ts';
import {
  type InferredCoin,
  inferCoin,
  nestedProgramOf,
  taprootScriptOf,
  witnessKeyHashOf,
} from '../infer.ts';
import { EMPTY, isEcdsaSignature, pushesOf, type Solution } from '../items.ts';
import { inputKindOf } from '../kind.ts';
import { NEAR } from '../lists.ts';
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

/** A lone signature may be P2PKH's without its key. Change often goes back to the coin's address, which then shows it. */
function inferFromChange(tx: Transaction, index: number): InferredCoin | undefined {
  const der = readDer(pushesOf((tx.inputs[index] as TxInput).scriptSig)?.[0] ?? EMPTY);
  const isSigner = (scriptCode: Uint8Array): boolean => {
    if (!der || classifyScript(scriptCode).type !== 'pubkeyhash') return false;
    const digest = tx.signatureHash(index, { version: 'legacy', scriptCode, hashType: der.rest[0] });
    return recoverKeys(der.compact, digest).some((key) => equalBytes(p2pkh(key), scriptCode));
  };
  const scriptPubKey = tx.outputs
    .slice(-2)
    .map((output) => output.scriptPubKey)
    .find(isSigner);
  return scriptPubKey && { kind: 'p2pkh', scriptPubKey };
}

export function premiseOf(tx: Transaction, index: number, given: TxOutput | undefined): Premise {
  const input = tx.inputs[index] as TxInput;
  if (given)
    return { coin: given, basis: 'given', kind: inputKindOf(input, given.scriptPubKey), isCertain: true };
  const shown = inferCoin(input) ?? inferFromBroken(input);
  const inferred = (shown?.kind === 'p2pk' && index < NEAR && inferFromChange(tx, index)) || shown;
  if (!inferred) return NO_PREMISE;
  const { kind, scriptPubKey } = inferred;
  if (!scriptPubKey) return { ...NO_PREMISE, kind, coin: { ...UNKNOWN_COIN, scriptPubKey: standIn(kind) } };
  // With a witness, a scriptSig may only push the redeem script of a P2SH coin (BIP141).
  const isCertain = input.witness.length > 0 && nestedProgramOf(input.scriptSig) !== undefined;
  return { coin: { value: 0n, scriptPubKey, lacks: 'amount' }, basis: 'inferred', kind, isCertain };
}
