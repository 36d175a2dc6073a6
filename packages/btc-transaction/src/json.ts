// The shape of Core's decoderawtransaction.
import {
  classifyScript,
  type NetworkName,
  type NetworkOption,
  type ScriptType,
  scriptToAddress,
  toAsm,
} from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { formatBtc, parseBtc } from './amount.ts';
import { toTxid, toUint32 } from './coins.ts';
import type { RawTransaction } from './raw-transaction.ts';
import { isCoinbase } from './rules/consensus.ts';
import type { TransactionFields, TxInput, TxOutput } from './types.ts';

/** A coinbase has `coinbase`; any other input has `txid`, `vout` and `scriptSig`. */
export interface InputJSON {
  coinbase?: string;
  txid?: string;
  vout?: number;
  scriptSig?: { asm: string; hex: string };
  txinwitness?: string[];
  sequence: number;
}

export interface OutputJSON {
  /** BTC. */
  value: number;
  n: number;
  scriptPubKey: { asm: string; hex: string; address?: string; type: ScriptType };
}

export interface TransactionJSON {
  txid: string;
  hash: string;
  version: number;
  size: number;
  vsize: number;
  weight: number;
  locktime: number;
  vin: InputJSON[];
  vout: OutputJSON[];
}

function inputToJSON({ txid, vout, scriptSig, witness, sequence }: TxInput, coinbase: boolean): InputJSON {
  const hex = toHex(scriptSig);
  return {
    ...(coinbase
      ? { coinbase: hex }
      : { txid, vout, scriptSig: { asm: toAsm(scriptSig, { signatures: true }), hex } }),
    ...(witness.length > 0 && { txinwitness: witness.map(toHex) }),
    sequence,
  };
}

function outputToJSON(
  { value, scriptPubKey: script }: TxOutput,
  n: number,
  options: NetworkOption,
): OutputJSON {
  const address = scriptToAddress(script, options);
  return {
    value: Number(formatBtc(value)),
    n,
    scriptPubKey: {
      asm: toAsm(script),
      hex: toHex(script),
      ...(address && { address }),
      type: classifyScript(script).type,
    },
  };
}

/** `testnet` is other libraries' name. All the test networks but regtest write addresses alike. */
export function networkNamed(text: string): NetworkOption {
  if (text === 'testnet') return { network: 'testnet3' };
  return /^(testnet[34]|signet|regtest)$/.test(text) ? { network: text as NetworkName } : {};
}

export function transactionToJSON(tx: RawTransaction, options: NetworkOption): TransactionJSON {
  const { txid, wtxid: hash, version, size, vsize, weight, locktime } = tx;
  const vin = tx.inputs.map((input) => inputToJSON(input, isCoinbase(tx)));
  const vout = tx.outputs.map((output, n) => outputToJSON(output, n, options));
  return { txid, hash, version, size, vsize, weight, locktime, vin, vout };
}

/** Maps a JSON list of objects, giving each its path for errors. */
export function mapList<T, R>(
  list: readonly T[],
  field: string,
  convert: (item: T, field: string) => R,
): R[] {
  if (!Array.isArray(list)) throw new TypeError(`${field}: expected a list`);
  return list.map((item, index) => {
    if (item === null || item === undefined) throw new TypeError(`${field}[${index}]: expected a value`);
    return convert(item, `${field}[${index}]`);
  });
}

/** Reads an amount in BTC, naming the field if it cannot. */
export function btcField(value: string | number, field: string): bigint {
  try {
    return parseBtc(value);
  } catch (error) {
    throw new TypeError(`${field}: ${(error as Error).message}`);
  }
}

function inputFromJSON(json: InputJSON, field: string): TxInput {
  const coinbase = json.coinbase !== undefined;
  return {
    txid: coinbase ? '0'.repeat(64) : toTxid(json.txid, `${field}.txid`),
    vout: coinbase ? 0xffffffff : toUint32(json.vout, `${field}.vout`),
    scriptSig: fromHex(
      (json.coinbase ?? json.scriptSig?.hex) as string,
      `${field}.${coinbase ? 'coinbase' : 'scriptSig.hex'}`,
    ),
    sequence: toUint32(json.sequence, `${field}.sequence`),
    witness: mapList(json.txinwitness ?? [], `${field}.txinwitness`, fromHex),
  };
}

export function fieldsFromJSON(
  json: Pick<TransactionJSON, 'version' | 'locktime' | 'vin' | 'vout'>,
): TransactionFields {
  if (typeof json !== 'object' || json === null)
    throw new TypeError('expected a transaction as a JSON object');
  return {
    version: toUint32(json.version, 'version'),
    inputs: mapList(json.vin, 'vin', inputFromJSON),
    outputs: mapList(json.vout, 'vout', ({ value, scriptPubKey }, field) => ({
      value: btcField(value, `${field}.value`),
      scriptPubKey: fromHex(scriptPubKey?.hex, `${field}.scriptPubKey.hex`),
    })),
    locktime: toUint32(json.locktime, 'locktime'),
  };
}
