// The chunks of an optimal linearization. The first is the set, closed under ancestors, with the highest fee rate;
// the next is the same of what is left, and so on.
//
// At a given fee rate, each transaction pays a surplus over that rate, or falls short of it. Children pass their
// surplus to the ancestors that fall short, as far as it goes (a maximum flow). The transactions that can still be
// reached from some unused surplus are then exactly those whose chunks pay more than the rate (a minimum cut).
// Cutting at a set's own average rate either splits it in two, or shows that all of its chunks have that rate.
import { type ClusterMember, type FeeAndWeight, type Relatives, totalOf } from './clusters.ts';

interface Node<T> extends FeeAndWeight {
  readonly member: T;
  /** To its parents and its children within the set that is being cut. */
  links: Link<T>[];
  /** What it has not passed on, or if negative still lacks, times the weight of the set. */
  surplus: bigint;
  isAbove: boolean;
  /** The last search that reached it, and by which link. */
  search: unknown;
  via: Link<T> | undefined;
}

interface Link<T> {
  readonly child: Node<T>;
  readonly parent: Node<T>;
  flow: bigint;
}

/** Any amount can go to a parent. To a child, only what came from it can go back. */
function across<T>(from: Node<T>, { child, parent, flow }: Link<T>): Node<T> | undefined {
  return from === child ? parent : flow > 0n ? child : undefined;
}

/** The nearest node that falls short. If none can be reached, all that were reached are above the rate. */
function findShortfall<T>(start: Node<T>): Node<T> | undefined {
  const reached = [start];
  start.search = reached;
  start.via = undefined;
  for (const node of reached) {
    for (const link of node.links) {
      const next = across(node, link);
      if (!next || next.isAbove || next.search === reached) continue;
      next.search = reached;
      next.via = link;
      if (next.surplus < 0n) return next;
      reached.push(next);
    }
  }
  for (const node of reached) node.isAbove = true;
  return undefined;
}

/** Moves as much as it can along the path that the last search took. */
function pass<T>(from: Node<T>, to: Node<T>): void {
  const path: [link: Link<T>, isBack: boolean][] = [];
  for (let node = to; node.via; node = node === node.via.child ? node.via.parent : node.via.child)
    path.push([node.via, node === node.via.child]);
  let amount = -to.surplus;
  if (from.surplus < amount) amount = from.surplus;
  for (const [{ flow }, isBack] of path) if (isBack && flow < amount) amount = flow;
  for (const [link, isBack] of path) link.flow += isBack ? -amount : amount;
  from.surplus -= amount;
  to.surplus += amount;
}

/** Those of `within` that flow can reach from the start, or with `isReversed`, that it can reach the start from. */
function connected<T>(start: Node<T>, within: ReadonlySet<Node<T>>, isReversed: boolean): Set<Node<T>> {
  const found = new Set([start]);
  for (const node of found) {
    for (const link of node.links) {
      const other = node === link.child ? link.parent : link.child;
      if (across(isReversed ? other : node, link) && within.has(other)) found.add(other);
    }
  }
  return found;
}

/** With every surplus used up, the smallest chunks are the sets within which each node can reach every other. */
function splitEqual<T>(nodes: readonly Node<T>[]): Node<T>[][] {
  const left = new Set(nodes);
  const chunks: Node<T>[][] = [];
  for (const start of left) {
    const chunk = connected(start, connected(start, left, false), true);
    for (const node of chunk) left.delete(node);
    chunks.push([...chunk]);
  }
  return chunks;
}

function split<T>(nodes: Node<T>[]): Node<T>[][] {
  if (nodes.length === 1) return [nodes];
  const total = totalOf(nodes);
  const weight = BigInt(total.weight);
  for (const node of nodes) {
    node.surplus = node.fee * weight - total.fee * BigInt(node.weight);
    node.isAbove = false;
    for (const link of node.links) link.flow = 0n;
  }
  for (const node of nodes) {
    while (node.surplus > 0n && !node.isAbove) {
      const short = findShortfall(node);
      if (short) pass(node, short);
    }
  }
  const above = nodes.filter(({ isAbove }) => isAbove);
  if (above.length === 0) return splitEqual(nodes);
  const rest = nodes.filter(({ isAbove }) => !isAbove);
  for (const node of nodes)
    node.links = node.links.filter(({ child, parent }) => child.isAbove === parent.isAbove);
  return [...split(above), ...split(rest)];
}

/** The members of each chunk, from the highest fee rate down. No chunk can be split into two of the same rate. */
export function findChunks<T extends ClusterMember>(relatives: Relatives<T>): T[][] {
  const nodes = new Map<T, Node<T>>();
  for (const member of relatives.members) {
    const { fee, weight } = member;
    const state = { surplus: 0n, isAbove: false, search: undefined, via: undefined };
    nodes.set(member, { member, fee, weight, links: [], ...state });
  }
  for (const [member, child] of nodes) {
    for (const spent of relatives.parentsOf(member)) {
      const link = { child, parent: nodes.get(spent) as Node<T>, flow: 0n };
      child.links.push(link);
      link.parent.links.push(link);
    }
  }
  return nodes.size === 0 ? [] : split([...nodes.values()]).map((chunk) => chunk.map(({ member }) => member));
}
