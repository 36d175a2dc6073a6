// What is worth telling the sender, though Core's reason does not say it.
import { type Coin, outpointKey, Transaction } from '@coinparts/btc-transaction';
import { getMinFee } from '@coinparts/btc-transaction/rules';
import type { Lookup } from '../sources/chain-source.ts';
import type { Note } from './verdict.ts';

/** The default ceiling of Core's sendrawtransaction, in satoshis per 1,000 vbytes. */
const ABSURD_FEE_RATE = 10_000_000n;
/** Public servers count each unknown txid against a small quota. */
const MAX_REVERSED_TXIDS = 3;
const MAX_REVERSED_INPUTS = 20;

export function feeOf(tx: Transaction, coins: readonly Coin[]): bigint {
  return coins.reduce((sum, { value }) => sum + value, -tx.getOutputValue());
}

export function noteAbsurdFee(tx: Transaction, { coins }: Lookup): Note[] {
  if (coins.includes(undefined)) return [];
  const fee = feeOf(tx, coins as readonly Coin[]);
  if (fee <= getMinFee(tx.vsize, ABSURD_FEE_RATE)) return [];
  const message = `It pays ${fee} sat in fees, which is ${fee / BigInt(tx.vsize)} sat/vB. Is the change output missing? Bitcoin Core's sendrawtransaction refuses more than ${ABSURD_FEE_RATE / 1000n} sat/vB by default.`;
  return [{ code: 'absurd-fee', message }];
}

function reversed(txid: string): string {
  return (txid.match(/../g) as string[]).reverse().join('');
}

/** Asks the source, once, for the missing coins under their txids reversed. */
export async function noteReversedTxids(
  tx: Transaction,
  { coins, isConfirmed }: Lookup,
  known: readonly string[],
  lookup: (probe: Transaction) => Promise<Lookup>,
): Promise<Note[]> {
  if (isConfirmed) return [];
  const unknown = tx.inputs.flatMap(({ txid, vout }, input) =>
    coins[input] || known.includes(txid) ? [] : [{ input, txid, vout }],
  );
  const txids = [...new Set(unknown.map(({ txid }) => txid))].slice(0, MAX_REVERSED_TXIDS);
  const missing = unknown.filter(({ txid }) => txids.includes(txid)).slice(0, MAX_REVERSED_INPUTS);
  if (missing.length === 0) return [];
  const inputs = missing.map(({ txid, vout }) => ({ txid: reversed(txid), vout, sequence: 0xffffffff }));
  const found = await lookup(Transaction.from({ inputs, outputs: tx.outputs.slice(0, 1) }));
  return missing.flatMap(({ input }, index) => {
    const coin = found.coins[index];
    if (!coin) return [];
    const message = `Input ${input} has its txid's bytes in the wrong order: the coin ${outpointKey(coin)} exists. A transaction holds a txid in the reverse of the order that explorers show. Build it with that corrected, and sign it again.`;
    return [{ code: 'txid-reversed', message, input }];
  });
}
