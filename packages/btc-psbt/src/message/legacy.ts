// The original signed message: a header byte and an ECDSA signature, from which the key is recovered (BIP137).
import {
  classifyScript,
  convertPublicKey,
  type NetworkOption,
  type PrivateKey,
  p2pkh,
  p2sh,
  p2wpkh,
  recoverPublicKey,
} from '@coinparts/btc-script';
import { concatBytes, DecodeError, equalBytes, varBytes } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { checkOptions } from '../arguments.ts';
import { type Challenge, challengeOf, fromBase64, toBase64 } from './encoding.ts';
import type { MessageVerdict, SignedMessage } from './types.ts';

const SIZE = 65;
/** Each kind of address has four headers from here on, one for each key that can be recovered. */
const Header = { UNCOMPRESSED: 27, COMPRESSED: 31, NESTED: 35, NATIVE: 39, END: 43 } as const;

function digestOf(message: Uint8Array): Uint8Array {
  const parts = [new TextEncoder().encode('Bitcoin Signed Message:\n'), message];
  return hash256(concatBytes(parts.map((part) => varBytes({ max: part.length }).encode(part))));
}

function signerOf(signature: Uint8Array, message: Uint8Array, compressed: boolean): Uint8Array | undefined {
  const recoveryId = ((signature[0] as number) - Header.UNCOMPRESSED) & 3;
  const key = recoverPublicKey(signature.subarray(1), digestOf(message), recoveryId);
  return key && convertPublicKey(key, { compressed });
}

/** The first header for this key's address with that script, if it has one. */
function headerFor(publicKey: Uint8Array, script: Uint8Array): number | undefined {
  const isCompressed = publicKey.length === 33;
  if (equalBytes(p2pkh(publicKey), script)) return isCompressed ? Header.COMPRESSED : Header.UNCOMPRESSED;
  if (!isCompressed) return undefined;
  if (equalBytes(p2wpkh(publicKey), script)) return Header.NATIVE;
  return equalBytes(p2sh(p2wpkh(publicKey)), script) ? Header.NESTED : undefined;
}

export function isLegacySignature(bytes: Uint8Array): boolean {
  const [header = 0] = bytes;
  return bytes.length === SIZE && header >= Header.UNCOMPRESSED && header < Header.END;
}

export function verifyLegacy({ script, message }: Challenge, signature: Uint8Array): MessageVerdict {
  const format = 'legacy';
  const invalid = (summary: string): MessageVerdict => ({ valid: false, status: 'invalid', format, summary });
  if (!['pubkeyhash', 'scripthash', 'witness_v0_keyhash'].includes(classifyScript(script).type))
    return invalid('A legacy signature cannot stand for this kind of address, which needs BIP322.');
  const header = (signature[0] as number) - (((signature[0] as number) - Header.UNCOMPRESSED) & 3);
  const key = signerOf(signature, message, header !== Header.UNCOMPRESSED);
  const expected = key && headerFor(key, script);
  if (!expected) return invalid('The signature was made by another key, or for another message.');
  // Electrum and others use the header of P2PKH for segwit addresses too.
  if (header !== expected && header !== Header.COMPRESSED)
    return invalid("The address's key made the signature, but its header names another kind of address.");
  const summary = "The address's key signed this message.";
  return { valid: true, status: 'valid', format, summary, locktime: 0, sequence: 0, coins: [] };
}

/** r and s, as 32 bytes each. */
function compactOf(der: Uint8Array): Uint8Array {
  const rEnd = 4 + (der[3] as number);
  const padded = (integer: Uint8Array): Uint8Array =>
    concatBytes([new Uint8Array(32), integer]).subarray(-32);
  return concatBytes([padded(der.subarray(4, rEnd)), padded(der.subarray(rEnd + 2))]);
}

/** Nothing if the address is not that of the key alone. */
export function signLegacy({ script, message }: Challenge, key: PrivateKey): string | undefined {
  const header = headerFor(key.publicKey, script);
  if (!header) return undefined;
  const compact = compactOf(key.signEcdsa(digestOf(message)));
  const signature = [0, 1, 2, 3]
    .map((recoveryId) => concatBytes([Uint8Array.of(header + recoveryId), compact]))
    .find((each) => {
      const signer = signerOf(each, message, header !== Header.UNCOMPRESSED);
      return signer && equalBytes(signer, key.publicKey);
    });
  return toBase64(signature as Uint8Array);
}

/**
 * The answer of Core's verifymessage, which knows only P2PKH and reads only three bits of the header. Where Core
 * gives an error, this throws a `DecodeError`: `invalid-address`, `wrong-network`, `not-p2pkh` or `invalid-base64`.
 */
export function verifyCoreMessage(signed: SignedMessage, options: NetworkOption = {}): boolean {
  const { script, message } = challengeOf(signed, checkOptions(options));
  if (typeof signed.signature !== 'string') throw new TypeError('signature: expected base64 text');
  if (classifyScript(script).type !== 'pubkeyhash')
    throw new DecodeError({ code: 'not-p2pkh', field: 'address', detail: 'Core verifies only for P2PKH' });
  const signature = fromBase64(signed.signature);
  if (!signature || toBase64(signature) !== signed.signature)
    throw new DecodeError({ code: 'invalid-base64', field: 'signature', detail: 'it is not strict base64' });
  const compressed = (((signature[0] ?? 0) - Header.UNCOMPRESSED) & 4) !== 0;
  const key = signature.length === SIZE ? signerOf(signature, message, compressed) : undefined;
  return key !== undefined && equalBytes(p2pkh(key), script);
}
