// The transaction and the coins that a PSBT's fields stand for.
import { classifyScript } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import { Transaction } from '../transaction.ts';
import type { Coin, TxInput, TxOutput } from '../types.ts';
import { GlobalField, InputField, OutputField } from './fields.ts';
import { outpointsOf, type PsbtMaps } from './format.ts';
import type { PsbtMap } from './psbt-map.ts';

export interface PsbtInputContents {
  /** From its previous transaction, or failing that its witness UTXO. */
  readonly coin: Coin | undefined;
  /** Its witness UTXO, if that contradicts its previous transaction. */
  readonly contradiction: TxOutput | undefined;
  /** Absent until it is finalized. */
  readonly final: Pick<TxInput, 'scriptSig' | 'witness'> | undefined;
}

export interface PsbtContents {
  /** Unsigned. Where there is a `lockConflict`, its lock time is 0 and means nothing. */
  readonly tx: Transaction;
  /** Whether some inputs need a lock time by height and others by time, so that no transaction fits. */
  readonly lockConflict: boolean;
  readonly inputs: readonly PsbtInputContents[];
}

/** BIP370: the kind that every locked input allows, heights first, at the latest that any asks for. */
function lockTimeOf({ global, inputs }: PsbtMaps): number | undefined {
  const kinds = [InputField.heightLock, InputField.timeLock];
  const locked = inputs.filter((map) => kinds.some((kind) => map.get(kind) !== undefined));
  if (locked.length === 0) return global.get(GlobalField.fallbackLocktime) ?? 0;
  const kind = kinds.find((each) => locked.every((map) => map.get(each) !== undefined));
  return kind && locked.reduce((latest, map) => Math.max(latest, map.get(kind) as number), 0);
}

function unsignedOfVersion2(maps: PsbtMaps, locktime: number | undefined): Transaction {
  return Transaction.from({
    version: maps.global.get(GlobalField.txVersion),
    inputs: outpointsOf(maps).map((outpoint, index) => ({
      ...outpoint,
      sequence: maps.inputs[index]?.get(InputField.sequence),
    })),
    outputs: maps.outputs.map((map) => ({
      value: map.get(OutputField.value) as bigint,
      scriptPubKey: map.get(OutputField.scriptPubKey) as Uint8Array,
    })),
    locktime,
  });
}

function finalOf(map: PsbtMap, coin: Coin | undefined): PsbtInputContents['final'] {
  const scriptSig = map.get(InputField.finalScriptSig);
  const witness = map.get(InputField.finalWitness);
  const final = { scriptSig: scriptSig ?? new Uint8Array(0), witness: witness ?? [] };
  if (final.scriptSig.length + final.witness.length > 0) return final;
  // An anchor is spent with nothing at all. Some wallets write empty final fields for inputs yet to be signed.
  const type = coin && classifyScript(coin.scriptPubKey).type;
  const mayNeedNothing = type === 'nonstandard' || type === 'witness_unknown';
  return type === 'anchor' || (mayNeedNothing && (scriptSig || witness)) ? final : undefined;
}

function inputOf(map: PsbtMap, { txid, vout }: TxInput): PsbtInputContents {
  const stated = map.get(InputField.witnessUtxo);
  const parent = map.get(InputField.nonWitnessUtxo);
  const output = parent?.outputs[vout] ?? stated;
  const coin = output && { txid, vout, ...output, ...(parent && { coinbase: parent.isCoinbase() }) };
  const agrees =
    !stated || (stated.value === coin?.value && equalBytes(stated.scriptPubKey, coin.scriptPubKey));
  return { coin, contradiction: agrees ? undefined : stated, final: finalOf(map, coin) };
}

/** What the maps of a well-formed PSBT say, whatever its version. */
export function psbtContents(maps: PsbtMaps): PsbtContents {
  const locktime = lockTimeOf(maps);
  const tx = maps.global.get(GlobalField.unsignedTx) ?? unsignedOfVersion2(maps, locktime);
  return {
    tx,
    lockConflict: locktime === undefined,
    inputs: maps.inputs.map((map, index) => inputOf(map, tx.inputs[index] as TxInput)),
  };
}

/** BIP174's extractor. It runs no script, and gives nothing while an input is not final. */
export function extractTransaction({ tx, lockConflict, inputs }: PsbtContents): Transaction | undefined {
  if (lockConflict || inputs.some(({ final }) => !final)) return undefined;
  return tx.clone({ inputs: tx.inputs.map((input, index) => ({ ...input, ...inputs[index]?.final })) });
}
