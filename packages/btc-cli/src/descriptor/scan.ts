import type { ChainCoin, ChainEntry, ChainReader } from '@coinparts/btc-blockchain';
import { formatBtc } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import type { WalletDescriptor } from '@coinparts/descriptor';
import { UsageError } from '../errors.ts';
import { Progress } from '../io/progress.ts';
import { print, printJson, warn } from '../io/terminal.ts';
import { openChainReader, type StoreOptions, withChain } from '../open-chain.ts';
import { readWallet, titleOf, usableIn, type WalletOptions } from './read-wallet.ts';
import { type Place, WatchList } from './watch-list.ts';

interface ScanOptions extends WalletOptions, StoreOptions {
  readonly gap: number;
  readonly since: number;
}

interface Findings {
  readonly tip: ChainEntry;
  readonly coins: readonly (ChainCoin & Place)[];
}

/** An address whose coins are all spent is not in the set of coins, but it is no part of a gap. */
async function findUsed(
  chain: ChainReader,
  watched: WatchList,
  since: number,
  progress: Progress,
): Promise<void> {
  const { tip, pruneHeight } = await chain.getInfo();
  if (pruneHeight > since) {
    warn(
      `Note: blocks below ${pruneHeight} are pruned, so addresses emptied before then count as unused. Raise --gap to be sure.`,
    );
  }
  for (let height = Math.max(since, pruneHeight); height <= tip.height; height++) {
    progress.update(
      () => `Reading block ${height} of ${tip.height}. --since skips the blocks before the wallet's birth.`,
    );
    const outputs = (await chain.getBlock(height))?.transactions.flatMap((tx) => tx.outputs) ?? [];
    // A block need not pay addresses in the order in which they were given out.
    for (let size = -1; size !== watched.size; ) {
      size = watched.size;
      for (const { scriptPubKey } of outputs) watched.see(scriptPubKey);
    }
  }
}

async function findCoins(chain: ChainReader, watched: WatchList, progress: Progress): Promise<Findings> {
  for (;;) {
    const { size } = watched;
    const coins: (ChainCoin & Place)[] = [];
    let seen = 0;
    const tip = await chain.scanCoins((batch) => {
      seen += batch.length;
      progress.update(() => `Looked at ${seen} coins, found ${coins.length}.`);
      for (const coin of batch) {
        const place = watched.see(coin.scriptPubKey);
        if (place) coins.push({ ...coin, ...place });
      }
    });
    // A script that joined on the way may have had coins among those already passed.
    if (watched.size === size) return { tip, coins: coins.sort((a, b) => a.height - b.height) };
  }
}

function total(coins: readonly ChainCoin[]): bigint {
  return coins.reduce((sum, { value }) => sum + value, 0n);
}

function describeCoin({ txid, vout, value, height, coinbase, index, address }: ChainCoin & Place): string {
  const about = [index !== undefined && `index ${index}`, `block ${height}`, coinbase && 'coinbase'];
  return `  ${formatBtc(value)} BTC  ${about.filter(Boolean).join(', ')}\n    ${address ?? 'no address'}\n    ${txid}:${vout}`;
}

function report(
  entries: readonly WalletDescriptor[],
  counts: readonly number[],
  { tip, coins }: Findings,
  json?: boolean,
): void {
  const parts = entries.map((entry, position) => ({
    entry,
    own: coins.filter(({ descriptor }) => descriptor === position),
    range: entry.descriptor.isRange() ? [0, (counts[position] as number) - 1] : undefined,
  }));
  if (json) {
    printJson({
      height: tip.height,
      tip: tip.hash,
      balance: total(coins),
      descriptors: parts.map(({ entry, own, range }) => ({ ...entry, range, balance: total(own) })),
      coins: coins.map((coin) => ({ ...coin, scriptPubKey: toHex(coin.scriptPubKey) })),
    });
    return;
  }
  const paragraphs = parts.map(({ entry, own, range }, position) => {
    const heading = `${titleOf(entry, position)}${range ? ` (indexes ${range.join(' to ')})` : ''}`;
    return [`${heading}: ${formatBtc(total(own))} BTC`, ...own.map(describeCoin)].join('\n');
  });
  const count = `${coins.length} coin${coins.length === 1 ? '' : 's'}`;
  print(
    [...paragraphs, `Balance: ${formatBtc(total(coins))} BTC in ${count}, at height ${tip.height}`].join(
      '\n\n',
    ),
  );
}

export async function scan(argument: string, options: ScanOptions): Promise<void> {
  const entries = usableIn(await readWallet(argument, options));
  if (entries.some(({ role }) => role === 'receive') && !entries.some(({ role }) => role === 'change')) {
    warn("Note: there is no change descriptor, so the wallet's change is not counted.");
  }
  await withChain(openChainReader(options), async (chain) => {
    if ((await chain.getInfo()).spv)
      throw new UsageError('this chain has only headers, and so no coins to scan');
    const watched = new WatchList(entries, options.gap);
    const progress = new Progress();
    let findings: Findings;
    try {
      if (entries.some(({ descriptor }) => descriptor.isRange()))
        await findUsed(chain, watched, options.since, progress);
      findings = await findCoins(chain, watched, progress);
    } finally {
      progress.clear();
    }
    report(entries, watched.counts, findings, options.json);
  });
}
