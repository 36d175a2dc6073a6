// The formats of PSBT keys and values.
import { convertPublicKey, isStrictDer, sighashName } from '@coinparts/btc-script';
import {
  array,
  type Codec,
  type CodecDefinition,
  defineCodec,
  fixedBytes,
  fromHex,
  ParseMessage,
  struct,
  toHex,
  transform,
  uint8,
  uint32LE,
  varBytes,
} from '@coinparts/crypto-binary';
import { Transaction } from '../transaction.ts';

const MAX_TAPROOT_DEPTH = 128;

/** Where a key comes from (BIP32). */
export interface PsbtKeyOrigin {
  /** Of the master key: 8 hex digits. */
  readonly fingerprint: string;
  /** Hardened steps have 2³¹ added. */
  readonly path: readonly number[];
}

/** A leaf of an output's tree. They are listed from left to right (BIP371). */
export interface PsbtTreeLeaf {
  readonly depth: number;
  readonly version: number;
  readonly script: Uint8Array;
}

/** The same format, refusing a value of which `faultOf` says something. */
export function checked<T>(codec: CodecDefinition<T>, faultOf: (value: T) => string | undefined): Codec<T> {
  const check = (value: T): T => {
    const fault = faultOf(value);
    if (fault) throw new RangeError(fault);
    return value;
  };
  return transform(codec, { decode: check, encode: check });
}

/** As many items as there are bytes for. */
function repeated<T>(item: CodecDefinition<T>): Codec<readonly T[]> {
  return defineCodec<readonly T[]>({
    minSize: 0,
    read(parser) {
      const items: T[] = [];
      while (parser.remaining > 0 && !parser.hasFailed) items.push(item.read(parser));
      return items;
    },
    write(builder, items) {
      for (const value of items) item.write(builder, value);
    },
  });
}

function publicKeyFault(key: Uint8Array): string | undefined {
  if (key.length !== 33 && key.length !== 65) return `a public key has 33 or 65 bytes, not ${key.length}`;
  return convertPublicKey(key, { compressed: true }) ? undefined : `${toHex(key)} is not a valid public key`;
}

function sizeFault(bytes: Uint8Array, ...sizes: number[]): string | undefined {
  return sizes.includes(bytes.length) ? undefined : `it has ${bytes.length} bytes, not ${sizes.join(' or ')}`;
}

function ecdsaFault(signature: Uint8Array): string | undefined {
  if (isStrictDer(signature))
    return sighashName(signature.at(-1) as number) ? undefined : `${signature.at(-1)} is not a sighash type`;
  if (signature[0] === 0x30 && signature[1] === signature.length - 2) return 'it lacks its sighash byte';
  return signature.length === 64 || signature.length === 65
    ? 'it looks like r and s side by side, but must be in DER, with a sighash byte'
    : 'it is not in strict DER';
}

/** Leaves at these depths, in this order, must fill a binary tree exactly. */
function treeFault(leaves: readonly PsbtTreeLeaf[]): string | undefined {
  const open: number[] = [];
  for (const leaf of leaves) {
    if (leaf.version & 1) return `${leaf.version} is not a leaf version`;
    if (leaf.depth > MAX_TAPROOT_DEPTH) return `a leaf is over ${MAX_TAPROOT_DEPTH} deep`;
    let { depth } = leaf;
    if (depth < (open.at(-1) ?? 0) || open[0] === 0) return 'its leaves do not make a tree';
    for (; open.at(-1) === depth; depth--) open.pop();
    open.push(depth);
  }
  return open[0] === 0 ? undefined : 'its leaves do not make a whole tree';
}

/** Checks of key data. */
export const keys = {
  publicKey: publicKeyFault,
  ofSize: (size: number) => (key: Uint8Array) => sizeFault(key, size),
  compressedKey: (key: Uint8Array) => sizeFault(key, 33) ?? publicKeyFault(key),
  extendedKey: (key: Uint8Array) => sizeFault(key, 78) ?? publicKeyFault(key.subarray(45)),
  /** A participant, an aggregate key, and for a script a leaf hash (BIP373). */
  musigSigner: (key: Uint8Array) =>
    sizeFault(key, 66, 98) ?? publicKeyFault(key.subarray(0, 33)) ?? publicKeyFault(key.subarray(33, 66)),
  controlBlock: ({ length }: Uint8Array) =>
    length % 32 === 1 && length >= 33 && length <= 33 + 32 * MAX_TAPROOT_DEPTH
      ? undefined
      : `no control block has ${length} bytes`,
  proprietary(key: Uint8Array): string | undefined {
    const parser = new ParseMessage(key);
    parser.readVarBytes();
    parser.readCompactSize();
    return parser.hasFailed ? 'it does not start with an identifier and a subtype' : undefined;
  },
};

export const bytes: Codec<Uint8Array> = /* @__PURE__ */ defineCodec({
  minSize: 0,
  read: (parser) => parser.readBytes(parser.remaining),
  write: (builder, value) => builder.putBytes(value),
});

export const transaction = {
  decode: (data: Uint8Array | string): Transaction => Transaction.decode(data),
  encode: (tx: Transaction): Uint8Array => tx.encode(),
};

export const hash32: Codec<Uint8Array> = /* @__PURE__ */ fixedBytes(32);
export const ecdsaSignature: Codec<Uint8Array> = /* @__PURE__ */ checked(bytes, ecdsaFault);
export const schnorrSignature: Codec<Uint8Array> = /* @__PURE__ */ checked(bytes, (signature) =>
  sizeFault(signature, 64, 65),
);

export const origin: Codec<PsbtKeyOrigin> = /* @__PURE__ */ struct({
  fingerprint: /* @__PURE__ */ transform(/* @__PURE__ */ fixedBytes(4), {
    decode: toHex,
    encode: (hex) => fromHex(hex, 'fingerprint'),
  }),
  path: /* @__PURE__ */ repeated(uint32LE),
});

export const taprootOrigin: Codec<{
  readonly leafHashes: readonly Uint8Array[];
  readonly origin: PsbtKeyOrigin;
}> = /* @__PURE__ */ struct({ leafHashes: /* @__PURE__ */ array(hash32), origin });

export const leafScript: Codec<{ readonly script: Uint8Array; readonly version: number }> =
  /* @__PURE__ */ defineCodec({
    minSize: 1,
    read: (parser) => ({
      script: parser.readBytes(Math.max(0, parser.remaining - 1)),
      version: parser.readUInt8(),
    }),
    write: (builder, { script, version }) => builder.putBytes(script).putUInt8(version),
  });

export const tree: Codec<readonly PsbtTreeLeaf[]> = /* @__PURE__ */ checked(
  /* @__PURE__ */ repeated<PsbtTreeLeaf>(
    /* @__PURE__ */ struct({ depth: uint8, version: uint8, script: /* @__PURE__ */ varBytes() }),
  ),
  treeFault,
);

export const participants: Codec<readonly Uint8Array[]> = /* @__PURE__ */ repeated(
  /* @__PURE__ */ checked(/* @__PURE__ */ fixedBytes(33), publicKeyFault),
);
