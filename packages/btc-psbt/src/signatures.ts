// The signatures that an input holds.
import {
  buildScript,
  Opcode,
  Sighash,
  type SignatureChecker,
  STANDARD_FLAGS,
  sighashName,
  verifyScript,
} from '@coinparts/btc-script';
import {
  type Cause,
  type ExplainOptions,
  explainSignature,
  type VerifierOption,
} from '@coinparts/btc-transaction';
import { InputField, type PsbtField, type PsbtMap } from '@coinparts/btc-transaction/psbt';
import { concatBytes } from '@coinparts/crypto-binary';
import type { Context, Input } from './context.ts';
import { derivationsOf } from './keys.ts';
import { type Spend, tweakOf } from './spend.ts';

export interface Signature {
  /** X-only in taproot. On the key path it is the output key. */
  readonly publicKey: Uint8Array;
  /** With its sighash byte, if it has one. */
  readonly signature: Uint8Array;
  readonly leafHash?: Uint8Array;
}

export function hashTypeOf({ publicKey, signature }: Signature): number {
  return publicKey.length === 32 && signature.length === 64 ? Sighash.DEFAULT : (signature.at(-1) as number);
}

export function hashTypeName(hashType: number): string {
  return hashType === Sighash.DEFAULT
    ? 'DEFAULT'
    : (hashType < 0x100 && sighashName(hashType)) || `${hashType}`;
}

/** ALL and DEFAULT cover the same, and wallets mix them up, so each stands for the other. */
export function isSameHashType(a: number, b: number): boolean {
  return (a || Sighash.ALL) === (b || Sighash.ALL);
}

/** BIP174: a signature of another type than its input asks for is not to be used. */
export function hasWantedHashType({ map }: Input, signed: Signature): boolean {
  const wanted = map.get(InputField.hashType);
  return wanted === undefined || isSameHashType(wanted, hashTypeOf(signed));
}

export function signaturesOf(map: PsbtMap, outputKey: Uint8Array | undefined): Signature[] {
  const keySignature = map.get(InputField.tapKeySignature);
  return [
    ...map
      .getAll(InputField.partialSignature)
      .map(({ key, value }) => ({ publicKey: key, signature: value })),
    ...(keySignature && outputKey ? [{ publicKey: outputKey, signature: keySignature }] : []),
    ...map.getAll(InputField.tapScriptSignature).map(({ key, value }) => ({
      publicKey: key.subarray(0, 32),
      signature: value,
      leafHash: key.subarray(32),
    })),
  ];
}

export function isSigned({ map, final }: Input): boolean {
  const { partialSignature, tapKeySignature, tapScriptSignature, musigSignature } = InputField;
  const hasWitness = final !== undefined && final.scriptSig.length + final.witness.length > 0;
  return (
    hasWitness || map.without(partialSignature, tapKeySignature, tapScriptSignature, musigSignature) !== map
  );
}

function placeOf(
  publicKey: Uint8Array,
  leafHash: Uint8Array | undefined,
): [PsbtField<Uint8Array>, Uint8Array?] {
  if (leafHash) return [InputField.tapScriptSignature, concatBytes([publicKey, leafHash])];
  return publicKey.length === 32 ? [InputField.tapKeySignature] : [InputField.partialSignature, publicKey];
}

export function signatureBy(
  map: PsbtMap,
  publicKey: Uint8Array,
  leafHash: Uint8Array | undefined,
): Uint8Array | undefined {
  return map.get(...placeOf(publicKey, leafHash));
}

export function withSignature(map: PsbtMap, { publicKey, signature, leafHash }: Signature): PsbtMap {
  const [field, key] = placeOf(publicKey, leafHash);
  return map.with(field, signature, key);
}

/** Every public key that an input's fields hold, for scripts that name keys by their hashes. */
export function knownKeys(map: PsbtMap, spend: Spend): Uint8Array[] {
  const { internalKey } = tweakOf(map, spend);
  const keys = [...derivationsOf(map), ...signaturesOf(map, undefined)].map(({ publicKey }) => publicKey);
  return internalKey ? [internalKey, ...keys] : keys;
}

/** Whether a signature passes the rules of relay. Nothing, if a coin or script that it covers is missing. */
export function verifies(
  context: Context,
  input: Input,
  { outputKey, paths: [path] }: Spend,
  signed: Signature,
  { verifier }: VerifierOption,
): boolean | undefined {
  const { publicKey, signature, leafHash } = signed;
  if (!outputKey && !path) return undefined;
  if ((publicKey.length === 32) !== (outputKey !== undefined)) return false;
  const coversAllCoins = outputKey && !(hashTypeOf(signed) & Sighash.ANYONECANPAY);
  if (coversAllCoins && context.inputWithoutCoin !== undefined) return undefined;
  // The interpreter checks it as the only signature of a plain spend, which is given this input's digest.
  const real = context.checker(input);
  const checker = {
    legacySighash: (_: Uint8Array, hashType: number) =>
      real[path?.version === 'segwit' ? 'segwitSighash' : 'legacySighash'](
        path?.script as Uint8Array,
        hashType,
      ),
    taprootSighash: (hashType: number) => real.taprootSighash(hashType, { leafHash }),
  } as Partial<SignatureChecker> as SignatureChecker;
  const spend = outputKey
    ? { scriptSig: buildScript([]), scriptPubKey: buildScript([1n, publicKey]), witness: [signature] }
    : { scriptSig: buildScript([signature]), scriptPubKey: buildScript([publicKey, Opcode.OP_CHECKSIG]) };
  return verifyScript({ ...spend, flags: STANDARD_FLAGS, checker, verifier }).valid;
}

/** The mistake behind a signature that does not verify, if one can be proved. It is slow. */
export function causeOf(
  context: Context,
  input: Input,
  spend: Spend,
  signed: Signature,
  options: ExplainOptions,
): Cause | undefined {
  const [path] = spend.paths;
  const request =
    path && path.version !== 'taproot'
      ? { ...signed, version: path.version, scriptCode: path.script }
      : { ...signed, version: 'taproot' as const };
  const keys = [...(options.keys ?? []), ...knownKeys(input.map, spend)];
  const canCheck = request.version !== 'taproot' || context.inputWithoutCoin === undefined;
  if (!canCheck) return undefined;
  return explainSignature(context.contents.tx, context.coins, input.index, request, {
    ...options,
    flags: STANDARD_FLAGS,
    keys,
  }).cause;
}
