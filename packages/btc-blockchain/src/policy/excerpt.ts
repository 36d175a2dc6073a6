import type { Transaction } from '@coinparts/btc-transaction';
import { byFeeRate, type Candidate, type ClusterMember, Relatives, totalOf } from './clusters.ts';
import { diagramByFee, diagramOf, isBetter } from './diagram.ts';
import type { MempoolParent, MempoolRule, MempoolView } from './mempool-view.ts';
import { findSiblings, type Siblings, TRUC_VERSION } from './truc.ts';

/** What taking some candidates in would do. */
export interface Effect {
  /** What would leave: their conflicts, and the descendants of those. */
  readonly replaced: readonly { readonly txid: string; readonly fee: bigint }[];
  readonly conflictingClusters: number;
  /** The clusters that they would be in. */
  readonly sizes: readonly { readonly count: number; readonly weight: number }[];
  readonly spendsReplaced: boolean;
  /** The clusters that they touch, as those would be afterwards. */
  readonly after: readonly (readonly ClusterMember[])[];
  /** Whether the fee rate diagram gets better, if the last candidate pays this fee. */
  improves(fee: bigint): boolean;
}

/**
 * The part of a mempool that bears on some transactions, put together from a source's view for each. It can be changed
 * without touching the mempool. Where a view lacks `relatives`, each conflict is taken to be a cluster by itself.
 */
export class MempoolExcerpt {
  #relatives: Relatives;
  readonly #views: ReadonlyMap<string, MempoolView>;
  readonly #parents = new Map<string, MempoolParent>();
  readonly #removed = new Set<string>();

  /** `views` is keyed by the txid that each is for. */
  constructor(views: ReadonlyMap<string, MempoolView>) {
    this.#views = views;
    const members = new Map<string, ClusterMember>();
    for (const { relatives, parents = [], replaced = [] } of views.values()) {
      for (const parent of parents) this.#parents.set(parent.txid, parent);
      for (const member of relatives ?? []) members.set(member.txid, member);
      for (const { txid, fee, vsize, isDirect } of replaced)
        if (isDirect && !members.has(txid)) members.set(txid, { txid, fee, weight: 4 * vsize, parents: [] });
    }
    this.#relatives = new Relatives([...members.values()]);
  }

  /** The rules for which the views lack something: by their sources' word, or as a summary cannot settle them. */
  get unchecked(): MempoolRule[] {
    const isPackage = this.#views.size > 1;
    const rules = [...this.#views.values()].flatMap((view) => {
      const { unchecked = [], relatives, spenders, parents = [], replaced = [], conflicts = [] } = view;
      if (relatives && spenders) return unchecked;
      const hasRelatives = parents.length > 0 || replaced.some(({ isDirect }) => !isDirect);
      const gaps: [MempoolRule, boolean][] = [
        ['truc', isPackage && parents.some(({ version }) => version === TRUC_VERSION)],
        ['replacement', replaced.length > 0 ? hasRelatives : conflicts.length > 0],
        ['cluster-limits', isPackage && parents.length > 0],
      ];
      return [...unchecked, ...gaps.flatMap(([rule, isGap]) => (isGap ? [rule] : []))];
    });
    return [...new Set(rules)];
  }

  /** Whether `apply` has taken it out. */
  hasRemoved(txid: string): boolean {
    return this.#removed.has(txid);
  }

  viewOf({ txid }: Pick<Transaction, 'txid'>): MempoolView {
    return this.#views.get(txid) ?? {};
  }

  /** The transactions that spend a coin of this one. In a view without `relatives`, also a sibling that it evicts. */
  conflictsOf(tx: Transaction): string[] {
    const { spenders, replaced = [] } = this.viewOf(tx);
    const txids = spenders ?? replaced.flatMap(({ txid, isDirect }) => (isDirect ? [txid] : []));
    return txids.filter((txid) => !this.#removed.has(txid));
  }

  /** Whether another transaction spends one of its coins, even if the source cannot say which. */
  hasConflicts(tx: Transaction): boolean {
    const { spenders, conflicts = [], evictsSibling } = this.viewOf(tx);
    return (
      (!spenders && conflicts.length > 0) ||
      (this.conflictsOf(tx).length > 0 && (!!spenders || !evictsSibling))
    );
  }

  parentsOf(candidate: Candidate): MempoolParent[] {
    return candidate.parents.flatMap((txid) =>
      this.#removed.has(txid) ? [] : (this.#parents.get(txid) ?? []),
    );
  }

  hasChildren(txid: string): boolean {
    return this.#relatives.find([txid]).some((member) => this.#relatives.childrenOf(member).length > 0);
  }

  siblingsOf({ tx, parents }: Candidate): Siblings | undefined {
    const { relatives, evictsSibling } = this.viewOf(tx);
    if (!relatives && evictsSibling) return { members: [], canEvict: true };
    return findSiblings(tx, this.#relatives.find(parents), this.conflictsOf(tx), this.#relatives);
  }

  effectOf(candidates: readonly Candidate[], conflicts: readonly string[]): Effect {
    const relatives = this.#relatives;
    const direct = relatives.find(conflicts);
    const parents = relatives.find(candidates.flatMap((candidate) => candidate.parents));
    const gone = relatives.withDescendants(direct);
    const before = relatives.clustersOf([...direct, ...parents]);
    const after = new Relatives([...candidates, ...before.flat().filter((member) => !gone.has(member))]);
    const clusters = after.clustersOf();
    const summaries = candidates.map((candidate) => this.viewOf(candidate)).filter((view) => !view.relatives);
    const listed = summaries.flatMap(({ replaced = [] }) => replaced);
    const unseen = listed.filter(
      ({ txid, isDirect }) => !isDirect && (summaries.length === 1 || !relatives.get(txid)),
    );
    let improves: Effect['improves'] | undefined;
    return {
      replaced: [...gone, ...new Map(unseen.map((old) => [old.txid, old])).values()].filter(
        ({ txid }) => !this.#removed.has(txid),
      ),
      conflictingClusters:
        summaries.length > 0 && candidates.length === 1
          ? conflicts.length
          : relatives.clustersOf(direct).length,
      sizes: [
        ...clusters.map((cluster) => ({ count: cluster.length, weight: totalOf(cluster).weight })),
        ...candidates.flatMap((candidate) => {
          const { cluster, relatives: shown } = this.viewOf(candidate);
          if (shown || !cluster) return [];
          return [{ count: cluster.transactions + 1, weight: 4 * cluster.vsize + candidate.weight }];
        }),
      ],
      spendsReplaced:
        parents.some((parent) => gone.has(parent)) || summaries.some((view) => view.spendsReplaced),
      after: clusters,
      improves(fee) {
        improves ??= compareDiagrams(before, clusters, candidates.at(-1) as Candidate);
        return improves(fee);
      },
    };
  }

  apply(candidates: readonly Candidate[], { replaced }: Effect): void {
    for (const { txid } of replaced) this.#removed.add(txid);
    const staying = this.#relatives.members.filter(({ txid }) => !this.#removed.has(txid));
    this.#relatives = new Relatives([...staying, ...candidates]);
    for (const candidate of candidates) {
      const { txid, version, outputs } = candidate.tx;
      this.#removed.delete(txid);
      this.#parents.set(txid, {
        txid,
        version,
        outputs,
        hasUnconfirmedParents: this.parentsOf(candidate).length > 0,
      });
    }
  }
}

function compareDiagrams(
  before: Effect['after'],
  after: Effect['after'],
  payer: ClusterMember,
): Effect['improves'] {
  const own = after.find((cluster) => cluster.includes(payer)) as ClusterMember[];
  const [old, others] = [diagramOf(before), diagramOf(after.filter((cluster) => cluster !== own))];
  const ownAt = diagramByFee(own, payer);
  return (fee) => isBetter([...others, ...ownAt(fee)].sort(byFeeRate), old);
}
