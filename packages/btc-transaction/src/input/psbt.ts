// The extractor of BIP174 and BIP370.
import { classifyScript } from '@coinparts/btc-script';
import {
  compactSize,
  equalBytes,
  fixedBytes,
  hashHex,
  int64LE,
  ParseMessage,
  toBytes,
  uint32LE,
} from '@coinparts/crypto-binary';
import { outputCodec, witnessCodec } from '../codecs.ts';
import { Transaction, type TransactionInit } from '../transaction.ts';
import type { Coin, Outpoint } from '../types.ts';
import { PsbtMap } from './psbt-maps.ts';
import { bytesOfText, unreadable } from './text.ts';

const MAGIC = [0x70, 0x73, 0x62, 0x74, 0xff];
/** Far more inputs, or outputs, than a block can hold. */
const MAX_MAPS = 200_000;
const raw = { decode: toBytes };

/** A transaction, with what came along with it. */
export interface Extracted {
  readonly tx: Transaction;
  /** Those of its coins that came with it. That they exist and are unspent is the sender's word. */
  readonly coins: readonly Coin[];
  /** Taproot internal keys, with which `explainTransaction` can prove more. */
  readonly keys: readonly Uint8Array[];
}

export function isPsbt(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, index) => bytes[index] === byte);
}

function readMaps(parser: ParseMessage, name: string, count: number): PsbtMap[] {
  if (count > Math.min(parser.remaining, MAX_MAPS))
    parser.fail('too-large', `${count} ${name} cannot follow`);
  parser.check();
  return Array.from({ length: count }, (_, index) => new PsbtMap(parser, `psbt.${name}[${index}]`));
}

/** BIP370: the kind that every locked input allows, heights first, at the latest that any asks for. */
function lockTimeOf(global: PsbtMap, inputs: readonly PsbtMap[]): number {
  const locks = inputs
    .map((input) => [input.get(0x12, 'height lock', uint32LE), input.get(0x11, 'time lock', uint32LE)])
    .filter((lock) => lock.some((value) => value !== undefined));
  if (locks.length === 0) return global.get(0x03, 'fallback lock time', uint32LE) ?? 0;
  const kind = [0, 1].find((at) => locks.every((lock) => lock[at] !== undefined));
  if (kind === undefined) throw global.invalid('some inputs need a lock by height, and others by time');
  return locks.reduce((latest, lock) => Math.max(latest, lock[kind] as number), 0);
}

function unsignedOfVersion2(
  global: PsbtMap,
  inputs: readonly PsbtMap[],
  outputs: readonly PsbtMap[],
): TransactionInit {
  return {
    version: global.require(0x02, 'transaction version', uint32LE),
    inputs: inputs.map((input) => ({
      txid: input.require(0x0e, 'previous txid', hashHex),
      vout: input.require(0x0f, 'output index', uint32LE),
      sequence: input.get(0x10, 'sequence', uint32LE),
    })),
    outputs: outputs.map((output) => ({
      value: output.require(0x03, 'amount', int64LE),
      scriptPubKey: output.require(0x04, 'script', raw),
    })),
    locktime: lockTimeOf(global, inputs),
  };
}

function coinOf(input: PsbtMap, { txid, vout }: Outpoint): Coin | undefined {
  const stated = input.get(0x01, 'witness UTXO', outputCodec);
  const parent = input.get(0x00, 'previous transaction', Transaction);
  if (!parent)
    return stated && { txid, vout, value: stated.value, scriptPubKey: stated.scriptPubKey.slice() };
  const proved = parent.txid === txid && parent.outputs[vout];
  if (!proved) throw input.invalid('its previous transaction does not hold the coin that it spends');
  if (stated && (stated.value !== proved.value || !equalBytes(stated.scriptPubKey, proved.scriptPubKey))) {
    throw input.invalid('its witness UTXO contradicts its previous transaction');
  }
  return { txid, vout, ...proved, coinbase: parent.isCoinbase() };
}

/**
 * The transaction in a finalized PSBT of version 0 or 2, given as bytes, base64 or hex. An unfinished one
 * throws a `DecodeError` with the code `unfinished-psbt`, which names the inputs.
 */
export function readPsbt(data: Uint8Array | string): Extracted {
  const parser = new ParseMessage(typeof data === 'string' ? bytesOfText(data, 'psbt') : data);
  if (!isPsbt(parser.bytes)) throw unreadable('psbt', 'it does not start as a PSBT does');
  parser.skip(MAGIC.length);
  const global = new PsbtMap(parser, 'psbt.global');
  const version = global.get(0xfb, 'version', uint32LE) ?? 0;
  if (version !== 0 && version !== 2) throw global.invalid(`version ${version} is not 0 or 2`);
  const embedded = global.get(0x00, 'unsigned transaction', Transaction);
  if ((version === 0) !== (embedded !== undefined))
    throw global.invalid('version 0, and no other, holds an unsigned transaction');
  if (embedded?.inputs.some(({ scriptSig, witness }) => scriptSig.length + witness.length > 0)) {
    throw global.invalid('its unsigned transaction has signatures');
  }
  const maps = readMaps(
    parser,
    'inputs',
    embedded?.inputs.length ?? global.require(0x04, 'input count', compactSize),
  );
  const outputs = readMaps(
    parser,
    'outputs',
    embedded?.outputs.length ?? global.require(0x05, 'output count', compactSize),
  );
  parser.finish();

  const unsigned = embedded ?? Transaction.from(unsignedOfVersion2(global, maps, outputs));
  const inputs = unsigned.inputs.map((input, index) => {
    const map = maps[index] as PsbtMap;
    const scriptSig = map.get(0x07, 'final scriptSig', raw);
    const witness = map.get(0x08, 'final witness', witnessCodec);
    const coin = coinOf(map, input);
    // An anchor is spent with nothing at all.
    const isFinal = scriptSig || witness || (coin && classifyScript(coin.scriptPubKey).type === 'anchor');
    return { ...input, scriptSig, witness, coin, isFinal };
  });
  const open = inputs.flatMap(({ isFinal }, index) => (isFinal ? [] : [index]));
  if (open.length > 0) {
    const which = open.length === 1 ? `input ${open[0]} is` : `inputs ${open.join(', ')} are`;
    throw unreadable('psbt', `${which} still unsigned, or signed but not finalized`, 'unfinished-psbt');
  }
  return {
    tx: unsigned.clone({ inputs }),
    coins: inputs.flatMap(({ coin }) => coin ?? []),
    keys: maps.flatMap((map) => map.get(0x17, 'taproot internal key', fixedBytes(32))?.slice() ?? []),
  };
}
