import {
  type Block,
  type BlockHeader,
  blockCodec,
  blockHeaderCodec,
  type MerkleBlock,
  merkleBlockCodec,
} from '@coinparts/btc-blockchain/block';
import { type BloomFilterFields, type Transaction, transactionCodec } from '@coinparts/btc-transaction';
import {
  array,
  type Codec,
  compactSize,
  defineCodec,
  hashHex,
  int32LE,
  int64LE,
  ParseMessage,
  struct,
  transform,
  uint8,
  uint16LE,
  uint32LE,
  uint64LE,
  varBytes,
} from '@coinparts/crypto-binary';
import { toBlock, toTransaction } from '../arguments.ts';
import { addressV1, addressV2, type NodeAddress, type ServiceAddress, serviceAddress } from './addresses.ts';
import { differential, flag, inventory, MAX_BLOCK_TRANSACTIONS, text, trailing } from './fields.ts';
import type { Frame } from './frames.ts';
import { type InvItem, MAX_ADDRESSES, MAX_HEADERS, MAX_LOCATOR } from './protocol.ts';

export interface Version {
  readonly version: number;
  readonly services: bigint;
  /** In seconds. */
  readonly time: bigint;
  readonly receiver: ServiceAddress;
  readonly sender: ServiceAddress;
  readonly nonce: bigint;
  readonly userAgent: string;
  /** -1 if the peer did not say. */
  readonly height: number;
  /** Whether it wants to hear of transactions. */
  readonly relay: boolean;
}

/** BIP152, version 2. */
export interface CompactBlock {
  readonly header: BlockHeader;
  readonly nonce: bigint;
  /** 48 bits each. */
  readonly shortIds: readonly number[];
  readonly prefilled: readonly { readonly index: number; readonly tx: Transaction }[];
}

type Empty = Record<never, never>;
type Inventory = { items: readonly InvItem[] };
type Addresses = { addresses: readonly NodeAddress[] };
type Locator = { version: number; locator: readonly string[]; stop: string };
type FilterRange = { filterType: number; startHeight: number; stop: string };

interface Payloads {
  version: Version;
  verack: Empty;
  wtxidrelay: Empty;
  sendaddrv2: Empty;
  sendtxrcncl: { version: number; salt: bigint };
  feature: { id: string; data: Uint8Array };
  addr: Addresses;
  addrv2: Addresses;
  getaddr: Empty;
  inv: Inventory;
  getdata: Inventory;
  notfound: Inventory;
  getblocks: Locator;
  getheaders: Locator;
  headers: { headers: readonly BlockHeader[] };
  sendheaders: Empty;
  block: { block: Block };
  tx: { tx: Transaction };
  mempool: Empty;
  ping: { nonce: bigint };
  pong: { nonce: bigint };
  feefilter: { rate: bigint };
  filterload: BloomFilterFields;
  filteradd: { data: Uint8Array };
  filterclear: Empty;
  merkleblock: { block: MerkleBlock };
  sendcmpct: { announce: boolean; version: bigint };
  cmpctblock: CompactBlock;
  getblocktxn: { hash: string; indexes: readonly number[] };
  blocktxn: { hash: string; transactions: readonly Transaction[] };
  getcfilters: FilterRange;
  cfilter: { filterType: number; hash: string; filter: Uint8Array };
  getcfheaders: FilterRange;
  cfheaders: { filterType: number; stop: string; previous: string; filterHashes: readonly string[] };
  getcfcheckpt: { filterType: number; stop: string };
  cfcheckpt: { filterType: number; stop: string; filterHeaders: readonly string[] };
  reject: { rejected: string; code: number; reason: string; hash?: string };
}

export type Command = keyof Payloads;

/** Any message, or with a type argument the message of one command. */
export type Message<C extends Command = Command> = {
  [K in C]: { readonly command: K } & Readonly<Payloads[K]>;
}[C];

type Codecs = { readonly [C in Command]: Codec<Payloads[C]> };

function createCodecs(): Codecs {
  const empty = struct<Empty>({});
  const items = struct({ items: inventory });
  const locator = struct({ version: uint32LE, locator: array(hashHex, { max: MAX_LOCATOR }), stop: hashHex });
  const filterRange = struct({ filterType: uint8, startHeight: uint32LE, stop: hashHex });
  // Each header is followed by the count of its transactions, which is always zero.
  const header = transform(struct({ header: blockHeaderCodec, count: compactSize }), {
    decode: (wire) => wire.header,
    encode: (value: BlockHeader) => ({ header: value, count: 0 }),
  });
  const shortId = transform(struct({ low: uint32LE, high: uint16LE }), {
    decode: ({ low, high }) => high * 2 ** 32 + low,
    encode: (id: number) => ({ low: id % 2 ** 32, high: Math.floor(id / 2 ** 32) }),
  });
  const indexes = transform(differential(struct({ index: compactSize })), {
    decode: (list): readonly number[] => list.map(({ index }) => index),
    encode: (list) => list.map((index) => ({ index })),
  });
  const optionalHash = defineCodec<string | undefined>({
    minSize: 0,
    read: (parser) => (parser.remaining >= 32 ? hashHex.read(parser) : undefined),
    write: (builder, hash) => hash && hashHex.write(builder, hash),
  });
  return {
    version: struct<Version>({
      version: int32LE,
      services: uint64LE,
      time: int64LE,
      receiver: serviceAddress,
      sender: trailing(serviceAddress, { services: 0n, host: '::', port: 0 }),
      nonce: trailing(uint64LE, 0n),
      userAgent: trailing(text(256), ''),
      height: trailing(int32LE, -1),
      relay: trailing(flag, true),
    }),
    verack: empty,
    wtxidrelay: empty,
    sendaddrv2: empty,
    sendtxrcncl: struct({ version: uint32LE, salt: uint64LE }),
    feature: struct({ id: text(80), data: varBytes({ max: 512 }) }),
    addr: struct({ addresses: array(addressV1, { max: MAX_ADDRESSES }) }),
    addrv2: struct({ addresses: array(addressV2, { max: MAX_ADDRESSES }) }),
    getaddr: empty,
    inv: items,
    getdata: items,
    notfound: items,
    getblocks: locator,
    getheaders: locator,
    headers: struct({ headers: array(header, { max: MAX_HEADERS }) }),
    sendheaders: empty,
    block: struct({ block: blockCodec }),
    tx: struct({ tx: transactionCodec }),
    mempool: empty,
    ping: struct({ nonce: trailing(uint64LE, 0n) }),
    pong: struct({ nonce: uint64LE }),
    feefilter: struct({ rate: int64LE }),
    filterload: struct({ data: varBytes(), hashFunctions: uint32LE, tweak: uint32LE, update: uint8 }),
    filteradd: struct({ data: varBytes() }),
    filterclear: empty,
    merkleblock: struct({ block: merkleBlockCodec }),
    sendcmpct: struct({ announce: flag, version: uint64LE }),
    cmpctblock: struct({
      header: blockHeaderCodec,
      nonce: uint64LE,
      shortIds: array(shortId, { max: MAX_BLOCK_TRANSACTIONS }),
      prefilled: differential(struct({ index: compactSize, tx: transactionCodec })),
    }),
    getblocktxn: struct({ hash: hashHex, indexes }),
    blocktxn: struct({
      hash: hashHex,
      transactions: array(transactionCodec, { max: MAX_BLOCK_TRANSACTIONS }),
    }),
    getcfilters: filterRange,
    cfilter: struct({ filterType: uint8, hash: hashHex, filter: varBytes() }),
    getcfheaders: filterRange,
    cfheaders: struct({
      filterType: uint8,
      stop: hashHex,
      previous: hashHex,
      filterHashes: array(hashHex, { max: MAX_HEADERS }),
    }),
    getcfcheckpt: struct({ filterType: uint8, stop: hashHex }),
    cfcheckpt: struct({ filterType: uint8, stop: hashHex, filterHeaders: array(hashHex) }),
    reject: struct<Payloads['reject']>({
      rejected: text(12),
      code: uint8,
      reason: text(111),
      hash: optionalHash,
    }),
  };
}

const CODECS = /* @__PURE__ */ createCodecs();

export function isKnownCommand(command: string): command is Command {
  return Object.hasOwn(CODECS, command);
}

function codecOf(command: string): Codec<object> | undefined {
  return isKnownCommand(command) ? (CODECS[command] as Codec<object>) : undefined;
}

export function encodeMessage(message: Message): Frame {
  const { command } = message;
  const codec = codecOf(command);
  if (!codec) throw new RangeError(`unknown command ${JSON.stringify(command)}`);
  if (message.command === 'block') return { command, payload: toBlock(message.block).encode() };
  return {
    command,
    payload: codec.encode(message.command === 'tx' ? { tx: toTransaction(message.tx) } : message),
  };
}

/**
 * Gives nothing for an unknown command, and throws a `DecodeError` for a bad payload. As in Core, bytes after
 * the last known field are ignored: that is how messages grow.
 */
export function decodeMessage({ command, payload }: Frame): Message | undefined {
  const codec = codecOf(command);
  if (!codec) return undefined;
  const parser = new ParseMessage(payload);
  const fields = codec.read(parser);
  parser.failedIn(command);
  parser.check();
  return { command, ...fields } as Message;
}
