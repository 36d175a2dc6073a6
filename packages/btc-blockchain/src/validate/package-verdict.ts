import type { Transaction } from '@coinparts/btc-transaction';
import { type Note, publish, type Refusal, type Verdict, withJSON } from './verdict.ts';

/** How one transaction of a package fared. */
export interface PackageMember {
  readonly txid: string;
  readonly wtxid: string;
  /** Absent if checking stopped before it was settled. */
  readonly verdict?: Verdict;
  /** The fee rate that it was accepted at, in satoshis per 1,000 vbytes. Absent if it was in the mempool already. */
  readonly effectiveFeeRate?: bigint;
  /** The wtxids of the transactions whose fees and sizes make up that rate. */
  readonly effectiveIncludes?: readonly string[];
}

interface PackageResults {
  /** One for each transaction, in the order given. */
  readonly transactions: readonly PackageMember[];
  /** The txids of what the accepted transactions replace. */
  readonly replaced: readonly string[];
}

export interface PackageAcceptance extends PackageResults {
  readonly valid: true;
}

/**
 * `reason` is Core's for the package: `'transaction failed'` or `'unspent-dust'` where one transaction is at fault.
 * `minFee` is for that transaction, or else for the child. Some of a submitted package may be accepted all the same.
 */
export interface PackageRefusal extends PackageResults, Omit<Refusal, 'input' | 'notes'> {
  /** The index in `transactions` of the one at fault. Absent if they break a rule only together. */
  readonly position?: number;
}

/** `JSON.stringify` takes it, and writes its amounts as numbers of satoshis. */
export type PackageVerdict = PackageAcceptance | PackageRefusal;

/** Why a package failed. */
export interface Fault {
  readonly refusal: Refusal;
  readonly position?: number;
  /** The package's reason, where one transaction is at fault. */
  readonly reason?: string;
}

export interface Findings {
  readonly results: Map<Transaction, Omit<PackageMember, 'txid' | 'wtxid'>>;
  readonly replaced: string[];
  fault?: Fault;
}

/** Overrules the acceptance of whatever has not stayed in the mempool. */
export function refuseLost(
  txs: readonly Transaction[],
  findings: Findings,
  refusalFor: (tx: Transaction) => Refusal | undefined,
): void {
  for (const [position, tx] of txs.entries()) {
    const refusal = findings.results.get(tx)?.verdict?.valid && refusalFor(tx);
    if (!refusal) continue;
    findings.results.set(tx, { verdict: refusal });
    findings.fault = { refusal, position };
  }
}

export function toPackageVerdict(
  txs: readonly Transaction[],
  { results, replaced, fault }: Findings,
  notesFor: (tx: Transaction) => readonly Note[] = () => [],
): PackageVerdict {
  const transactions = txs.map((tx): PackageMember => {
    const { verdict, ...rates } = results.get(tx) ?? {};
    return {
      txid: tx.txid,
      wtxid: tx.wtxid,
      ...(verdict && { verdict: publish(verdict, [...(verdict.notes ?? []), ...notesFor(tx)]) }),
      ...rates,
    };
  });
  if (!fault) return withJSON({ valid: true, transactions, replaced });
  const { position, reason = 'transaction failed' } = fault;
  const { input, notes, ...refusal } = fault.refusal;
  if (position === undefined) return withJSON({ ...refusal, transactions, replaced });
  const message = `Transaction ${position} is refused (${refusal.reason}). ${refusal.message}`;
  return withJSON({ ...refusal, reason, message, position, transactions, replaced });
}
