// The methods that judge transactions for relay, and that send them.
import type {
  Acceptance,
  Blockchain,
  Mempool,
  PackageMember,
  PackageOptions,
  Refusal,
} from '@coinparts/btc-blockchain';
import { isUnspendable } from '@coinparts/btc-script';
import type { Transaction } from '@coinparts/btc-transaction';
import { getRate } from '@coinparts/btc-transaction/rules';
import { hasValidOps } from '../json/script.ts';
import { type Methods, method } from '../protocol/method.ts';
import { Code, RpcError } from '../protocol/rpc-error.ts';
import { asAmount, asMaxFeeRate } from '../protocol/values.ts';
import type { Backing } from './backing.ts';
import { asTransaction } from './read-transaction.ts';

const MAX_PACKAGE_COUNT = 25;
/** Core gives these reasons no `reject-details`. */
const WITHOUT_DETAILS = ['missing-inputs', 'max-fee-exceeded'];

function requireCount(list: readonly unknown[]): void {
  if (list.length < 1 || list.length > MAX_PACKAGE_COUNT)
    throw new RpcError(
      Code.badParameter,
      `Array must contain between 1 and ${MAX_PACKAGE_COUNT} transactions.`,
    );
}

/** As in Core, the reason comes first, for programs to match. */
function detailsOf({ reason, message }: Refusal): string {
  return `${reason}, ${message}`;
}

function describeAcceptance({ vsize, fee, unchecked }: Acceptance, member: PackageMember): object {
  return {
    vsize,
    fees: {
      base: fee,
      'effective-feerate': member.effectiveFeeRate,
      'effective-includes': member.effectiveIncludes,
    },
    // Core has no such field, because it never lacks data.
    unchecked: unchecked.length > 0 ? unchecked : undefined,
  };
}

function describeTested(member: PackageMember, packageError?: string): object {
  const { txid, wtxid, verdict } = member;
  const head = { txid, wtxid, 'package-error': packageError, allowed: verdict?.valid };
  if (!verdict) return head;
  if (verdict.valid) return { ...head, ...describeAcceptance(verdict, member) };
  const details = WITHOUT_DETAILS.includes(verdict.reason) ? undefined : detailsOf(verdict);
  return { ...head, 'reject-reason': verdict.reason, 'reject-details': details };
}

async function testAlone(blockchain: Blockchain, tx: Transaction, options: PackageOptions): Promise<object> {
  const verdict = await blockchain.validateTx(tx, { ...options, policy: true });
  const effectiveFeeRate = verdict.valid ? getRate(verdict.vsize, verdict.fee) : undefined;
  return describeTested({
    txid: tx.txid,
    wtxid: tx.wtxid,
    verdict,
    effectiveFeeRate,
    effectiveIncludes: [tx.wtxid],
  });
}

export function testAcceptMethods(
  blockchain: Blockchain,
  { isConcurrent }: { isConcurrent: boolean },
): Methods {
  const testmempoolaccept = method(
    'Says whether a node would relay these transactions, parents first. maxfeerate is in BTC per 1,000 vbytes.',
    ['rawtxs: array', 'maxfeerate?: any'],
    async ([list, rate], { signal }) => {
      requireCount(list);
      const maxFeeRate = asMaxFeeRate(rate);
      const txs = list.map((hex) => asTransaction(hex, 'rawtx'));
      if (txs.length === 1)
        return [await testAlone(blockchain, txs[0] as Transaction, { maxFeeRate, signal })];
      const result = await blockchain.validatePackage(txs, { maxFeeRate, signal });
      const packageError = result.valid || result.position !== undefined ? undefined : result.reason;
      return result.transactions.map((member) => describeTested(member, packageError));
    },
  );
  return { testmempoolaccept: { ...testmempoolaccept, isConcurrent } };
}

function asPayment(hex: unknown, maxBurn: bigint): Transaction {
  const tx = asTransaction(hex, 'rawtx');
  const burns = tx.outputs.some(
    ({ value, scriptPubKey }) =>
      value > maxBurn && (isUnspendable(scriptPubKey) || !hasValidOps(scriptPubKey)),
  );
  if (!burns) return tx;
  throw new RpcError(
    Code.unverifiable,
    'Unspendable output exceeds maximum configured by user (maxburnamount)',
  );
}

function toSendError(refusal: Refusal): RpcError {
  if (refusal.reason === 'missing-inputs')
    return new RpcError(Code.unverifiable, 'bad-txns-inputs-missingorspent');
  return new RpcError(
    refusal.reason === 'max-fee-exceeded' ? Code.unverifiable : Code.rejected,
    detailsOf(refusal),
  );
}

function describeSubmitted(mempool: Mempool, member: PackageMember): object {
  const { txid, wtxid, verdict } = member;
  if (!verdict?.valid) return { txid, error: verdict ? detailsOf(verdict) : 'package-not-validated' };
  const held = mempool.get(txid)?.tx.wtxid ?? wtxid;
  return { txid, ...(held === wtxid ? describeAcceptance(verdict, member) : { 'other-wtxid': held }) };
}

export function submitMethods(
  mempool: Mempool,
  blockchain: Blockchain,
  { pool, unbroadcast }: Backing,
): Methods {
  mempool.on('remove', ({ tx }) => unbroadcast.delete(tx.txid));
  const announce = ({ txid }: Transaction): void => {
    const entry = mempool.get(txid);
    if (!entry) return;
    unbroadcast.add(txid);
    // If the pool has closed, the transaction stays listed for the next run to send.
    pool?.broadcast(entry.tx).then(
      () => unbroadcast.delete(txid),
      () => {},
    );
  };
  return {
    sendrawtransaction: method(
      'Adds a transaction to the mempool, and announces it. maxfeerate is in BTC per 1,000 vbytes.',
      ['hexstring: string', 'maxfeerate?: any', 'maxburnamount?: any'],
      async ([hex, rate, burn = 0]) => {
        const tx = asPayment(hex, asAmount(burn, 'maxburnamount'));
        // Its sender is told that it failed, so it must not be held and go out later.
        const verdict = await mempool.add(tx, { maxFeeRate: asMaxFeeRate(rate), hold: false });
        if (verdict.valid || mempool.get(tx.txid)) {
          announce(tx);
          return tx.txid;
        }
        if (verdict.reason === 'txn-already-known' || (await blockchain.lookup(tx)).isConfirmed)
          throw new RpcError(Code.alreadyConfirmed, 'Transaction outputs already in utxo set');
        throw toSendError(verdict);
      },
    ),
    submitpackage: method(
      'Adds a child, after the parents that it may pay for, and announces them. maxfeerate is in BTC per 1,000 vbytes.',
      ['package: array', 'maxfeerate?: any', 'maxburnamount?: any'],
      async ([list, rate, burn = 0]) => {
        requireCount(list);
        const [maxFeeRate, maxBurn] = [asMaxFeeRate(rate), asAmount(burn, 'maxburnamount')];
        const txs = list.map((hex) => asPayment(hex, maxBurn));
        const result = await mempool.addPackage(txs, { maxFeeRate });
        if (!result.valid && result.reason === 'package-not-child-with-parents')
          throw new RpcError(Code.unverifiable, `package topology disallowed. ${result.message}`);
        for (const tx of txs) announce(tx);
        return {
          package_msg: result.valid ? 'success' : result.reason,
          'tx-results': Object.fromEntries(
            result.transactions.map((member) => [member.wtxid, describeSubmitted(mempool, member)]),
          ),
          'replaced-transactions': result.replaced,
        };
      },
    ),
  };
}
