// The index as it is stored. docs/storage.md describes the bytes, which later releases must keep reading.
import { array, BuildMessage, fromReversedHex, hashHex, ParseMessage } from '@coinparts/crypto-binary';
import { ChainEntry } from '../consensus/entry.ts';
import { STORE_FORMAT, type StoreRow } from './chain-store.ts';
import { damaged, requireFormat, StoreError } from './store-error.ts';

/** The state's first row, and a second that release 1.0.0 neither reads nor writes. */
export const STATE_KEYS: readonly [Uint8Array, Uint8Array] = [
  /* @__PURE__ */ Uint8Array.of(0),
  /* @__PURE__ */ Uint8Array.of(1),
];

const hashes = /* @__PURE__ */ array(hashHex);

/** A node in the tree of all known headers. */
export interface IndexRecord {
  readonly entry: ChainEntry;
  readonly medianTime: number;
  /** A far ancestor, by which any other is reached in a logarithmic number of steps. */
  readonly skip: string;
  readonly skipHeight: number;
  readonly children: readonly string[];
  /** 0 until its block has arrived. Pruning leaves it. */
  readonly transactionCount: number;
  /** Counts up as blocks become complete, with all their ancestors; 0 before that. Of equal work, the first wins. */
  readonly arrival: number;
  readonly hasBlock: boolean;
  readonly hasUndo: boolean;
  /** Why it is invalid, or empty. */
  readonly failure: string;
}

/** The one record from which all else is reached. */
export interface ChainState {
  readonly genesisHash: string;
  /** Tells apart signets, which share a genesis block. Zeros on other networks. */
  readonly challengeHash: string;
  readonly spv: boolean;
  readonly tip: ChainEntry;
  readonly medianTime: number;
  readonly bestHeader: ChainEntry;
  /** The complete block with the most work. It differs from the tip only while the tip is on its way there. */
  readonly best: string;
  readonly arrivals: number;
  /** The lowest height from which the main chain's blocks are all kept. */
  readonly pruneHeight: number;
  /** The height of the snapshot that the coins began from, or 0. */
  readonly snapshotHeight: number;
  /** How many coins there must be. It is unknown after release 1.0.0 has moved the tip. */
  readonly coinCount: number | undefined;
  /** While a snapshot is being stored, and never in a stored state. */
  readonly isReplacingCoins?: true;
}

export interface MainChainRow {
  readonly hash: string;
  readonly medianTime: number;
}

export function hashKey(hash: string): Uint8Array {
  return fromReversedHex(hash);
}

export function heightKey(height: number): Uint8Array {
  return Uint8Array.of(height >>> 24, height >>> 16, height >>> 8, height);
}

function decodeWhole<T>(what: string, bytes: Uint8Array, read: (parser: ParseMessage) => T): T {
  try {
    const parser = new ParseMessage(bytes);
    const value = read(parser);
    parser.finish();
    return value;
  } catch (cause) {
    throw StoreError.is(cause) ? cause : damaged(`${what} is unreadable`, cause);
  }
}

export function encodeRecord(record: IndexRecord): Uint8Array {
  const builder = new BuildMessage(256)
    .putBytes(record.entry.encode())
    .putUInt32LE(record.medianTime)
    .putBytes(hashKey(record.skip))
    .putUInt32LE(record.skipHeight)
    .putCompactSize(record.transactionCount)
    .putCompactSize(record.arrival)
    .putUInt8(Number(record.hasBlock) | (Number(record.hasUndo) << 1))
    .putVarBytes(new TextEncoder().encode(record.failure));
  hashes.write(builder, record.children);
  return builder.view();
}

export function decodeRecord(bytes: Uint8Array, hash: string): IndexRecord {
  return decodeWhole(`the entry of block ${hash}`, bytes, (parser) => {
    const entry = ChainEntry.read(parser);
    if (entry.hash !== hash) parser.fail('invalid-value', 'it is of another block');
    const medianTime = parser.readUInt32LE();
    const skip = hashHex.read(parser);
    const skipHeight = parser.readUInt32LE();
    const transactionCount = parser.readCompactSize();
    const arrival = parser.readCompactSize();
    const flags = parser.readUInt8();
    const failure = String.fromCharCode(...parser.readVarBytes(1000));
    const [hasBlock, hasUndo] = [(flags & 1) !== 0, (flags & 2) !== 0];
    const children = hashes.read(parser);
    return {
      entry,
      medianTime,
      skip,
      skipHeight,
      children,
      transactionCount,
      arrival,
      hasBlock,
      hasUndo,
      failure,
    };
  });
}

export function encodeMainChainRow({ entry, medianTime }: IndexRecord): Uint8Array {
  return new BuildMessage(36).putBytes(hashKey(entry.hash)).putUInt32LE(medianTime).view();
}

export function decodeMainChainRow(bytes: Uint8Array): MainChainRow {
  return decodeWhole('a height of the main chain', bytes, (parser) => ({
    hash: hashHex.read(parser),
    medianTime: parser.readUInt32LE(),
  }));
}

export function stateRows(state: ChainState): StoreRow[] {
  const first = new BuildMessage(360)
    .putUInt32LE(STORE_FORMAT)
    .putBytes(hashKey(state.genesisHash))
    .putBytes(hashKey(state.challengeHash))
    .putUInt8(Number(state.spv))
    .putBytes(state.tip.encode())
    .putUInt32LE(state.medianTime)
    .putBytes(state.bestHeader.encode())
    .putBytes(hashKey(state.best))
    .putCompactSize(state.arrivals)
    .putUInt32LE(state.pruneHeight);
  const second = new BuildMessage(48).putUInt32LE(state.snapshotHeight);
  if (state.coinCount !== undefined) second.putBytes(hashKey(state.tip.hash)).putCompactSize(state.coinCount);
  return [
    { key: STATE_KEYS[0], value: first.view() },
    { key: STATE_KEYS[1], value: second.view() },
  ];
}

export function decodeState(first: Uint8Array, second: Uint8Array | undefined): ChainState {
  const state = decodeWhole("the chain's state", first, (parser) => {
    requireFormat(parser.readUInt32LE());
    return {
      genesisHash: hashHex.read(parser),
      challengeHash: hashHex.read(parser),
      spv: parser.readUInt8() === 1,
      tip: ChainEntry.read(parser),
      medianTime: parser.readUInt32LE(),
      bestHeader: ChainEntry.read(parser),
      best: hashHex.read(parser),
      arrivals: parser.readCompactSize(),
      pruneHeight: parser.readUInt32LE(),
    };
  });
  return decodeWhole("the chain's state", second ?? new Uint8Array(4), (parser) => {
    const snapshotHeight = parser.readUInt32LE();
    const [countedAt, count] = parser.remaining > 0 ? [hashHex.read(parser), parser.readCompactSize()] : [];
    return { ...state, snapshotHeight, coinCount: countedAt === state.tip.hash ? count : undefined };
  });
}
