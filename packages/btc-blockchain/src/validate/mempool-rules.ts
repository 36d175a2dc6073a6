// The relay rules that depend on fees or on other unconfirmed transactions.
import { outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { findDust, getMinFee, getRate } from '@coinparts/btc-transaction/rules';
import type { MempoolView } from '../policy/mempool-view.ts';
import { TRUC_VERSION } from '../policy/truc.ts';
import { checkAncestors } from './chain-rules.ts';
import { type Refusal, refuse } from './verdict.ts';

const MAX_TRUC_SIZE = 10_000;
const MAX_TRUC_CHILD_SIZE = 1000;
const MAX_CONFLICTS = 100;
const MAX_CLUSTER_TRANSACTIONS = 64;
const MAX_CLUSTER_SIZE = 101_000;

export interface Candidate {
  readonly tx: Transaction;
  readonly fee: bigint;
  readonly vsize: number;
  readonly mempool: MempoolView;
}

/** The mempool changes, so what it refuses now it may take later. */
function forNow(reason: string, message: string): Refusal | undefined {
  return refuse('policy', { reason, message }, true);
}

export function checkNotHeld({ holds }: MempoolView): Refusal | undefined {
  if (holds === 'same')
    return refuse('policy', { reason: 'txn-already-in-mempool', message: 'It is already in the mempool.' });
  return (
    holds &&
    forNow('txn-same-nonwitness-data-in-mempool', 'It is already in the mempool, with another witness.')
  );
}

function checkFee({ fee, vsize, mempool: { minFeeRate = 0n } }: Candidate): Refusal | undefined {
  const toEnter = getMinFee(vsize, minFeeRate);
  const toRelay = getMinFee(vsize);
  // Core's RPC never reports a mempool minimum below the relay minimum, even when there is none.
  if (fee < toEnter && toEnter > toRelay) {
    return forNow(
      'mempool min fee not met',
      `The mempool is full: it pays ${fee} sat, needs ${toEnter} for ${vsize} vB.`,
    );
  }
  if (fee >= toRelay) return undefined;
  return refuse('policy', {
    reason: 'min relay fee not met',
    message: `It pays ${fee} sat, needs ${toRelay} for ${vsize} vB.`,
  });
}

/** BIP431. */
function checkTruc({ tx, vsize, mempool: { parents = [] } }: Candidate): Refusal | undefined {
  const isTruc = tx.version === TRUC_VERSION;
  const reason = 'TRUC-violation';
  if (isTruc && vsize > MAX_TRUC_SIZE) {
    return refuse('policy', {
      reason,
      message: `It has ${vsize} vB; the limit for version 3 is ${MAX_TRUC_SIZE}.`,
    });
  }
  if (parents.some(({ version }) => (version === TRUC_VERSION) !== isTruc)) {
    return forNow(
      reason,
      'While a parent is unconfirmed, both it and its child must be version 3, or neither.',
    );
  }
  if (!isTruc || parents.length === 0) return undefined;
  if (parents.length > 1 || parents[0]?.hasUnconfirmedParents)
    return forNow(reason, 'Version 3 allows only one unconfirmed ancestor.');
  return vsize > MAX_TRUC_CHILD_SIZE
    ? forNow(reason, `It has ${vsize} vB; the limit for a version 3 child is ${MAX_TRUC_CHILD_SIZE}.`)
    : undefined;
}

function checkReplacementFee({
  fee,
  vsize,
  mempool: { replaced = [], evictsSibling },
}: Candidate): Refusal | undefined {
  if (replaced.length === 0) return undefined;
  const suffix = evictsSibling ? ' (including sibling eviction)' : '';
  const direct = replaced.filter(({ isDirect }) => isDirect).length;
  if (direct > MAX_CONFLICTS) {
    return forNow(
      `too many potential replacements${suffix}`,
      `It conflicts with ${direct} transactions; the limit is ${MAX_CONFLICTS}.`,
    );
  }
  const needed = replaced.reduce((sum, old) => sum + old.fee, getMinFee(vsize));
  return fee < needed
    ? forNow(`insufficient fee${suffix}`, `As a replacement it pays ${fee} sat, needs ${needed}.`)
    : undefined;
}

function checkCluster({
  vsize,
  mempool: { cluster = { transactions: 0, vsize: 0 } },
}: Candidate): Refusal | undefined {
  const transactions = cluster.transactions + 1;
  const size = cluster.vsize + vsize;
  if (transactions <= MAX_CLUSTER_TRANSACTIONS && size <= MAX_CLUSTER_SIZE) return undefined;
  const limits = `${MAX_CLUSTER_TRANSACTIONS} and ${MAX_CLUSTER_SIZE}`;
  return forNow(
    'too-large-cluster',
    `It would make a cluster of ${transactions} transactions and ${size} vB; the limits are ${limits}.`,
  );
}

/** Core compares fee rate diagrams. For transactions with no unconfirmed relatives, that comes to this. */
function checkReplacementRate({ fee, vsize, mempool: { replaced = [] } }: Candidate): Refusal | undefined {
  const better = replaced.find((old) => old.isDirect && old.fee * BigInt(vsize) > fee * BigInt(old.vsize));
  if (!better) return undefined;
  const rates = `${getRate(vsize, fee)} sat/kvB, and ${better.txid} pays ${getRate(better.vsize, better.fee)}`;
  return forNow('replacement-failed', `As a replacement it pays ${rates}.`);
}

function checkParentDust({ tx, mempool: { parents = [] } }: Candidate): Refusal | undefined {
  const dust = parents.flatMap((parent) =>
    findDust(parent).map((vout) => outpointKey({ txid: parent.txid, vout })),
  );
  const spent = new Set(dust.length > 0 ? tx.inputs.map(outpointKey) : []);
  const left = dust.find((key) => !spent.has(key));
  return left
    ? forNow('missing-ephemeral-spends', `It leaves its unconfirmed parent's dust unspent: ${left}.`)
    : undefined;
}

/** In the order of Core's mempool. */
export function checkMempoolRules(candidate: Candidate): Refusal | undefined {
  return (
    checkFee(candidate) ??
    checkTruc(candidate) ??
    checkReplacementFee(candidate) ??
    checkCluster(candidate) ??
    checkReplacementRate(candidate) ??
    checkAncestors(candidate, 'bad-txns-spends-conflicting-tx') ??
    checkParentDust(candidate)
  );
}
