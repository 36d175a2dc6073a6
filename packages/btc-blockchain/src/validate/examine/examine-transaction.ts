import { CONSENSUS_FLAGS, STANDARD_FLAGS } from '@coinparts/btc-script';
import {
  type Coin,
  explainTransaction,
  type InputReport,
  inputKindOf,
  Transaction,
} from '@coinparts/btc-transaction';
import type { Lookup } from '../../sources/chain-source.ts';
import { requireOptions } from '../arguments.ts';
import type { Blockchain } from '../blockchain.ts';
import type { Verdict } from '../verdict.ts';
import { listCauses, listNotes, noteOwnCoins } from './findings.ts';
import type { Examination, ExaminedInput, ExaminedTransaction, ExamineOptions } from './types.ts';

const MESSAGES: Readonly<Record<ExaminedInput['result'], string>> = {
  ok: 'ok',
  invalid: 'FAILS',
  'not-standard': 'passes in a block, but not for relay',
  'missing-coin': 'its coin is unknown or spent',
  'not-checked': 'not checked',
};

export function requireSubject(subject: ExaminedTransaction, blockchain: Blockchain): void {
  if (!Transaction.isTransaction(subject?.tx))
    throw new TypeError('expected { tx } with a Transaction, as readTransaction gives it');
  if (typeof blockchain?.validateTx !== 'function') throw new TypeError('blockchain: expected a Blockchain');
}

/** What is invalid by itself is not worth a request for each of its inputs. */
function needsCoins(tx: Transaction): boolean {
  return tx.isSane() && !tx.isCoinbase();
}

function examineInputs(
  { tx, coins: stated = [], keys }: ExaminedTransaction,
  lookup: Lookup,
  [consensus, policy]: readonly [Verdict, Verdict],
  { verifier, network }: ExamineOptions,
): ExaminedInput[] {
  // A block's limits are what bounds the time that scripts can take.
  const canRun =
    !lookup.coins.includes(undefined) && (consensus.valid || !consensus.reason.startsWith('bad-blk-'));
  const reportsUnless = ({ valid }: Verdict, flags: number): InputReport[] => {
    if (valid || !canRun) return [];
    const statedCoins = tx.fillCoins(stated).coins;
    return explainTransaction(tx, lookup.coins as Coin[], { verifier, network, keys, statedCoins, flags });
  };
  const inBlock = reportsUnless(consensus, CONSENSUS_FLAGS);
  const isAllInvalid = inBlock.length > 0 && inBlock.every(({ failure }) => failure);
  const inMempool = isAllInvalid ? [] : reportsUnless(policy, STANDARD_FLAGS);
  const isSought = needsCoins(tx) && !lookup.isConfirmed;

  return tx.inputs.map((input, index) => {
    const coin = lookup.coins[index];
    const kind = coin && inputKindOf(input, coin.scriptPubKey);
    const of = (result: ExaminedInput['result'], report?: InputReport): ExaminedInput => {
      const flags = result === 'not-standard' ? STANDARD_FLAGS : CONSENSUS_FLAGS;
      return { index, result, message: MESSAGES[result], coin, kind, report, flags };
    };
    if (!canRun) return of(!coin && isSought ? 'missing-coin' : 'not-checked');
    if (inBlock[index]?.failure) return of('invalid', inBlock[index]);
    return inMempool[index]?.failure ? of('not-standard', inMempool[index]) : of('ok');
  });
}

export async function examineWith(
  subject: ExaminedTransaction,
  blockchain: Blockchain,
  lookup: Lookup,
  options: ExamineOptions,
): Promise<Examination> {
  const { tx } = subject;
  const { maxFeeRate, signal, ownCoins } = options;
  const capped = await blockchain.validateTx(tx, { lookup, maxFeeRate, signal });
  const feeRefusal = !capped.valid && capped.kind === 'policy' ? capped : undefined;
  const consensus = feeRefusal ? await blockchain.validateTx(tx, { lookup, maxFeeRate: 0n, signal }) : capped;
  const policy = await blockchain.validateTx(tx, { lookup, maxFeeRate, signal, policy: true });
  const inputs = examineInputs(subject, lookup, [consensus, policy], options);
  const verdicts = [consensus, policy, ...(feeRefusal ? [feeRefusal] : [])];

  const coins =
    lookup.coins.includes(undefined) || tx.inputs.length === 0 ? undefined : (lookup.coins as Coin[]);
  const fee = coins && tx.fillCoins(coins).getFee();
  return {
    tx,
    tip: lookup.tip,
    tipHeight: lookup.tip?.height ?? lookup.tipHeight,
    consensus,
    policy,
    feeRefusal,
    causes: listCauses(tx, verdicts, inputs),
    notes: [...listNotes(subject, verdicts, inputs), ...(ownCoins ? [noteOwnCoins(subject)] : [])],
    inputs,
    coins,
    fee,
    satPerVbyte: fee === undefined ? undefined : Number((fee * 100n) / BigInt(tx.vsize)) / 100,
  };
}

/**
 * All that there is to say of a transaction, from one look-up: both verdicts, each input's result, the causes and
 * the notes. It is what `coinparts validate` prints. For a verdict alone, `validateTx` does half the work.
 */
export async function examineTransaction(
  subject: ExaminedTransaction,
  blockchain: Blockchain,
  options: ExamineOptions = {},
): Promise<Examination> {
  requireSubject(subject, blockchain);
  const { tx } = subject;
  const { signal } = requireOptions(options);
  const lookup = needsCoins(tx)
    ? await blockchain.lookup(tx, { signal })
    : { coins: tx.inputs.map(() => undefined) };
  return examineWith(subject, blockchain, lookup, options);
}
