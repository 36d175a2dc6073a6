import { type Blockchain, type ChainSource, MemorySource, type Verdict } from '@coinparts/btc-blockchain';
import { readCoins, readTransaction, type Transaction } from '@coinparts/btc-transaction';
import { Exit, messageOf, UsageError } from '../errors.ts';
import { nameOf } from '../io/input.ts';
import { linesOf } from '../io/lines.ts';
import { Progress } from '../io/progress.ts';
import { print, printPaced, toJsonText, warn } from '../io/terminal.ts';

export interface BatchOptions {
  readonly json?: boolean;
  readonly policy?: boolean;
  /** Where given, it is asked in place of the lines' own coins. */
  readonly source: ChainSource | undefined;
  blockchainOn(source: ChainSource): Blockchain;
}

function readLine(text: string, shared: ChainSource | undefined): { tx: Transaction; source: ChainSource } {
  const { tx, coins } = readTransaction(text);
  if (shared) return { tx, source: shared };
  const listed = /"coins"\s*:/.test(text) ? readCoins(text) : undefined;
  if (!listed && coins.length === 0) throw new Error('it has no "coins", and no source was given');
  return { tx, source: new MemorySource({ coins: [...coins, ...(listed?.coins ?? [])], tip: listed?.tip }) };
}

/** Judges each line of a file, and returns the exit code. A line that cannot be read does not stop the rest. */
export async function validateBatch(
  path: string,
  { json, policy, source, blockchainOn }: BatchOptions,
): Promise<number> {
  const count = { valid: 0, invalid: 0, unreadable: 0 };
  const unchecked = new Map<string, number>();
  const progress = new Progress();
  const started = performance.now();
  const total = (): number => count.valid + count.invalid + count.unreadable;
  const tally = (): string =>
    `${total()} transaction${total() === 1 ? '' : 's'}: ${count.valid} valid, ${count.invalid} invalid${count.unreadable ? `, ${count.unreadable} unreadable` : ''}`;
  const show = async (record: object, forPeople: string | undefined): Promise<void> => {
    const text = json ? toJsonText(record, 0) : forPeople;
    if (text === undefined) return;
    if (process.stdout.isTTY) progress.clear();
    await printPaced([text]);
  };
  const record = (line: number, { txid }: Transaction, verdict: Verdict): Promise<void> => {
    count[verdict.valid ? 'valid' : 'invalid']++;
    for (const rule of verdict.valid ? verdict.unchecked : [])
      unchecked.set(rule, (unchecked.get(rule) ?? 0) + 1);
    return show(
      { line, txid, ...verdict },
      verdict.valid ? undefined : `line ${line}: ${txid}: ${verdict.reason}`,
    );
  };

  try {
    for await (const { line, text } of linesOf(path)) {
      let item: ReturnType<typeof readLine>;
      try {
        item = readLine(text, source);
      } catch (error) {
        count.unreadable++;
        await show({ line, error: messageOf(error) }, `line ${line}: unreadable: ${messageOf(error)}`);
        continue;
      }
      await record(line, item.tx, await blockchainOn(item.source).validateTx(item.tx, { policy }));
      progress.update(
        () => `${tally()} (${Math.round((1000 * total()) / (performance.now() - started))} a second)`,
      );
    }
  } finally {
    progress.clear();
  }
  if (total() === 0) throw new UsageError(`${nameOf(path)} holds no transactions`);
  const gaps = Array.from(unchecked, ([rule, times]) => `${rule} (${times})`).join(', ');
  // With --json, standard output holds one kind of line only.
  (json ? warn : print)(`${gaps && `Unchecked for lack of data: ${gaps}\n`}${tally()}`);
  return count.unreadable > 0 ? Exit.usage : count.invalid > 0 ? Exit.invalid : Exit.done;
}
