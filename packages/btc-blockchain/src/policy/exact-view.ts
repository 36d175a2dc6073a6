import type { TransactionFields } from '@coinparts/btc-transaction';
import { type ClusterMember, Relatives, vsizeOf } from './clusters.ts';
import type { MempoolParent, MempoolView } from './mempool-view.ts';
import { findSiblings } from './truc.ts';

/** The view of a source that knows the whole clusters around a transaction, with the summaries that follow from them. */
export function exactView(
  tx: Pick<TransactionFields, 'version'> & { readonly txid: string },
  parents: readonly MempoolParent[],
  spenders: readonly string[],
  members: readonly ClusterMember[],
): MempoolView {
  const relatives = new Relatives(members);
  const own = relatives.get(tx.txid);
  const spent = relatives.find(parents.map(({ txid }) => txid));
  const direct = new Set(relatives.find(spenders));
  const siblings = own ? undefined : findSiblings(tx, spent, spenders, relatives);
  if (siblings?.canEvict) direct.add(siblings.members[0] as ClusterMember);
  const replaced = relatives.withDescendants(direct);
  const staying = new Relatives(members.filter((member) => member !== own && !replaced.has(member)));
  const joined = staying.clustersOf(staying.find(parents.map(({ txid }) => txid))).flat();
  return {
    relatives: members,
    spenders,
    parents: parents.map(({ txid, version, outputs }) => {
      const hasUnconfirmedParents = relatives.find(relatives.get(txid)?.parents ?? []).length > 0;
      return { txid, version, outputs, hasUnconfirmedParents };
    }),
    replaced: [...replaced].map((member) => ({
      txid: member.txid,
      fee: member.fee,
      vsize: vsizeOf(member),
      isDirect: direct.has(member),
    })),
    evictsSibling: siblings?.canEvict ?? false,
    spendsReplaced: spent.some((parent) => replaced.has(parent)),
    cluster: { transactions: joined.length, vsize: joined.reduce((sum, member) => sum + vsizeOf(member), 0) },
  };
}
