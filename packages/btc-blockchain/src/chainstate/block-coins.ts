// What a block does to the coins, from its bytes straight to rows.
import { isUnspendable } from '@coinparts/btc-script';
import type { FlatBlock } from '../block/flat-block.ts';
import { ScriptKind, scriptKindOf } from '../block/script-kind.ts';
import type { SpentCoins } from '../consensus/spent-coins.ts';
import { encodeCoin, joinSpentCoins, MAX_KEY_SIZE, putCoinKey } from '../stores/coin-format.ts';
import { RowTable } from '../stores/row-table.ts';
import type { View } from './view.ts';

/** About what a coin's row takes, and a deletion's. */
const [COIN_ROW_SIZE, DELETION_SIZE] = [80, 40];

export interface BlockCoins {
  /** Its outputs as new coins, and a deletion for each earlier coin that it spends. */
  readonly rows: RowTable;
  /** By how many it makes the coins grow, if it overwrites none. */
  readonly growth: number;
  readonly spent: SpentCoins;
  readonly undo: Uint8Array;
}

/**
 * For the child of the tip of `view`, once its amounts are known to be sane. It asks the store for the coins before
 * it returns. Unless it `mayOverwrite`, the caller must make sure that none of its outputs is a coin already (BIP30).
 */
export async function readBlockCoins(
  view: View,
  flat: FlatBlock,
  mayOverwrite: boolean,
): Promise<BlockCoins> {
  const { bytes, firstInput, firstOutput, inputCount, outputCount, txids } = flat;
  const height = view.state.tip.height + 1;
  const rows = new RowTable();
  rows.reserve(outputCount + inputCount, COIN_ROW_SIZE * outputCount + DELETION_SIZE * inputCount);
  const spent: (Uint8Array | undefined)[] = [];
  // Each input's key has a place. That of the coinbase's input serves the outputs, in turn.
  const keyBuffer = new ArrayBuffer(MAX_KEY_SIZE * inputCount);
  const [keyView, txidView] = [new DataView(keyBuffer), new DataView(txids.buffer)];
  const [shortKey, wideKey] = [new Uint8Array(keyBuffer, 0, 33), new Uint8Array(keyBuffer, 0, MAX_KEY_SIZE)];
  /** The keys of the coins from earlier blocks, and their places in `spent`. */
  const [keys, places]: [Uint8Array[], number[]] = [[], []];
  let made = 0;

  for (let tx = 0; tx < flat.count; tx++) {
    for (let input = firstInput[tx] as number; tx > 0 && input < (firstInput[tx + 1] as number); input++) {
      const to = MAX_KEY_SIZE * input;
      const size = putCoinKey(keyView, to, flat.view, flat.outpointAt(input), flat.vout(input));
      const key = new Uint8Array(keyBuffer, to, size);
      const own = rows.take('coins', key);
      if (own === undefined) {
        keys.push(key);
        places.push(spent.length);
      }
      spent.push(own ?? undefined);
    }
    const first = firstOutput[tx] as number;
    for (let output = first; output < (firstOutput[tx + 1] as number); output++) {
      const at = flat.scriptAt(output);
      const end = flat.scriptEnd(output);
      if (scriptKindOf(bytes, at, end) === ScriptKind.other && isUnspendable(flat.slice(at, end))) continue;
      const coin = encodeCoin(height, tx === 0, flat.value(output), bytes, at, end);
      const isWide = putCoinKey(keyView, 0, txidView, 32 * tx, output - first) === MAX_KEY_SIZE;
      rows.set('coins', isWide ? wideKey : shortKey, coin, !mayOverwrite);
      made++;
    }
  }
  const found = await view.coinRows(keys);
  for (let i = 0; i < found.length; i++) spent[places[i] as number] = found[i];
  const { coins, undo } = joinSpentCoins(spent);
  return { rows, growth: made - spent.length, spent: coins, undo };
}
