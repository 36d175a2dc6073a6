import { classifyScript, type NetworkName, scriptToAddress, toAsm } from '@coinparts/btc-script';
import {
  type Coin,
  formatBtc,
  outpointKey,
  type Transaction,
  type TxOutput,
} from '@coinparts/btc-transaction';
import { getLockTime } from '@coinparts/btc-transaction/rules';
import { toHex } from '@coinparts/crypto-binary';
import { field } from '../io/terminal.ts';
import { dateOf, hex32, loadCoreJson, type View } from './view.ts';

function* describeOutput(
  label: string,
  { value, scriptPubKey }: TxOutput,
  network: NetworkName,
): Generator<string> {
  const address = scriptToAddress(scriptPubKey, { network });
  yield field(label, `${formatBtc(value)} BTC (${value} sat), ${classifyScript(scriptPubKey).type}`);
  yield address ? field(' address', address) : field(' script', toAsm(scriptPubKey) || '(empty)');
}

function describeLockTime(tx: Transaction): string {
  const lock = getLockTime(tx);
  return lock?.unit === 'time' ? `${tx.locktime} (${dateOf(lock.until)})` : String(tx.locktime);
}

/** From its version on. `known` are those of its coins that came with it. */
export function* describeFields(
  tx: Transaction,
  known: readonly Coin[],
  network: NetworkName,
): Generator<string> {
  const filled = tx.fillCoins(known);
  const fee = filled.getFee();
  yield field('Version', String(tx.version));
  yield field('Lock time', describeLockTime(tx));
  if (fee !== undefined && known.length > 0) yield field('Fee', `${fee} sat`);
  for (const [index, input] of tx.inputs.entries()) {
    const { scriptSig, witness, sequence } = input;
    const coin = filled.coins[index];
    yield `\n${field(`Input ${index}`, tx.isCoinbase() ? 'coinbase' : outpointKey(input))}`;
    if (coin) yield* describeOutput(' coin', coin, network);
    yield field(' sequence', `0x${hex32(sequence)}`);
    if (scriptSig.length > 0)
      yield field(' scriptSig', tx.isCoinbase() ? toHex(scriptSig) : toAsm(scriptSig, { signatures: true }));
    for (const [at, item] of witness.entries())
      yield field(at === 0 ? ' witness' : `  item ${at}`, toHex(item) || '(empty)');
  }
  for (const [index, output] of tx.outputs.entries()) {
    yield '';
    yield* describeOutput(`Output ${index}`, output, network);
  }
}

export function viewTransaction(tx: Transaction, known: readonly Coin[], network: NetworkName): View {
  return {
    *lines() {
      yield field('Txid', tx.txid);
      if (tx.hasWitness()) yield field('Wtxid', tx.wtxid);
      yield field('Size', `${tx.size} bytes, ${tx.vsize} vB, weight ${tx.weight}`);
      yield* describeFields(tx, known, network);
    },
    json: async () => (await loadCoreJson()).describeTransaction(tx, { network }),
  };
}
