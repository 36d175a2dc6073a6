// What an input is, when it is not a transaction.
import {
  addressToScript,
  classifyScript,
  fromExactAsm,
  type NetworkName,
  opcodeName,
  parseScript,
  sighashName,
} from '@coinparts/btc-script';
import { ParseMessage, toHex } from '@coinparts/crypto-binary';
import { Transaction } from '../transaction.ts';
import { networksOf } from './coin-json.ts';
import { attempt } from './text.ts';

const HEADER_SIZE = 80;
const GENESIS_TIME = 1_231_006_505;
/** In characters or bytes. A tapscript can be this large, and still be relayed. */
const MAX_DESCRIBED_SIZE = 400_000;

/** `description` is a phrase that fits after "It is", and never repeats a secret. */
export type OtherInput = { readonly description: string } & (
  | { readonly kind: 'txid'; readonly txid: string }
  | {
      readonly kind: 'address';
      readonly address: string;
      readonly script: Uint8Array;
      /** The built-in networks that it is an address of. */
      readonly networks: readonly NetworkName[];
    }
  | { readonly kind: 'script' | 'header' | 'block'; readonly bytes: Uint8Array }
  | { readonly kind: 'coins' | 'signature' | 'sighash-preimage' | 'key' | 'secret' | 'other' }
);

type NamedKind = 'signature' | 'sighash-preimage' | 'key' | 'secret' | 'other';

const TEXTS: readonly (readonly [RegExp, NamedKind, string])[] = [
  [/^[5KLc9][1-9A-HJ-NP-Za-km-z]{50,51}$/, 'secret', 'a private key (WIF), which must be kept secret'],
  [/^\S{0,200}?[a-zA-Z]prv[1-9A-Za-z]{100}/, 'secret', 'an extended private key, which must be kept secret'],
  [
    /^(?:[a-z]{3,8}\s+){11}(?:(?:[a-z]{3,8}\s+){3}){0,4}[a-z]{3,8}$/,
    'secret',
    'a list of words, such as a seed phrase, which must be kept secret',
  ],
  [/^(?:w?sh|w?pkh|pk|tr|rawtr|combo|addr|raw|(?:sorted)?multi)\(/, 'other', 'an output descriptor'],
  [/^(?:\[[^\]]{8,200}\])?[a-zA-Z]pub[1-9A-Za-z]{100}/, 'key', 'an extended public key'],
  [/^(?:lightning:)?ln(?:bc|tb|url|o1)[0-9a-z]{20}/i, 'other', 'a Lightning invoice or offer'],
  [/^t?sp1[0-9a-z]{100,120}$/i, 'other', 'a silent payment address (BIP352)'],
  [
    /^(?:ur:[a-z-]+\/|B\$[2HZ][A-Z])/i,
    'other',
    'the text of a QR code (UR or BBQr), which a wallet can save as a PSBT',
  ],
  [/^[0-9a-f]{64}:\d+$/i, 'other', 'an outpoint, which names a coin'],
  [/^0x[0-9a-f]{40}$/i, 'other', 'an Ethereum address, or a hash of 20 bytes'],
  [/^\{\\rtf/, 'other', 'a Rich Text file, to be saved again as plain text'],
  [/^<(?:!doctype|html)/i, 'other', 'a web page'],
];

/** The txid that a text holds, if that is all it holds, bare or as the link to an explorer's page. */
export function readTxid(text: string): string | undefined {
  if (typeof text !== 'string') throw new TypeError('expected text');
  if (text.length > MAX_DESCRIBED_SIZE) return undefined;
  const compact = text.replace(/[\s\u200b-\u200f\u2060"'`\u2018\u2019\u201c\u201d\\]/g, '');
  const link = /^https?:\/\/[\w./:-]{1,200}\/(?:tx|transactions?)\/(?:btc\/)?([0-9a-f]{64})(?:[/?#].*)?$/i;
  return (/^(?:0x)?([0-9a-f]{64})$/i.exec(compact) ?? link.exec(compact))?.[1]?.toLowerCase();
}

export function txidInput(txid: string): OtherInput {
  return { kind: 'txid', txid, description: 'a txid' };
}

function asAddress(word: string): OtherInput | undefined {
  const address = /^bitcoin:(\w+)/i.exec(word)?.[1] ?? word;
  const isLike = /^(?:(?:bc|tb|bcrt)1\w{8,87}|[123mn][0-9a-z]{25,34})$/i.test(address);
  if (!isLike || /^[0-9a-f]+$/i.test(address)) return undefined;
  const networks = networksOf(address);
  // For a mistyped address this throws, and says what is wrong with it.
  const script = addressToScript(address, { network: networks[0] });
  return { kind: 'address', address, script, networks, description: 'an address' };
}

/** What a text is, if it is something other than bytes in hex or base64. */
export function identifyText(text: string): OtherInput | undefined {
  if (text.length > MAX_DESCRIBED_SIZE) return undefined;
  const txid = readTxid(text);
  if (txid) return txidInput(txid);
  const bare = text.replace(/^["'`\u2018\u201c]|["'`\u2019\u201d]$/g, '');
  const [, kind, description] = TEXTS.find(([pattern]) => pattern.test(bare)) ?? [];
  if (kind && description) return { kind, description };
  if (!/^(?:OP_\w+|<[0-9a-f]+>|\d{1,2} [0-9a-f]+ OP_)/.test(bare)) return asAddress(bare);
  const bytes = attempt(() => fromExactAsm(bare));
  return bytes
    ? { kind: 'script', bytes, description: 'a script' }
    : {
        kind: 'other',
        description: 'a script in assembly, which can be read only as hex or with each push as <hex>',
      };
}

function uint32At(bytes: Uint8Array, offset: number): number {
  const parser = new ParseMessage(bytes);
  parser.skip(offset);
  return parser.readUInt32LE();
}

/** Of version 1 to 3. Such bytes that do not decode are a damaged transaction, not a script or a key. */
function startsAsTransaction(bytes: Uint8Array): boolean {
  return [1, 2, 3].includes(uint32At(bytes, 0));
}

function asBlock(bytes: Uint8Array): OtherInput | undefined {
  const exponent = bytes[75] ?? 0;
  if (bytes.length < HEADER_SIZE || uint32At(bytes, 68) < GENESIS_TIME || exponent < 0x10 || exponent > 0x20)
    return undefined;
  // In the years of versions 1 to 3, the hash of every block began with four zero bytes.
  const isCutTransaction = startsAsTransaction(bytes) && uint32At(bytes, 32) !== 0;
  if (bytes.length === HEADER_SIZE && !isCutTransaction)
    return { kind: 'header', bytes, description: 'a block header' };
  const parser = new ParseMessage(bytes.subarray(HEADER_SIZE));
  parser.readCompactSize();
  return Transaction.read(parser)?.isCoinbase()
    ? { kind: 'block', bytes, description: 'a block' }
    : undefined;
}

export function hasDerFrame(bytes: Uint8Array): boolean {
  const afterR = 4 + (bytes[3] ?? 0);
  const isFramed = bytes[0] === 0x30 && bytes[2] === 2 && bytes[afterR] === 2;
  return (
    isFramed && Math.abs(bytes.length - (afterR + 2 + (bytes[afterR + 1] ?? 0))) <= 4 && bytes.length < 80
  );
}

function describePreimage(bytes: Uint8Array): string | undefined {
  // BIP341: the epoch and the sighash type, perhaps after the tag's hash twice, which starts f40a48df.
  const message = uint32At(bytes, 0) === 0xdf480af4 ? bytes.subarray(64) : bytes;
  const isTaproot = message[0] === 0 && (message[1] === 0 || sighashName(message[1] ?? 0));
  if (isTaproot && message.length > 80 && message.length < 400 && startsAsTransaction(message.subarray(2)))
    return 'a taproot sighash preimage (BIP341), which is hashed to make the digest that is signed';

  const type = bytes.length > 60 && sighashName(uint32At(bytes, bytes.length - 4));
  if (!type) return undefined;
  const unsigned = attempt(() => Transaction.decode(bytes.subarray(0, -4)));
  if (unsigned) {
    // Only the input that is being signed has a script: that of its coin, which unlike a scriptSig has opcodes.
    const [script, ...others] = unsigned.inputs
      .map(({ scriptSig }) => scriptSig)
      .filter(({ length }) => length);
    const isSigned = script && Array.from(parseScript(script)).some(({ data }) => data && hasDerFrame(data));
    if (isSigned || others.length > 0 || unsigned.hasWitness()) return undefined;
    return `a legacy sighash preimage: the coin's script stands in the scriptSig, and the last 4 bytes are the sighash type, ${type}. It is hashed and signed; the signature then goes in the scriptSig, and those 4 bytes go`;
  }
  const parser = new ParseMessage(bytes);
  parser.skip(4 + 32 + 32 + 36);
  parser.readVarBytes();
  return !parser.hasFailed && parser.remaining === 8 + 4 + 32 + 4 + 4
    ? `a segwit sighash preimage (BIP143) of type ${type}, which is hashed twice to make the digest that is signed`
    : undefined;
}

/** What has a fixed size or frame. */
function asItem(bytes: Uint8Array): OtherInput | undefined {
  const { length } = bytes;
  const first = bytes[0] ?? 0;
  const named = (kind: NamedKind, description: string): OtherInput => ({ kind, description });
  if (hasDerFrame(bytes)) return named('signature', 'an ECDSA signature in DER');
  if (length === 33 && (first === 2 || first === 3)) return named('key', 'a compressed public key');
  if (length === 65 && first === 4) return named('key', 'an uncompressed public key');
  if (length === 64) return named('signature', 'a 64-byte signature (Schnorr, or the r and s of ECDSA)');
  if (length % 32 === 1 && length > 1 && length < 4130 && (first & 0xfe) === 0xc0)
    return named('other', 'a taproot control block');
  if (length === 65)
    return named('signature', "a 65-byte signature (Schnorr with its sighash type, or a signed message's)");
  return undefined;
}

/** Whole instructions, all of them defined, which random bytes of any length seldom are. */
export function parsesAsScript(bytes: Uint8Array): boolean {
  for (const { opcode, data, malformed } of parseScript(bytes)) {
    if (malformed || (!data && /UNKNOWN|INVALID/.test(opcodeName(opcode)))) return false;
  }
  return true;
}

const FILES: readonly (readonly [string, string])[] = [
  ['1f8b08', 'a gzip file, to be unpacked first'],
  ['504b0304', 'a zip file or an office document'],
  ['89504e47', 'a picture'],
  ['ffd8ff', 'a picture'],
  ['45505446ff', 'an unfinished transaction in the format of Electrum 3'],
  ['70736574ff', 'a PSET, of Liquid or Elements'],
  ['f9beb4d9', "a message of the peer protocol, or a record of a node's block file"],
];

/** What bytes are that do not decode as a transaction. Nothing, if they may be a damaged one. */
export function identifyBytes(bytes: Uint8Array): OtherInput | undefined {
  const preimage = describePreimage(bytes);
  if (preimage) return { kind: 'sighash-preimage', description: preimage };
  const block = asBlock(bytes);
  if (block || startsAsTransaction(bytes)) return block;
  const start = toHex(bytes.subarray(0, 5));
  const file = FILES.find(([magic]) => start.startsWith(magic));
  if (file) return { kind: 'other', description: file[1] };
  if (bytes.length > MAX_DESCRIBED_SIZE) return undefined;
  const script: OtherInput = { kind: 'script', bytes, description: 'a script' };
  if (classifyScript(bytes).type !== 'nonstandard') return script;
  // A transaction of another small version starts with zeros, which parse as a script too.
  const isScript = !/^(..000000|$)/.test(start) && parsesAsScript(bytes);
  // A script of a signature's size is told by its last opcode.
  const endsAsScript = /CHECK|EQUAL|ENDIF/.test(opcodeName(bytes.at(-1) ?? 0));
  const item = isScript && endsAsScript ? undefined : asItem(bytes);
  if (item || isScript) return item ?? script;
  return bytes.length === 20
    ? { kind: 'other', description: "a hash of 20 bytes, such as a key's" }
    : undefined;
}
