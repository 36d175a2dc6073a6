/** The version that brought relay by wtxid (BIP339). */
export const PROTOCOL_VERSION = 70016;
export const MIN_PROTOCOL_VERSION = 31800;
/** The first protocol version that knows each message. */
export const Since = {
  pong: 60001,
  sendheaders: 70012,
  feefilter: 70013,
  sendcmpct: 70014,
  wtxidrelay: 70016,
};

export const MAX_PAYLOAD = 4_000_000;
export const MAX_INV = 50_000;
export const MAX_HEADERS = 2000;
export const MAX_LOCATOR = 101;
export const MAX_ADDRESSES = 1000;
/** The blocks that a pruned node serves (BIP159). Each side allows for two that the other has not seen. */
export const LIMITED_DEPTH = 288;
export const NULL_HASH = '0000000000000000000000000000000000000000000000000000000000000000';

export const Service = {
  NETWORK: 1n,
  BLOOM: 4n,
  WITNESS: 8n,
  COMPACT_FILTERS: 64n,
  NETWORK_LIMITED: 1024n,
  P2P_V2: 2048n,
} as const;

export const InvType = {
  TX: 1,
  BLOCK: 2,
  FILTERED_BLOCK: 3,
  COMPACT_BLOCK: 4,
  WTX: 5,
  WITNESS_TX: 0x40000001,
  WITNESS_BLOCK: 0x40000002,
} as const;

export interface InvItem {
  readonly type: number;
  readonly hash: string;
}

export function isTxType(type: number): boolean {
  return type === InvType.TX || type === InvType.WTX || type === InvType.WITNESS_TX;
}

export function isBlockType(type: number): boolean {
  return (type >= InvType.BLOCK && type <= InvType.COMPACT_BLOCK) || type === InvType.WITNESS_BLOCK;
}

/** Splits a list into messages' worth. */
export function* batches<T>(items: readonly T[], size: number): Generator<readonly T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
