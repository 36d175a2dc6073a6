// BIP431: version 3 transactions stay in clusters of one parent and one small child.
import type { Candidate, ClusterMember, Relatives } from './clusters.ts';
import { type Breach, forNow } from './least-fee.ts';
import type { MempoolParent } from './mempool-view.ts';

export const TRUC_VERSION = 3;
const MAX_SIZE = 10_000;
const MAX_CHILD_SIZE = 1000;
const REASON = 'TRUC-violation';

export const SECOND_CHILD: Breach = /* @__PURE__ */ forNow(
  REASON,
  'A version 3 transaction may have only one unconfirmed child.',
);

/** The rules on a transaction and its unconfirmed parents. */
export function checkTrucParents(
  { tx, vsize }: Candidate,
  parents: readonly MempoolParent[],
): Breach | undefined {
  const isTruc = tx.version === TRUC_VERSION;
  if (isTruc && vsize > MAX_SIZE)
    return {
      ...forNow(REASON, `It has ${vsize} vB; the limit for version 3 is ${MAX_SIZE}.`),
      retryable: false,
    };
  if (parents.some(({ version }) => (version === TRUC_VERSION) !== isTruc))
    return forNow(
      REASON,
      'While a parent is unconfirmed, both it and its child must be version 3, or neither.',
    );
  if (!isTruc || parents.length === 0) return undefined;
  if (parents.length > 1 || parents[0]?.hasUnconfirmedParents)
    return forNow(REASON, 'Version 3 allows only one unconfirmed ancestor.');
  return vsize > MAX_CHILD_SIZE
    ? forNow(REASON, `It has ${vsize} vB; the limit for a version 3 child is ${MAX_CHILD_SIZE}.`)
    : undefined;
}

export interface Siblings {
  readonly members: readonly ClusterMember[];
  /** A single one with no other parent can be evicted. A reorganization can leave more. */
  readonly canEvict: boolean;
}

/** The descendants of its parent that stand in a version 3 child's way. None do if it conflicts with one of them. */
export function findSiblings(
  { version }: { readonly version: number },
  parents: readonly ClusterMember[],
  conflicts: readonly string[],
  relatives: Relatives,
): Siblings | undefined {
  if (version !== TRUC_VERSION || parents.length !== 1) return undefined;
  const members = [...relatives.withDescendants(parents)].slice(1);
  const [first] = members;
  if (!first || members.some(({ txid }) => conflicts.includes(txid))) return undefined;
  return { members, canEvict: members.length === 1 && relatives.parentsOf(first).length === 1 };
}

/** The same rules where parents and siblings may be in the package. Here no sibling makes way, even by a conflict. */
export function checkTrucPackage(
  candidates: readonly Candidate[],
  mempool: { parentsOf(candidate: Candidate): MempoolParent[]; hasChildren(txid: string): boolean },
): Breach | undefined {
  const inPackage = new Map<string, MempoolParent>();
  const taken = new Set<string>();
  for (const candidate of candidates) {
    const { txid, version, outputs } = candidate.tx;
    const parents = [
      ...mempool.parentsOf(candidate),
      ...candidate.parents.flatMap((id) => inPackage.get(id) ?? []),
    ];
    const parent = version === TRUC_VERSION ? parents[0]?.txid : undefined;
    const hasSibling = parent && (taken.has(parent) || mempool.hasChildren(parent));
    const breach = checkTrucParents(candidate, parents) ?? (hasSibling ? SECOND_CHILD : undefined);
    if (breach) return { ...breach, message: `${txid} breaks a rule of version 3. ${breach.message}` };
    if (parent) taken.add(parent);
    inPackage.set(txid, { txid, version, outputs, hasUnconfirmedParents: parents.length > 0 });
  }
  return undefined;
}
