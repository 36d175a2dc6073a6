// What a mempool can tell about the order of its transactions.
import { getRate } from '@coinparts/btc-transaction/rules';
import { Relatives, vsizeOf } from '../policy/clusters.ts';
import type { Chunk } from '../policy/linearize.ts';
import type { Cluster, Member, MempoolEntry, TxGraph } from './graph.ts';

/** A block's weight, less the 8,000 that Core keeps for the header and the coinbase. */
const BLOCK_SPACE = 3_992_000;

/** Transactions that a miner takes together, because the later ones pay for the earlier. */
export interface MempoolChunk {
  /** Parents before children. */
  readonly entries: readonly MempoolEntry[];
  /** In satoshis. */
  readonly fee: bigint;
  readonly weight: number;
}

/** An entry with its unconfirmed relatives. No list of relatives includes the entry itself. */
export interface MempoolEntryDetails extends MempoolEntry {
  /** Its weight, or 20 times its sigops cost if that is more. */
  readonly weight: number;
  /** The tip's height when it came in, if the source knew it. */
  readonly height?: number;
  readonly parents: readonly MempoolEntry[];
  readonly children: readonly MempoolEntry[];
  readonly ancestors: readonly MempoolEntry[];
  readonly descendants: readonly MempoolEntry[];
  /** The chunk that holds it. */
  readonly chunk: MempoolChunk;
  /** The chunks of its cluster, in the order in which a miner would take them. */
  readonly cluster: readonly MempoolChunk[];
}

function entriesOf(members: Iterable<Member>): MempoolEntry[] {
  return [...members].map(({ entry }) => entry);
}

export function toMempoolChunk({ members, fee, weight }: Chunk<Member>): MempoolChunk {
  return { entries: entriesOf(members), fee, weight };
}

export function detailsOf(graph: TxGraph, member: Member): MempoolEntryDetails {
  const [{ chunks }] = graph.clustersOf([member]) as [Cluster];
  const relatives = new Relatives(chunks.flatMap(({ members }) => members));
  const others = (family: Set<Member>) =>
    relatives.members.filter((each) => each !== member && family.has(each));
  const cluster = chunks.map(toMempoolChunk);
  return {
    ...member.entry,
    weight: member.weight,
    ...(member.height !== undefined && { height: member.height }),
    parents: entriesOf(relatives.parentsOf(member)),
    children: entriesOf(relatives.childrenOf(member)),
    ancestors: entriesOf(others(relatives.withAncestors([member]))),
    descendants: entriesOf(others(relatives.withDescendants([member]))),
    chunk: cluster.find(({ entries }) => entries.includes(member.entry)) as MempoolChunk,
    cluster,
  };
}

/** A rate just above that of the first chunk that so many blocks have no room for, or `0n` if they hold everything. */
export function rateToBeWithin(graph: TxGraph, blocks: number): bigint {
  let space = blocks * BLOCK_SPACE;
  for (const chunk of graph.chunks()) {
    space -= chunk.weight;
    if (space < 0) return getRate(vsizeOf(chunk), chunk.fee) + 1n;
  }
  return 0n;
}
