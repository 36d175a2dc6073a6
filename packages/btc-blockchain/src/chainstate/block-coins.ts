// What a block does to the coins, from its bytes straight to rows.
import { isUnspendable } from '@coinparts/btc-script';
import type { FlatBlock } from '../block/flat-block.ts';
import { ScriptKind, scriptKindOf } from '../block/script-kind.ts';
import type { SpentCoins } from '../consensus/spent-coins.ts';
import { encodeCoin, joinSpentCoins, wireCoinKey } from '../stores/coin-format.ts';
import { RowTable } from '../stores/row-table.ts';
import type { View } from './view.ts';

/** About what a coin's row takes, and a deletion's. */
const [COIN_ROW_SIZE, DELETION_SIZE] = [80, 40];
const MAX_KEY_SIZE = 37;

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
  const { bytes, firstInput, firstOutput, outpointAt, scriptAt, scriptEnd, txids } = flat;
  const height = view.state.tip.height + 1;
  const rows = new RowTable();
  rows.reserve(
    scriptAt.length + outpointAt.length,
    COIN_ROW_SIZE * scriptAt.length + DELETION_SIZE * outpointAt.length,
  );
  const spent: (Uint8Array | undefined)[] = [];
  const keyBuffer = new ArrayBuffer(MAX_KEY_SIZE * outpointAt.length);
  /** The keys of the coins from earlier blocks, and their places in `spent`. */
  const [keys, places]: [Uint8Array[], number[]] = [[], []];
  let made = 0;

  for (let tx = 0; tx < flat.count; tx++) {
    for (let input = firstInput[tx] as number; tx > 0 && input < (firstInput[tx + 1] as number); input++) {
      const at = outpointAt[input] as number;
      const key = wireCoinKey(flat.slice(at, at + 32), flat.vout(input));
      const own = rows.take('coins', key);
      if (own === undefined) {
        const copy = new Uint8Array(keyBuffer, MAX_KEY_SIZE * input, key.length);
        copy.set(key);
        keys.push(copy);
        places.push(spent.length);
      }
      spent.push(own ?? undefined);
    }
    const txid = new Uint8Array(txids.buffer, 32 * tx, 32);
    const first = firstOutput[tx] as number;
    for (let output = first; output < (firstOutput[tx + 1] as number); output++) {
      const at = scriptAt[output] as number;
      const end = scriptEnd[output] as number;
      if (scriptKindOf(bytes, at, end) === ScriptKind.other && isUnspendable(flat.slice(at, end))) continue;
      const coin = encodeCoin(height, tx === 0, flat.value(output), bytes, at, end);
      rows.set('coins', wireCoinKey(txid, output - first), coin, !mayOverwrite);
      made++;
    }
  }
  const found = await view.coinRows(keys);
  for (let i = 0; i < found.length; i++) spent[places[i] as number] = found[i];
  const { coins, undo } = joinSpentCoins(spent);
  return { rows, growth: made - spent.length, spent: coins, undo };
}
