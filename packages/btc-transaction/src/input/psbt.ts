import { extractTransaction, psbtContents } from '../psbt/contents.ts';
import { InputField } from '../psbt/fields.ts';
import { decodePsbtMaps, invalid } from '../psbt/format.ts';
import type { Transaction } from '../transaction.ts';
import type { Coin } from '../types.ts';
import { unreadable } from './text.ts';

export { isPsbt } from '../psbt/format.ts';

/** A transaction, with what came along with it. */
export interface Extracted {
  readonly tx: Transaction;
  /** Those of its coins that came with it. That they exist and are unspent is the sender's word. */
  readonly coins: readonly Coin[];
  /** Taproot internal keys, with which `explainTransaction` can prove more. */
  readonly keys: readonly Uint8Array[];
}

/**
 * The transaction in a finalized PSBT of version 0 or 2, given as bytes, base64 or hex. An unfinished one
 * throws a `DecodeError` with the code `unfinished-psbt`, which names the inputs; btc-psbt reads those.
 */
export function readPsbt(data: Uint8Array | string): Extracted {
  const maps = decodePsbtMaps(data);
  const contents = psbtContents(maps);
  const { inputs, lockConflict } = contents;
  if (lockConflict) throw invalid('psbt.global', 'some inputs need a lock by height, and others by time');
  const contradicted = inputs.findIndex(({ contradiction }) => contradiction);
  if (contradicted >= 0)
    throw invalid(`psbt.inputs[${contradicted}]`, 'its witness UTXO contradicts its previous transaction');
  const tx = extractTransaction(contents);
  if (!tx) {
    const open = inputs.flatMap(({ final }, index) => (final ? [] : [index]));
    const which = open.length === 1 ? `input ${open[0]} is` : `inputs ${open.join(', ')} are`;
    throw unreadable('psbt', `${which} still unsigned, or signed but not finalized`, 'unfinished-psbt');
  }
  return {
    tx,
    coins: inputs.flatMap(({ coin }) => (coin ? { ...coin, scriptPubKey: coin.scriptPubKey.slice() } : [])),
    keys: maps.inputs.flatMap((map) => map.get(InputField.tapInternalKey)?.slice() ?? []),
  };
}
