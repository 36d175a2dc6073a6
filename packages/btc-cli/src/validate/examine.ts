import type { Blockchain, ChainTip, Lookup, Verdict } from '@coinparts/btc-blockchain';
import { CONSENSUS_FLAGS, type SignatureVerifier, STANDARD_FLAGS } from '@coinparts/btc-script';
import {
  type Coin,
  explainTransaction,
  type InputKind,
  type InputReport,
  inputKindOf,
  type Transaction,
} from '@coinparts/btc-transaction';

export interface InputResult {
  readonly index: number;
  /** Of its scripts alone. `not-checked`: they need every coin, and a transaction that fits in a block. */
  readonly result: 'ok' | 'invalid' | 'not-standard' | 'missing-coin' | 'not-checked';
  readonly coin?: Coin;
  readonly kind?: InputKind;
  /** For an input whose scripts fail. */
  readonly report?: InputReport;
  /** The flags that the result is for. */
  readonly flags: number;
}

export interface Examination {
  readonly tx: Transaction;
  /** The verdicts are for the block after it. */
  readonly tip?: ChainTip;
  readonly consensus: Verdict;
  readonly policy: Verdict;
  /** These two need every coin. */
  readonly coins?: readonly Coin[];
  readonly fee?: bigint;
  readonly inputs: readonly InputResult[];
}

/** Both verdicts and each input's result, from one look-up. */
export async function examine(
  tx: Transaction,
  blockchain: Blockchain,
  options: { verifier: SignatureVerifier; keys: readonly Uint8Array[] },
): Promise<Examination> {
  // What is invalid by itself is not worth a request for each of its inputs.
  const isLookedUp = tx.isSane() && !tx.isCoinbase();
  const lookup: Lookup = isLookedUp ? await blockchain.lookup(tx) : { coins: tx.inputs.map(() => undefined) };
  const consensus = await blockchain.validateTx(tx, { lookup });
  const policy = await blockchain.validateTx(tx, { lookup, policy: true });

  const filled = tx.fillCoins(lookup.coins.filter((coin) => coin !== undefined));
  const coins = filled.hasCoins() ? (filled.coins as readonly Coin[]) : undefined;
  // A block's limits are what bounds the time that scripts can take.
  const canRun = consensus.valid || !consensus.reason.startsWith('bad-blk-');
  const reportsUnless = ({ valid }: Verdict, flags: number): InputReport[] =>
    coins && canRun && !valid ? explainTransaction(tx, coins, { ...options, flags }) : [];
  const inBlock = reportsUnless(consensus, CONSENSUS_FLAGS);
  const inMempool = reportsUnless(policy, STANDARD_FLAGS);

  const inputs = tx.inputs.map((input, index): InputResult => {
    const coin = lookup.coins[index];
    const known = {
      index,
      coin,
      kind: coin && inputKindOf(input, coin.scriptPubKey),
      flags: CONSENSUS_FLAGS,
    };
    if (!coins || !canRun)
      return { ...known, result: coin || !isLookedUp || lookup.isConfirmed ? 'not-checked' : 'missing-coin' };
    if (inBlock[index]?.failure) return { ...known, result: 'invalid', report: inBlock[index] };
    if (inMempool[index]?.failure)
      return { ...known, result: 'not-standard', report: inMempool[index], flags: STANDARD_FLAGS };
    return { ...known, result: 'ok' };
  });
  return { tx, tip: lookup.tip, consensus, policy, coins, fee: filled.getFee(), inputs };
}
