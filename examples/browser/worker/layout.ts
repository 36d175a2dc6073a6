// What a transaction's bytes and coins show before anything is checked.
import { classifyScript, type NetworkName, scriptToAddress, toAsm } from '@coinparts/btc-script';
import {
  type ByteField,
  type Coin,
  inputKindOf,
  mapTransactionBytes,
  outpointKey,
  type Transaction,
} from '@coinparts/btc-transaction';
import type { Fact, FieldRow, Flow, Head, Part, Report } from '../report.ts';
import { headOf, shortHex, shortText } from './shorten.ts';

const MAX_FIELDS = 600;
const MAX_PARTS = 50;
const MAX_WITNESS_ITEMS = 12;

export type Layout = Required<Pick<Report, 'facts' | 'flow' | 'inputs' | 'outputs' | 'fields'>>;

/** The first fields, and the last, which is where unreadable bytes are. `visit` sees them all. */
export function describeFields(
  bytes: Uint8Array,
  network: NetworkName,
  visit?: (field: ByteField) => void,
): Head<FieldRow> {
  const kept: ByteField[] = [];
  let count = 0;
  for (const field of mapTransactionBytes(bytes, { network })) {
    kept[Math.min(count++, MAX_FIELDS)] = field;
    visit?.(field);
  }
  const items = kept.map(({ bytes: own, meaning, ...rest }) => ({
    ...rest,
    meaning: shortText(meaning),
    hex: shortHex(own),
  }));
  return { items, more: count - items.length };
}

export function describeScript(script: Uint8Array, network: NetworkName): Fact {
  const address = scriptToAddress(script, { network });
  return { label: address ? 'Address' : 'Script', text: address ?? shortText(toAsm(script)), isCode: true };
}

export function describeLayout(
  tx: Transaction,
  coins: readonly (Coin | undefined)[],
  network: NetworkName,
): Layout {
  const sequences: string[] = [];
  const fields = describeFields(
    tx.encode(),
    network,
    ({ kind, meaning }) => kind === 'sequence' && sequences.push(meaning),
  );
  const fee = tx.fillCoins(coins.filter((coin) => coin !== undefined)).getFee();
  const flow: Flow = {
    inputs: coins.map((coin) => coin?.value),
    outputs: tx.outputs.map(({ value }) => value),
    fee,
  };
  const facts: Fact[] = [
    { label: 'Txid', text: tx.txid, isCode: true },
    ...(tx.hasWitness() ? [{ label: 'Wtxid', text: tx.wtxid, isCode: true }] : []),
    { label: 'Size', text: `${tx.vsize} vB (${tx.size} bytes)` },
    { label: 'Version', text: String(tx.version) },
    { label: 'Lock time', text: fields.items.at(-1)?.meaning ?? '' },
  ];
  const inputs = headOf(tx.inputs, MAX_PARTS, (input, index): Part => {
    const coin = coins[index];
    const { items, more } = headOf(input.witness, MAX_WITNESS_ITEMS, (item) => shortHex(item) || '(empty)');
    return {
      kind: coin && inputKindOf(input, coin.scriptPubKey),
      value: coin?.value,
      facts: [
        ...(coin ? [describeScript(coin.scriptPubKey, network)] : []),
        { label: 'Spends', text: outpointKey(input), isCode: true },
        { label: 'Sequence', text: sequences[index] ?? '' },
        ...(input.scriptSig.length > 0
          ? [
              {
                label: 'scriptSig',
                text: shortText(toAsm(input.scriptSig, { signatures: true })),
                isCode: true,
              },
            ]
          : []),
        ...items.map((text, item) => ({ label: `Witness ${item}`, text, isCode: true })),
        ...(more > 0 ? [{ label: 'Witness', text: `and ${more} more items` }] : []),
      ],
    };
  });
  const outputs = headOf(
    tx.outputs,
    MAX_PARTS,
    ({ value, scriptPubKey }): Part => ({
      kind: classifyScript(scriptPubKey).type,
      value,
      facts: [describeScript(scriptPubKey, network)],
    }),
  );
  return { facts, flow, inputs, outputs, fields };
}

/** Adds to each input or output what a check has found out about it. */
export function annotate(parts: Head<Part>, found: (index: number, part: Part) => Partial<Part>): Head<Part> {
  return { ...parts, items: parts.items.map((part, index) => ({ ...part, ...found(index, part) })) };
}

export function describeFee(
  fee: bigint | undefined,
  satPerVbyte: number | undefined,
  qualifier = '',
): Fact[] {
  if (fee === undefined || fee < 0n) return [];
  const rate =
    satPerVbyte === undefined ? [] : [{ label: 'Fee rate', text: `${qualifier}${satPerVbyte} sat/vB` }];
  return [{ label: 'Fee', text: `${fee.toLocaleString('en-US')} sat` }, ...rate];
}
