import {
  Blockchain,
  type BlockchainOptions,
  type ChainSource,
  type Lookup,
  type Verdict,
} from '@coinparts/btc-blockchain';
import { outpointKey, Transaction } from '@coinparts/btc-transaction';
import { getRate } from '@coinparts/btc-transaction/rules';
import { asList, asMaxFeeRate, asTransaction, type Methods } from './method.ts';
import { Code, RpcError } from './rpc-error.ts';

const MAX_PACKAGE_COUNT = 25;
const MAX_PACKAGE_WEIGHT = 404_000;

function idsOf({ txid, wtxid }: Transaction): object {
  return { txid, wtxid };
}

function resultOf(tx: Transaction, verdict: Verdict): object {
  if (!verdict.valid)
    return {
      ...idsOf(tx),
      allowed: false,
      'reject-reason': verdict.reason,
      'reject-details': verdict.message,
    };
  const { vsize, fee, unchecked } = verdict;
  const fees = { base: fee, 'effective-feerate': getRate(vsize, fee), 'effective-includes': [tx.wtxid] };
  // Core has no such field, because it never lacks data.
  return {
    ...idsOf(tx),
    allowed: true,
    vsize,
    fees,
    unchecked: unchecked.length > 0 ? unchecked : undefined,
  };
}

function packageFault(txs: readonly Transaction[]): string | undefined {
  if (txs.reduce((weight, tx) => weight + tx.weight, 0) > MAX_PACKAGE_WEIGHT) return 'package-too-large';
  const position = new Map(txs.map(({ txid }, index) => [txid, index]));
  if (position.size < txs.length) return 'package-contains-duplicates';
  if (txs.some(({ inputs }, index) => inputs.some(({ txid }) => (position.get(txid) ?? -1) > index)))
    return 'package-not-sorted';
  const spent = txs.flatMap(({ inputs }) => [...new Set(inputs.map(outpointKey))]);
  return new Set(spent).size < spent.length ? 'conflict-in-package' : undefined;
}

/** The source, as if the earlier transactions of a package were in its mempool. */
function after(source: ChainSource, earlier: readonly Transaction[]): ChainSource {
  return {
    async lookup(tx, options) {
      const found = await source.lookup(tx, options);
      const parents = earlier.filter(({ txid }) => tx.inputs.some((input) => input.txid === txid));
      const { tip, mempool = {} } = found;
      if (parents.length === 0 && !mempool.parents?.length) return found;
      const made = parents.flatMap((parent) =>
        parent.toCoins(tip && { height: tip.height + 1, medianTimeBefore: tip.medianTime }),
      );
      const { coins } = Transaction.from(tx).fillCoins([
        ...found.coins.filter((coin) => coin !== undefined),
        ...made,
      ]);
      const unchecked = new Set(mempool.unchecked).add('cluster-limits');
      if (tx.version === 3) unchecked.add('truc');
      return {
        ...found,
        coins,
        mempool: { ...mempool, parents: [...(mempool.parents ?? []), ...parents], unchecked: [...unchecked] },
      };
    },
  };
}

/** A package replaces nothing, not even the other child of a version 3 parent (BIP431). */
function packageRefusal(
  tx: Transaction,
  { mempool = {} }: Lookup,
  earlier: readonly Transaction[],
): Verdict | undefined {
  const refusal = { valid: false, kind: 'policy', retryable: true } as const;
  if (mempool.conflicts?.length)
    return { ...refusal, reason: 'bip125-replacement-disallowed', message: 'A package replaces nothing.' };
  const hasSibling =
    mempool.evictsSibling ||
    mempool.parents?.some(({ txid }) => earlier.some((other) => other.getPrevout().includes(txid)));
  if (tx.version !== 3 || !hasSibling) return undefined;
  return { ...refusal, reason: 'TRUC-violation', message: 'Its version 3 parent has a child already.' };
}

/** As in Core, one refusal leaves the others unjudged. */
async function testPackage(
  txs: readonly Transaction[],
  options: BlockchainOptions,
  maxFeeRate: bigint,
  signal: AbortSignal,
): Promise<object[]> {
  const fault = packageFault(txs);
  if (fault) return txs.map((tx) => ({ ...idsOf(tx), 'package-error': fault }));
  const results: object[] = [];
  for (const [index, tx] of txs.entries()) {
    const earlier = txs.slice(0, index);
    const blockchain = new Blockchain({ ...options, source: after(options.source, earlier) });
    const lookup = await blockchain.lookup(tx, { signal });
    let verdict = await blockchain.validateTx(tx, { policy: true, maxFeeRate, lookup });
    if (verdict.valid) verdict = packageRefusal(tx, lookup, earlier) ?? verdict;
    if (!verdict.valid) return txs.map((each) => (each === tx ? resultOf(tx, verdict) : idsOf(each)));
    results.push(resultOf(tx, verdict));
  }
  return results;
}

export function acceptanceMethods(options: BlockchainOptions): Methods {
  const blockchain = new Blockchain(options);
  return {
    testmempoolaccept: {
      params: ['rawtxs', 'maxfeerate?'],
      async run([list, rate], signal) {
        const raw = asList(list, 'rawtxs');
        if (raw.length < 1 || raw.length > MAX_PACKAGE_COUNT) {
          throw new RpcError(
            Code.badParameter,
            `Array must contain between 1 and ${MAX_PACKAGE_COUNT} transactions.`,
          );
        }
        const maxFeeRate = asMaxFeeRate(rate);
        const txs = raw.map((hex) => asTransaction(hex, 'rawtx'));
        const tx = txs[0] as Transaction;
        if (txs.length > 1) return testPackage(txs, options, maxFeeRate, signal);
        return [resultOf(tx, await blockchain.validateTx(tx, { policy: true, maxFeeRate, signal }))];
      },
    },
  };
}
