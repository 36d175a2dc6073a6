import type { BlockInfo, ChainReader } from '@coinparts/btc-blockchain';
import { formatBtc } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { UsageError } from '../errors.ts';
import { field, print, printJson } from '../io/terminal.ts';
import { openChainReader, type StoreOptions, withChain } from '../open-chain.ts';

function dateOf(time: number): string {
  return `${new Date(1000 * time).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}

/** Rows with no text are left out. */
function printRows(rows: Record<string, string | number | false | undefined>): void {
  print(
    ...Object.entries(rows).flatMap(([label, text]) =>
      text === undefined || text === false ? [] : field(label, String(text), 14),
    ),
  );
}

async function showInfo(
  chain: ChainReader,
  { network, json, utxo }: StoreOptions & { utxo?: boolean },
): Promise<void> {
  const { tip, medianTime, bestHeader, spv, pruneHeight, snapshotHeight } = await chain.getInfo();
  const utxoSet = utxo ? await chain.getUtxoSetInfo() : undefined;
  const { height, hash, time } = tip;
  const { chainwork } = tip.toJSON();
  if (json)
    return printJson({
      network,
      height,
      tip: hash,
      time,
      medianTime,
      chainwork,
      headers: bestHeader.height,
      spv,
      pruneHeight,
      snapshotHeight,
      utxoSet,
    });
  printRows({
    Network: spv ? `${network}, headers only` : network,
    Height: height,
    Tip: hash,
    Time: dateOf(time),
    Headers: bestHeader.height,
    Chainwork: chainwork,
    Snapshot:
      snapshotHeight !== undefined &&
      `history up to height ${snapshotHeight} was taken on trust, not checked`,
    Pruned: pruneHeight > 0 && `below height ${pruneHeight}`,
    Coins:
      utxoSet &&
      `${utxoSet.utxoCount}, worth ${formatBtc(utxoSet.utxoValue)} BTC, at height ${utxoSet.height}`,
    'UTXO hash': utxoSet?.hashSerialized3,
  });
}

function toBlockId(text: string): string | number {
  if (/^[0-9a-f]{64}$/i.test(text)) return text;
  if (/^\d{1,10}$/.test(text)) return Number(text);
  throw new UsageError('name a block by its height, or by its hash of 64 hex digits');
}

function statusOf({ confirmations, failure }: BlockInfo): string {
  if (failure) return `invalid: ${failure}`;
  if (confirmations < 0) return 'not on the main chain';
  return `main chain, ${confirmations} confirmation${confirmations === 1 ? '' : 's'}`;
}

async function showBlock(
  chain: ChainReader,
  id: string | number,
  { json, raw }: StoreOptions & { raw?: boolean },
): Promise<void> {
  const info = await chain.getBlockInfo(id);
  if (!info) throw new UsageError(`the chain has no block ${id}`);
  const { entry, ...place } = info;
  const block = await chain.getBlock(entry.hash);
  if (raw && !block) throw new UsageError(`the chain has only the header of block ${id}`);
  if (raw && block) return json ? printJson(toHex(block.encode())) : print(toHex(block.encode()));
  const txids = block?.transactions.map((tx) => tx.txid);
  const { ts: time, ...header } = entry.toJSON();
  if (json) return printJson({ ...header, time, ...place, size: block?.size, weight: block?.weight, txids });
  printRows({
    Block: entry.hash,
    Height: entry.height,
    Status: statusOf(info),
    Time: dateOf(time),
    Previous: !entry.isGenesis() && entry.prevBlock,
    Next: info.next,
    'Merkle root': entry.merkleRoot,
    Version: entry.version.toString(16).padStart(8, '0'),
    Bits: entry.bits.toString(16).padStart(8, '0'),
    Size: block ? `${block.size} bytes, weight ${block.weight}` : 'only the header is stored',
    Transactions: txids && [txids.length, ...txids].join('\n'),
  });
}

export function showChainInfo(options: StoreOptions & { utxo?: boolean }): Promise<void> {
  return withChain(openChainReader(options), (chain) => showInfo(chain, options));
}

export function showChainBlock(text: string, options: StoreOptions & { raw?: boolean }): Promise<void> {
  const id = toBlockId(text);
  return withChain(openChainReader(options), (chain) => showBlock(chain, id, options));
}
