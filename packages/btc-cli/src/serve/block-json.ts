// Headers and blocks in Core's JSON.
import {
  type Block,
  type BlockInfo,
  bitsToTarget,
  type ChainCoin,
  type ChainEntry,
} from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { describeScript, describeTransaction } from '../decoded.ts';

function hexOf(value: number | bigint, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

export function describeWork({ bits, chainwork }: ChainEntry): object {
  return {
    bits: hexOf(bits, 8),
    target: hexOf(bitsToTarget(bits) ?? 0, 64),
    // How many times harder than mainnet's first block, on every network.
    difficulty: (0xffff / (bits & 0xffffff)) * 256 ** (29 - (bits >>> 24)),
    chainwork: hexOf(chainwork, 64),
  };
}

export function describeHeader({
  entry,
  confirmations,
  medianTime,
  transactionCount,
  next,
}: BlockInfo): object {
  return {
    hash: entry.hash,
    confirmations,
    height: entry.height,
    version: entry.version | 0,
    versionHex: hexOf(entry.version, 8),
    merkleroot: entry.merkleRoot,
    time: entry.time,
    mediantime: medianTime,
    nonce: entry.nonce,
    ...describeWork(entry),
    nTx: transactionCount,
    previousblockhash: entry.isGenesis() ? undefined : entry.prevBlock,
    nextblockhash: next,
  };
}

/** With the coins that the block spends, each transaction has its fee, and with `showsCoins` each input its coin. */
export function describeTransactions(
  block: Block,
  spent: readonly ChainCoin[] | undefined,
  showsCoins: boolean,
  network: NetworkName,
): object[] {
  let used = 0;
  return block.transactions.map((tx) => {
    const json = describeTransaction(tx, network);
    const coins = tx.isCoinbase() ? undefined : spent?.slice(used, used + tx.inputs.length);
    used += coins?.length ?? 0;
    const vin = json.vin.map((input, index) => {
      const coin = showsCoins ? coins?.[index] : undefined;
      const prevout = coin && {
        generated: coin.coinbase,
        height: coin.height,
        value: coin.value,
        scriptPubKey: describeScript(coin.scriptPubKey, { network }),
      };
      return { ...input, prevout };
    });
    return { ...json, vin, fee: coins && tx.fillCoins(coins).getFee(), hex: toHex(tx.encode()) };
  });
}
