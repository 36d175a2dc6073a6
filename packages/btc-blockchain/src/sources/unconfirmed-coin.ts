import { isUnspendable } from '@coinparts/btc-script';
import type { Coin, Outpoint, TransactionFields } from '@coinparts/btc-transaction';
import type { ChainTip } from './chain-source.ts';

/** An output of a transaction in a mempool, as a coin of the block after the tip. */
export function unconfirmedCoin(
  { txid, vout }: Outpoint,
  parent: Pick<TransactionFields, 'outputs'> | undefined,
  tip: ChainTip | undefined,
): Coin | undefined {
  const output = parent?.outputs[vout];
  if (!output || isUnspendable(output.scriptPubKey)) return undefined;
  const position = tip && { height: tip.height + 1, medianTimeBefore: tip.medianTime };
  return { txid, vout, ...output, coinbase: false, ...position };
}
