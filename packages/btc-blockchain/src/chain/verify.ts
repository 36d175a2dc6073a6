// Finding damage in a store. Checksums show a changed value when it is read, but a row whose key has changed is
// just not found, and only reading all coins shows that.
import type { Block } from '../block/block.ts';
import type { Database } from '../chainstate/database.ts';
import { requireCoinCount, throwIfAborted } from '../chainstate/stored-chain-reader.ts';
import type { View } from '../chainstate/view.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import type { Params } from '../consensus/params.ts';
import {
  type ChainCoin,
  inputsOf,
  MISSING_COIN,
  outputsOf,
  REPEATED_COIN,
} from '../consensus/spend-rules.ts';
import { decodeCoinRows } from '../stores/coin-format.ts';
import { damaged, StoreError } from '../stores/store-error.ts';

/** After a check, none follows for this many times as long as it took, so that bad blocks cannot stall the chain. */
const PAUSE_FACTOR = 20;

export interface VerifyOptions {
  readonly signal?: AbortSignal;
  /** `done` counts blocks, and then coins. `total` is 0 if it is unknown. */
  readonly onProgress?: (progress: {
    readonly phase: 'blocks' | 'coins';
    readonly done: number;
    readonly total: number;
  }) => void;
}

export interface VerifyResult {
  /** How many blocks of the main chain are stored, and so were checked. */
  readonly blocks: number;
  readonly coins: number;
  /** Blocks that had been marked invalid for a missing or repeated coin, and that are no longer. */
  readonly cleared: readonly string[];
}

/** Whether damaged coins could make a good block fail for this reason. */
export function mayBeDamage(reason: string): boolean {
  return reason === MISSING_COIN || reason === REPEATED_COIN;
}

interface BlockFindings {
  blocks: number;
  /** How many coins the blocks leave, if they are all there to tell. */
  coinCount: number | undefined;
  /** The marks for which `mayBeDamage`. */
  readonly suspects: ChainEntry[];
}

/** Reads the main chain's entries, blocks and undo data, and the entries of all other branches. */
export async function checkBlocks(
  view: View,
  params: Params,
  options: VerifyOptions = {},
): Promise<BlockFindings> {
  const { tip, genesisHash } = view.state;
  const found: BlockFindings = { blocks: 0, coinCount: 0, suspects: [] };
  let record = await view.get(genesisHash);
  for (let height = 0; height <= tip.height; height++) {
    throwIfAborted(options.signal);
    const block = record.hasBlock ? await view.block(record) : undefined;
    if (block && record.hasUndo) await view.spentCoins(block);
    if (block) found.blocks++;
    if (!block || params.bip30Exceptions?.includes(block.hash)) found.coinCount = undefined;
    else if (height > 0 && found.coinCount !== undefined)
      found.coinCount += outputsOf(block).length - inputsOf(block).length;

    const next = await view.resolve(height + 1);
    const isLinked = next ? next.entry.prevBlock === record.entry.hash : record.entry.hash === tip.hash;
    if (!isLinked) throw damaged(`the main chain breaks off at height ${height}`);
    for (const child of record.children) {
      if (child === next?.entry.hash) continue;
      await view.walk(child, ({ entry, failure }) => {
        if (mayBeDamage(failure)) found.suspects.push(entry);
        return !failure;
      });
    }
    options.onProgress?.({ phase: 'blocks', done: height, total: tip.height });
    record = next ?? record;
  }
  return found;
}

/** Reads and counts every coin, and looks up again by its key each that `isSuspect`. Gives their number. */
export async function checkCoins(
  database: Database,
  expected: number | undefined,
  isSuspect: (coin: ChainCoin) => boolean,
  { signal, onProgress }: VerifyOptions = {},
): Promise<number> {
  await database.flush();
  let count = 0;
  for await (const rows of database.scan('coins')) {
    throwIfAborted(signal);
    const suspects = decodeCoinRows(rows).filter(isSuspect);
    const lost = suspects[(await database.view().coins(suspects)).indexOf(undefined)];
    if (lost) throw damaged(`coin ${lost.txid}:${lost.vout} is there, but cannot be found by its key`);
    count += rows.length;
    onProgress?.({ phase: 'coins', done: count, total: expected ?? 0 });
  }
  requireCoinCount(count, expected);
  if (database.state.coinCount === undefined) {
    const update = database.begin();
    update.setState({ coinCount: count });
    await database.commit(update);
  }
  return count;
}

/** Makes sure that it is not the store's fault, before a block is marked invalid for a missing or repeated coin. */
export class DamageCheck {
  #pausedUntil = 0;
  #damage: StoreError | undefined;

  async requireSoundCoins(database: Database, params: Params, block: Block): Promise<void> {
    if (this.#damage) throw this.#damage;
    const started = Date.now();
    if (started < this.#pausedUntil) return;
    const parents = new Set(inputsOf(block).map(({ txid }) => txid));
    try {
      const { coinCount, pruneHeight } = database.state;
      const expected =
        coinCount ?? (pruneHeight > 0 ? undefined : (await checkBlocks(database.view(), params)).coinCount);
      await checkCoins(database, expected, ({ txid }) => parents.has(txid));
    } catch (error) {
      if (StoreError.is(error) && error.code === 'corrupt') this.#damage = error;
      throw error;
    }
    this.#pausedUntil = Date.now() + PAUSE_FACTOR * (Date.now() - started);
  }
}
