// bcoin's JSON of 2016. Amounts are BTC as text, and -1, 0 or null stands for "none".
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { formatBtc } from '../amount.ts';
import { witnessCodec } from '../codecs.ts';
import { toCoin } from '../coins.ts';
import { btcField, mapList } from '../json.ts';
import { Transaction } from '../transaction.ts';
import type { Coin, TxOutput } from '../types.ts';
import { PLACEHOLDER_VERSION, type RecordFields, ZERO_HASH } from './fields.ts';

export interface TxRecordJSON {
  type: 'tx';
  hash: string;
  witnessHash: string;
  height: number;
  block: string | null;
  ts: number;
  ps: number;
  index: number;
  changeIndex: number;
  version: number;
  flag: number;
  inputs: {
    prevout: { hash: string; index: number };
    coin: {
      version: number;
      height: number;
      value: string;
      script: string;
      coinbase: boolean;
      hash: string;
      index: number;
    } | null;
    script: string;
    witness: string;
    sequence: number;
  }[];
  outputs: { value: string; script: string }[];
  locktime: number;
}

function outputToJSON({ value, scriptPubKey }: TxOutput): TxRecordJSON['outputs'][number] {
  return { value: formatBtc(value).replace(/0{1,7}$/, ''), script: toHex(scriptPubKey) };
}

function coinToJSON(coin: Coin | undefined): TxRecordJSON['inputs'][number]['coin'] {
  if (!coin) return null;
  const { version = PLACEHOLDER_VERSION, height = -1, coinbase = false, txid: hash, vout: index } = coin;
  return { version, height, ...outputToJSON(coin), coinbase, hash, index };
}

export function recordToJSON({
  tx,
  coins,
  height,
  block,
  time,
  firstSeen,
  index,
  changeIndex,
}: RecordFields): TxRecordJSON {
  return {
    type: 'tx',
    hash: tx.txid,
    witnessHash: tx.isCoinbase() ? ZERO_HASH : tx.wtxid,
    height: height ?? -1,
    block: block ?? null,
    ts: time ?? 0,
    ps: firstSeen ?? 0,
    index: index ?? -1,
    changeIndex: changeIndex ?? -1,
    version: tx.version,
    flag: 1,
    inputs: tx.inputs.map((input, at) => ({
      prevout: { hash: input.txid, index: input.vout },
      coin: coinToJSON(coins[at]),
      script: toHex(input.scriptSig),
      witness: toHex(witnessCodec.encode(input.witness)),
      sequence: input.sequence,
    })),
    outputs: tx.outputs.map(outputToJSON),
    locktime: tx.locktime,
  };
}

function outputFromJSON({ value, script }: TxRecordJSON['outputs'][number], field: string): TxOutput {
  // A number here could be satoshis as well as BTC.
  if (typeof value !== 'string') throw new TypeError(`${field}.value: expected BTC as text`);
  return { value: btcField(value, `${field}.value`), scriptPubKey: fromHex(script, `${field}.script`) };
}

function known(value: number, none: number): number | undefined {
  return value === none ? undefined : value;
}

/** The two hashes are not read. */
export function recordFromJSON(json: TxRecordJSON): RecordFields {
  if (json?.type !== 'tx') throw new TypeError('expected an object whose type is "tx"');
  const inputs = mapList(json.inputs, 'inputs', ({ prevout, coin, script, witness, sequence }, field) => {
    const outpoint = { txid: prevout?.hash, vout: prevout?.index };
    const input = {
      ...outpoint,
      scriptSig: fromHex(script, `${field}.script`),
      witness: witnessCodec.decode(fromHex(witness, `${field}.witness`)),
      sequence,
    };
    const spent = coin && {
      ...coin,
      ...outpoint,
      ...outputFromJSON(coin, `${field}.coin`),
      height: known(coin.height, -1),
    };
    return { input, coin: spent ? toCoin(spent, `${field}.coin`) : undefined };
  });
  const { version, locktime } = json;
  return {
    tx: Transaction.from({
      version,
      inputs: inputs.map(({ input }) => input),
      outputs: mapList(json.outputs, 'outputs', outputFromJSON),
      locktime,
    }),
    coins: inputs.map(({ coin }) => coin),
    block: json.block ?? undefined,
    height: known(json.height, -1),
    index: known(json.index, -1),
    time: known(json.ts, 0),
    firstSeen: known(json.ps, 0),
    changeIndex: known(json.changeIndex, -1),
  };
}
