// Signatures that are each valid, but stand in the wrong order.
import { buildScript, Opcode, parseScript, type SignatureChecker, verifyScript } from '@coinparts/btc-script';
import type { SighashRequest } from '../sighash.ts';
import type { Laboratory } from './laboratory.ts';
import type { Cause, SignatureCheck } from './types.ts';

const MAX_KEYS = 20;

function isBy(lab: Laboratory, request: SighashRequest, signature: Uint8Array, key: Uint8Array): boolean {
  const { verifier } = lab.subject;
  const isSchnorr = request.version === 'taproot';
  const digest =
    lab.charge() && lab.digest({ ...request, hashType: (isSchnorr ? signature[64] : signature.at(-1)) ?? 0 });
  if (!digest) return false;
  if (isSchnorr)
    return signature.length >= 64 && verifier.verifySchnorr(signature.subarray(0, 64), digest, key);
  // The interpreter is what knows how to read DER and keys.
  const checker = { legacySighash: () => digest } as Partial<SignatureChecker> as SignatureChecker;
  return verifyScript({
    scriptSig: buildScript([signature]),
    scriptPubKey: buildScript([key, Opcode.OP_CHECKSIG]),
    flags: 0,
    checker,
    verifier,
  }).valid;
}

/** OP_CHECKMULTISIG wants them in the order of the keys. A tapscript has a place for each key, the first on top. */
function inKeyOrder(
  items: readonly Uint8Array[],
  signers: readonly number[],
  keyCount: number | undefined,
): Uint8Array[] {
  if (keyCount !== undefined) {
    const places = Array.from(
      { length: keyCount },
      (_, place) => items[signers.indexOf(keyCount - 1 - place)] ?? new Uint8Array(0),
    );
    return [...items.slice(0, -keyCount), ...places];
  }
  const sorted = signers
    .flatMap((key, at) => (key < 0 ? [] : [{ key, item: items[at] as Uint8Array }]))
    .sort((a, b) => b.key - a.key);
  return items.map((item, at) => (signers[at] === -1 ? item : (sorted.pop()?.item ?? item)));
}

export function findWrongOrder(lab: Laboratory, { request }: SignatureCheck): Cause | undefined {
  const { scriptSig, witness } = lab.input;
  const isSchnorr = request.version === 'taproot';
  if (isSchnorr && !request.leafHash) return undefined;
  const all =
    request.version === 'legacy'
      ? Array.from(parseScript(scriptSig), ({ data }) => data ?? new Uint8Array(0))
      : witness;
  const end = all.length - (isSchnorr ? (request.annex ? 3 : 2) : 0);
  const script = isSchnorr ? (all[end] as Uint8Array) : request.scriptCode;
  const keys = [...parseScript(script)].flatMap(({ data }) =>
    data && (isSchnorr ? [32] : [33, 65]).includes(data.length) ? [data] : [],
  );
  if (keys.length < 2 || keys.length > MAX_KEYS) return undefined;

  const items = all.slice(0, end);
  const couldBeSignature = (item: Uint8Array): boolean =>
    item.length >= 9 && item.length <= 73 && (isSchnorr || item[0] === 0x30);
  const signers = items.map((item) =>
    couldBeSignature(item) ? keys.findIndex((key) => isBy(lab, request, item, key)) : -1,
  );
  const ordered = [...inKeyOrder(items, signers, isSchnorr ? keys.length : undefined), ...all.slice(end)];
  const solution =
    request.version === 'legacy'
      ? { scriptSig: buildScript(ordered), witness }
      : { scriptSig, witness: ordered };
  if (!lab.passes({ solution })) return undefined;
  const rule = isSchnorr
    ? "Each key needs an item, and the first key's goes last."
    : 'They must follow the order of the keys.';
  const found = signers.filter((key) => key >= 0).join(', ');
  return {
    code: 'signatures-out-of-order',
    message: `The signatures are valid, but out of order: they are by keys ${found}, counting from 0. ${rule}`,
  };
}
