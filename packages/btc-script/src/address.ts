import { DecodeError, toBytes } from '@coinparts/crypto-binary';
import { bech32, bech32m } from '@scure/base';
import { decodeBase58, encodeBase58 } from './base58.ts';
import { buildScript } from './build.ts';
import { type AddressPrefixes, describeOtherNetwork, type NetworkOption, prefixesOf } from './networks.ts';
import { buildOutputScript } from './output-scripts.ts';
import { classifyScript, witnessProgramOf } from './templates.ts';

const MAX_LENGTH = 90;

/** The address of an output script. As in Core, a bare key or a bare multisig has none. */
export function scriptToAddress(
  scriptOrHex: Uint8Array | string,
  options: NetworkOption = {},
): string | undefined {
  const script = toBytes(scriptOrHex, 'script');
  const prefixes = prefixesOf(options);
  const template = classifyScript(script);
  if (template.type === 'pubkeyhash') return encodeBase58(prefixes.pubKeyHashPrefix, template.hash);
  if (template.type === 'scripthash') return encodeBase58(prefixes.scriptHashPrefix, template.hash);
  const witness = witnessProgramOf(script);
  if (!witness || template.type === 'nonstandard') return undefined;
  const codec = witness.version === 0 ? bech32 : bech32m;
  return codec.encode(prefixes.bech32Prefix, [witness.version, ...codec.toWords(witness.program)]);
}

function invalid(detail: string, offset?: number, code = 'invalid-address'): DecodeError {
  return new DecodeError({ code, field: 'address', offset, detail });
}

function wrongNetwork(matches: (prefixes: AddressPrefixes) => boolean): DecodeError {
  return invalid(describeOtherNetwork(matches), undefined, 'wrong-network');
}

function fromBase58(payload: Uint8Array, prefixes: AddressPrefixes): Uint8Array {
  if (payload.length !== 21) throw invalid(`it holds ${payload.length} bytes, not 21`);
  const hash = payload.subarray(1);
  if (payload[0] === prefixes.pubKeyHashPrefix) return buildOutputScript({ type: 'pubkeyhash', hash });
  if (payload[0] === prefixes.scriptHashPrefix) return buildOutputScript({ type: 'scripthash', hash });
  throw wrongNetwork(
    (other) => payload[0] === other.pubKeyHashPrefix || payload[0] === other.scriptHashPrefix,
  );
}

function fromBech32(address: string, prefixes: AddressPrefixes): Uint8Array {
  const original = bech32.decodeUnsafe(address, MAX_LENGTH);
  const decoded = original || bech32m.decodeUnsafe(address, MAX_LENGTH);
  if (!decoded) {
    const isMixed = address !== address.toLowerCase() && address !== address.toUpperCase();
    const meansBech32 = address.toLowerCase().startsWith(`${prefixes.bech32Prefix}1`);
    throw invalid(
      isMixed && meansBech32 ? 'it mixes upper and lower case' : 'its checksum or alphabet is wrong',
    );
  }
  if (decoded.prefix !== prefixes.bech32Prefix)
    throw wrongNetwork((other) => other.bech32Prefix === decoded.prefix);
  const [version, ...words] = decoded.words;
  if (version === undefined || version > 16) throw invalid('its witness version is not 0 to 16');
  if ((version === 0) !== Boolean(original)) {
    throw invalid(
      `witness version ${version} needs a ${version === 0 ? 'bech32' : 'bech32m'} checksum (BIP350)`,
    );
  }
  const program = bech32.fromWordsUnsafe(words);
  if (!program) throw invalid('its padding is wrong');
  const { length } = program;
  if (version === 0 ? length !== 20 && length !== 32 : length < 2 || length > 40) {
    throw invalid(`a version ${version} witness program cannot have ${length} bytes`);
  }
  return buildScript([BigInt(version), program]);
}

/** The output script of an address, or a `DecodeError` with the code `invalid-address` or `wrong-network`. */
export function addressToScript(address: string, options: NetworkOption = {}): Uint8Array {
  const prefixes = prefixesOf(options);
  if (typeof address !== 'string' || address === '') throw invalid('it is empty, or not text');
  if (address.length > MAX_LENGTH) throw invalid(`it is longer than ${MAX_LENGTH} characters`, MAX_LENGTH);
  const stray = address.search(/[^!-~]/);
  if (stray >= 0) throw invalid('it holds a space, or a character that is not ASCII', stray);
  const payload = decodeBase58(address);
  return payload ? fromBase58(payload, prefixes) : fromBech32(address, prefixes);
}
