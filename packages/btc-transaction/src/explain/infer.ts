import {
  buildOutputScript,
  buildScript,
  p2pkh,
  tapBranchHash,
  tapLeafHash,
  tweakPublicKey,
  witnessProgramOf,
} from '@coinparts/btc-script';
import { hash160, sha256 } from '@coinparts/crypto-binary/hash';
import {
  type Items,
  isControlBlock,
  isEcdsaSignature,
  isKey,
  isSchnorrSignature,
  looksLikeScript,
  maybeSignature,
  pushesOf,
  type Solution,
  splitAnnex,
} from './items.ts';
import { inputKindOf } from './kind.ts';
import type { InputKind } from './types.ts';

/** The coin that a solution was made for, going by its shape. */
export interface InferredCoin {
  readonly kind: InputKind;
  /** Absent where the spend does not show the key: P2PK, bare multisig and taproot's key path. */
  readonly scriptPubKey?: Uint8Array;
}

// Unlike btc-script's `p2sh` and the rest, these take what could never be spent, since that may be the mistake.
export function scriptHashOf(script: Uint8Array): Uint8Array {
  return buildOutputScript({ type: 'scripthash', hash: hash160(script) });
}

export function witnessScriptHashOf(script: Uint8Array): Uint8Array {
  return buildOutputScript({ type: 'witness_v0_scripthash', hash: sha256(script) });
}

export function witnessKeyHashOf(key: Uint8Array): Uint8Array {
  return buildOutputScript({ type: 'witness_v0_keyhash', hash: hash160(key) });
}

export function taprootScriptOf(outputKey: Uint8Array): Uint8Array {
  return buildScript([1n, outputKey]);
}

/** The compressed output key, or nothing if the internal key is not on the curve. */
export function tweaked(internalKey: Uint8Array, merkleRoot?: Uint8Array): Uint8Array | undefined {
  try {
    return tweakPublicKey(internalKey, merkleRoot);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** The compressed output key that a leaf and its control block lead to (BIP341). */
export function outputKeyOf(script: Uint8Array, control: Uint8Array): Uint8Array | undefined {
  let root = tapLeafHash(script, (control[0] as number) & 0xfe);
  for (let at = 33; at < control.length; at += 32) root = tapBranchHash(root, control.subarray(at, at + 32));
  return tweaked(control.subarray(1, 33), root);
}

/** The key of a signature and a key, in either order. */
function keyOfPair(items: Items): Uint8Array | undefined {
  if (items.length !== 2) return undefined;
  const [first, second] = items as [Uint8Array, Uint8Array];
  if (isKey(second) && (first.length === 0 || maybeSignature(first))) return second;
  return isKey(first) && isEcdsaSignature(second) ? first : undefined;
}

export function inferFromWitness(witness: Items): InferredCoin | undefined {
  const { items } = splitAnnex(witness);
  const [script, last] = [items.at(-2), items.at(-1) as Uint8Array];
  if (script && isControlBlock(last)) {
    const outputKey = outputKeyOf(script, last)?.subarray(1);
    return { kind: 'p2tr-script', scriptPubKey: outputKey && taprootScriptOf(outputKey) };
  }
  const key = keyOfPair(witness);
  if (key) return { kind: 'p2wpkh', scriptPubKey: witnessKeyHashOf(key) };
  if (looksLikeScript(last)) return { kind: 'p2wsh', scriptPubKey: witnessScriptHashOf(last) };
  return !script && isSchnorrSignature(last) && !isEcdsaSignature(last) ? { kind: 'p2tr-key' } : undefined;
}

/** The witness program that a scriptSig pushes, if that is all it does. */
export function nestedProgramOf(scriptSig: Uint8Array): Uint8Array | undefined {
  const program = scriptSig.subarray(1);
  return scriptSig[0] === program.length && witnessProgramOf(program) ? program : undefined;
}

export function inferCoin(solution: Solution): InferredCoin | undefined {
  const { scriptSig, witness } = solution;
  if (witness.length > 0 && !nestedProgramOf(scriptSig)) return inferFromWitness(witness);
  const items = pushesOf(scriptSig) ?? [];
  const last = items.at(-1);
  if (!last) return undefined;
  const key = keyOfPair(items);
  if (key) return { kind: 'p2pkh', scriptPubKey: p2pkh(key) };
  if (nestedProgramOf(scriptSig) || looksLikeScript(last)) {
    const scriptPubKey = scriptHashOf(last);
    return { kind: inputKindOf(solution, scriptPubKey), scriptPubKey };
  }
  if (items.length === 1) return isEcdsaSignature(last) ? { kind: 'p2pk' } : undefined;
  return items[0]?.length === 0 && items.slice(1).every(isEcdsaSignature) ? { kind: 'multisig' } : undefined;
}
