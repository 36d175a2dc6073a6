import { findCoins, type WalletCoin, type WalletCoins } from '@coinparts/btc-blockchain';
import { formatBtc } from '@coinparts/btc-transaction';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { type Descriptor, inferDescriptor, type WalletDescriptor } from '@coinparts/descriptor';
import { UsageError } from '../errors.ts';
import { Progress } from '../io/progress.ts';
import { print, printJson, warn } from '../io/terminal.ts';
import { hasStore, networkOf } from '../open-chain.ts';
import { type SourceOptions, withSource } from '../source.ts';
import { readWallet, titleOf, usableIn, type WalletOptions } from './read-wallet.ts';

interface ScanOptions extends WalletOptions, SourceOptions {
  readonly gap: number;
  readonly since: number;
}

type Found = WalletCoins<Descriptor>;

/** With what spending it takes, under the names that Core's listunspent uses. */
function coinToJson(coin: WalletCoin, descriptor: Descriptor, { network }: ScanOptions): object {
  const output = descriptor
    .deriveAll(coin.index)
    .find(({ scriptPubKey }) => equalBytes(scriptPubKey, coin.scriptPubKey));
  return {
    ...coin,
    scriptPubKey: toHex(coin.scriptPubKey),
    redeemScript: output?.redeemScript && toHex(output.redeemScript),
    witnessScript: output?.witnessScript && toHex(output.witnessScript),
    desc: inferDescriptor(coin.scriptPubKey, { ...output, network }),
  };
}

function printForPrograms(entries: readonly WalletDescriptor[], found: Found, options: ScanOptions): void {
  const { tip, balance, descriptors, coins, notes } = found;
  printJson({
    height: tip.height,
    tip: tip.hash,
    medianTime: tip.medianTime,
    balance,
    descriptors: descriptors.map((searched, position) => ({ ...entries[position], ...searched })),
    coins: coins.map((coin) =>
      coinToJson(coin, (entries[coin.descriptor] as WalletDescriptor).descriptor, options),
    ),
    notes,
  });
}

function describeCoin({
  txid,
  vout,
  value,
  height,
  confirmations,
  coinbase,
  index,
  address,
}: WalletCoin): string {
  const about = [
    index !== undefined && `index ${index}`,
    confirmations > 0 ? `block ${height}` : 'unconfirmed',
    coinbase && 'coinbase',
  ];
  return `  ${formatBtc(value)} BTC  ${about.filter(Boolean).join(', ')}\n    ${address ?? 'no address'}\n    ${txid}:${vout}`;
}

function printForPeople(
  entries: readonly WalletDescriptor[],
  { tip, balance, descriptors, coins }: Found,
): void {
  const paragraphs = descriptors.map(({ range, balance: own }, position) => {
    const title = titleOf(entries[position] as WalletDescriptor, position);
    const heading = `${title}${range ? ` (indexes ${range.join(' to ')})` : ''}: ${formatBtc(own)} BTC`;
    return [heading, ...coins.filter(({ descriptor }) => descriptor === position).map(describeCoin)].join(
      '\n',
    );
  });
  const count = `${coins.length} coin${coins.length === 1 ? '' : 's'}`;
  print(
    [...paragraphs, `Balance: ${formatBtc(balance)} BTC in ${count}, at height ${tip.height}`].join('\n\n'),
  );
}

async function search(entries: readonly WalletDescriptor[], options: ScanOptions): Promise<Found> {
  const { gap, since } = options;
  const network = await networkOf(options);
  const hint = hasStore(options) && since === 0 ? " --since skips the blocks before the wallet's birth." : '';
  return withSource(options, async (source) => {
    if (!source) throw new UsageError('name a source: --datadir, --postgres, --esplora, --electrum or --rpc');
    const progress = new Progress();
    try {
      const onProgress = (text: string): void => progress.update(() => text + hint);
      return await findCoins(entries, { source, network, gap, since, onProgress });
    } catch (cause) {
      throw cause instanceof RangeError ? new UsageError(cause.message, { cause }) : cause;
    } finally {
      progress.clear();
    }
  });
}

export async function scan(argument: string, options: ScanOptions): Promise<void> {
  const entries = usableIn(await readWallet(argument, options));
  if (entries.some(({ role }) => role === 'receive') && !entries.some(({ role }) => role === 'change')) {
    warn("Note: there is no change descriptor, so the wallet's change is not counted.");
  }
  const found = await search(entries, options);
  for (const note of found.notes) warn(`Note: ${note}`);
  if (options.json) printForPrograms(entries, found, options);
  else printForPeople(entries, found);
}
