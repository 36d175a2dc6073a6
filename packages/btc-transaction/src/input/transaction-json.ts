// A whole transaction in JSON, as Bitcoin Core, Esplora and BlockCypher write it.

import { formatBtc } from '../amount.ts';
import { toTxid, toUint32 } from '../coins.ts';
import { mapList, type TransactionJSON } from '../json.ts';
import { Transaction, type TransactionInit } from '../transaction.ts';
import { btcOf, type CoinContext, coinFromJson, type ListedCoin, satoshisOf } from './coin-json.ts';
import { isRecord, type Json, Members, wholeNumber } from './loose-json.ts';

type Dialect = 'core' | 'esplora' | 'blockcypher';

/** Whose JSON of a transaction this is, if it is one. */
export function dialectOf(json: Json): Dialect | undefined {
  if (Array.isArray(json.inputs) && Array.isArray(json.outputs) && 'ver' in json) return 'blockcypher';
  if (!Array.isArray(json.vin) || !Array.isArray(json.vout)) return undefined;
  return json.vout.some((output) => isRecord(output) && 'scriptpubkey' in output) ? 'esplora' : 'core';
}

function uint32(value: unknown, field: string): number {
  return toUint32(wholeNumber(value), field);
}

function fromCore(json: Json): Transaction {
  const vin = mapList(json.vin as Json[], 'vin', (input) => ({
    ...input,
    vout: wholeNumber(input.vout),
    sequence: wholeNumber(input.sequence),
  }));
  const vout = mapList(json.vout as Json[], 'vout', (output, at) => ({
    ...output,
    value: formatBtc(btcOf(output.value, `${at}.value`)),
  }));
  const [version, locktime] = [json.version, json.locktime].map(wholeNumber);
  return Transaction.fromJSON({ ...json, version, locktime, vin, vout } as unknown as TransactionJSON);
}

/** BlockCypher leaves out whatever is zero or empty. */
function fromExplorer(json: Json): Transaction {
  const members = new Members(json);
  const inputs = mapList(members.get('vin', 'inputs') as Json[], 'vin', (input, at) => {
    const vout = wholeNumber(input.vout ?? input.output_index);
    return {
      txid: input.txid ?? input.prev_hash ?? (vout === -1 ? '0'.repeat(64) : undefined),
      vout: vout === -1 ? 0xffffffff : uint32(vout, `${at}.vout`),
      scriptSig: input.scriptsig ?? input.script ?? '',
      witness: input.witness ?? [],
      sequence: uint32(input.sequence ?? 0, `${at}.sequence`),
    };
  });
  const tx = Transaction.from({
    version: uint32(members.get('version', 'ver'), 'version'),
    inputs,
    outputs: mapList(members.get('vout', 'outputs') as Json[], 'vout', (output, at) => ({
      value: satoshisOf(output.value, `${at}.value`),
      scriptPubKey: output.scriptpubkey ?? output.script ?? '',
    })),
    locktime: uint32(members.get('locktime') ?? 0, 'locktime'),
  } as unknown as TransactionInit);
  if (toTxid(members.get('txid', 'hash') ?? tx.txid, 'txid') === tx.txid) return tx;
  throw new RangeError('the fields do not hash to the stated txid: they were changed, or some were left out');
}

/** If the JSON states its txid, the fields must hash to it. */
export function transactionFromJson(json: Json): Transaction {
  return dialectOf(json) === 'core' ? fromCore(json) : fromExplorer(json);
}

/** BlockCypher gives only an address, which for a bare key or multisig is not that of the coin's script. */
function prevoutOf({ prevout, script_type, addresses, output_value, age }: Json): unknown {
  const hasAddress = /hash$|taproot$/.test(`${typeof script_type === 'string' && script_type}`);
  return hasAddress && Array.isArray(addresses) && output_value !== undefined
    ? { address: addresses[0], satoshis: output_value, height: age || null }
    : prevout;
}

/** The coins that its inputs show. If a block holds it, they are spent for any other transaction. */
export function spentCoinsOf(json: Json, field: string, context: CoinContext): ListedCoin[] {
  const isCore = dialectOf(json) === 'core';
  const isMined = Number(json.confirmations) > 0 || (isRecord(json.status) && json.status.confirmed === true);
  const txid = json.txid ?? json.hash;
  const gone = isMined &&
    context.spender !== undefined &&
    typeof txid === 'string' &&
    txid.toLowerCase() !== context.spender && { spent: true };
  return mapList((json.vin ?? json.inputs) as Json[], `${field}.vin`, (input, at) => {
    const prevout = prevoutOf(input);
    const outpoint = { txid: input.txid ?? input.prev_hash, vout: input.vout ?? input.output_index };
    return isRecord(prevout)
      ? [coinFromJson({ ...prevout, ...outpoint, ...gone }, at, { ...context, isCore })]
      : [];
  }).flat();
}

/** Its outputs, as coins. `parent` is the same transaction, where the JSON holds it as hex too. */
export function createdCoinsOf(
  json: Json,
  field: string,
  context: CoinContext,
  parent: Transaction | undefined,
): ListedCoin[] {
  const members = new Members(json);
  const listed = (members.get('vout', 'outputs') ?? []) as Json[];
  const first = (members.get('vin', 'inputs') as Json[] | undefined)?.[0];
  const shared = {
    status: json.status ?? null,
    height: members.get('height', 'blockheight') ?? null,
    confirmations: json.confirmations ?? null,
  };
  const whole = parent ?? (dialectOf(json) === 'core' ? fromCore(json) : undefined);
  // An explorer may cut a long list of inputs short, so its outputs are taken without hashing the whole.
  const outputs =
    whole?.toCoins() ??
    mapList(listed, `${field}.vout`, (output) => output).map(({ scriptpubkey, script, value }, vout) => ({
      txid: json.txid ?? json.hash,
      vout,
      value,
      scriptPubKey: scriptpubkey ?? script ?? '',
      coinbase: first?.is_coinbase ?? (first?.output_index === undefined ? null : first.output_index === -1),
    }));
  return outputs.map(({ value, ...output }) => {
    const { spent, spent_by, spentTxId } = listed[output.vout] ?? {};
    const coin = { ...output, ...shared, satoshis: value, spent: spent ?? spent_by ?? spentTxId ?? null };
    return coinFromJson(coin, `${field}.vout[${output.vout}]`, context);
  });
}
