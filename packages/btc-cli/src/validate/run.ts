import { MemorySource } from '@coinparts/btc-blockchain';
import { type Input, readCoin, readInput, type Transaction } from '@coinparts/btc-transaction';
import { Exit, reading, UsageError } from '../errors.ts';
import { withRunner } from '../script-runner.ts';
import { requireOneSource, withSource } from '../source.ts';
import { type InputOf, lookUp, notATransaction, readArgumentData } from '../transaction-argument.ts';
import { type Session, sessionOf, type ValidateOptions } from './session.ts';
import { validateOne } from './single.ts';
import { type Given, hasOwnCoins, loadPsbt, type Subject, subjectOf } from './subject.ts';

type Item = Given | InputOf<'txid'>;

function itemsOf(input: Input): readonly Item[] {
  if (input.kind === 'package') return input.items;
  if (input.kind === 'transaction' || input.kind === 'psbt' || input.kind === 'txid') return [input];
  throw notATransaction(input);
}

/** The transaction whose inputs give the order of coins that name no outpoint. */
async function spenderOf([item, other]: readonly Item[]): Promise<Transaction | undefined> {
  if (!item || other || item.kind === 'txid') return undefined;
  return item.kind === 'psbt' ? (await loadPsbt()).unsignedOf(item) : item.tx;
}

function sourceOfCoinFlags(
  { coin: texts = [], network }: ValidateOptions,
  spender: Transaction | undefined,
): MemorySource {
  if (!spender) throw new UsageError('--coin needs one whole transaction; for several, give --coins FILE');
  const { inputs } = spender;
  if (texts.length !== inputs.length)
    throw new UsageError(
      `give --coin once for each input, in order: ${inputs.length} in all, not ${texts.length}`,
    );
  const coins = inputs.map(({ txid, vout }, index) => ({
    txid,
    vout,
    ...reading(`--coin for input ${index}`, () => readCoin(texts[index] as string, { network })),
  }));
  return reading('--coin', () => new MemorySource({ coins }));
}

async function judge(items: readonly Item[], argument: string, session: Session): Promise<number> {
  const subjects: Subject[] = [];
  for (const item of items) {
    const subject = await subjectOf(
      item.kind === 'txid' ? await lookUp(item.txid, session.blockchain) : item,
      session,
    );
    if (subject.kind !== 'unfinished') subjects.push(subject);
    else if (items.length > 1)
      throw new UsageError(
        `transaction ${subjects.length + 1} is a PSBT that is not ready. ${subject.analysis.summary}`,
      );
    else {
      await (await loadPsbt()).printAnalysis(subject.analysis, session.options.json);
      return Exit.usage;
    }
  }
  const [subject] = subjects as [Subject];
  if (subjects.length > 1) return (await import('./package.ts')).validatePackage(subjects, session);
  if (session.blockchain || hasOwnCoins(subject)) return validateOne(subject, session);
  return (await import('./without-coins.ts')).validateWithoutCoins(subject, argument, session);
}

/** Runs the command, and returns its exit code. */
export async function validate(transactions: readonly string[], options: ValidateOptions): Promise<number> {
  const { batch, coins, coin, network } = options;
  if ((transactions.length === 0) === (batch === undefined))
    throw new UsageError('give a transaction or --batch FILE: one of the two');
  if ([...transactions, batch, coins].filter((name) => name === '-').length > 1)
    throw new UsageError('only one input can come from standard input');
  requireOneSource(options);

  const items: Item[] = [];
  for (const argument of transactions)
    items.push(...itemsOf(readInput(await readArgumentData(argument), { network })));
  const spender = (coins ?? coin) === undefined ? undefined : await spenderOf(items);
  const typed = coin && sourceOfCoinFlags(options, spender);
  const work = async (session: Session): Promise<number> =>
    batch === undefined
      ? judge(items, transactions[0] as string, session)
      : (await import('./batch.ts')).validateBatch(batch, session);
  return withRunner(
    options,
    (runner) => withSource(options, (source) => work(sessionOf(options, typed ?? source, runner)), spender),
    { isLong: batch !== undefined },
  );
}
