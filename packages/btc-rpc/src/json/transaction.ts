// Transactions in Core's JSON, which joins btc-transaction's with descriptors.
import type { Block, ChainCoin } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import type { OutputJSON, Transaction, TransactionJSON } from '@coinparts/btc-transaction';
import { inferDescriptor } from '@coinparts/descriptor';
import { describeScript } from './script.ts';

/** The reply of Core's decoderawtransaction: `tx.toJSON()`, with a descriptor for each output. */
export function describeTransaction(
  tx: Transaction,
  options: { readonly network?: NetworkName } = {},
): Omit<TransactionJSON, 'vout'> & { vout: (OutputJSON & { scriptPubKey: { desc: string } })[] } {
  if (typeof tx?.toJSON !== 'function')
    throw new TypeError('tx: expected a Transaction; use Transaction.decode for bytes or hex');
  const json = tx.toJSON(options);
  const vout = json.vout.map(({ scriptPubKey: { asm, ...script }, ...output }) => ({
    ...output,
    scriptPubKey: { asm, desc: inferDescriptor(script.hex, options), ...script },
  }));
  return { ...json, vout };
}

/** Shares out the coins that a block spends among its transactions. The coinbase gets nothing. */
export function coinsByTransaction(
  block: Block,
  spent: readonly ChainCoin[] | undefined,
): (ChainCoin[] | undefined)[] {
  let used = 0;
  return block.transactions.map(({ inputs }, index) => {
    if (index === 0) return undefined;
    used += inputs.length;
    return spent?.slice(used - inputs.length, used);
  });
}

/** With its hex. Given its coins it has its fee, and with `showsCoins` each input has its coin. */
export function describeInFull(
  tx: Transaction,
  {
    network,
    coins,
    showsCoins,
  }: { network: NetworkName; coins?: readonly ChainCoin[]; showsCoins?: boolean },
): object {
  const json = describeTransaction(tx, { network });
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
  return { ...json, vin, fee: coins && tx.fillCoins(coins).getFee(), hex: tx.toHex() };
}
