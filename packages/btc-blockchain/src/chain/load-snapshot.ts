import type { UtxoSetInfo } from '../chainstate/chain-reader.ts';
import type { Database } from '../chainstate/database.ts';
import { SnapshotError, type SnapshotHeader } from '../chainstate/snapshot-format.ts';
import type { SnapshotReader } from '../chainstate/snapshot-reader.ts';
import { complete } from '../chainstate/tree.ts';
import type { Update } from '../chainstate/update.ts';
import { UtxoSetHasher } from '../chainstate/utxo-set.ts';
import type { View } from '../chainstate/view.ts';
import { networkWithMagic } from '../consensus/networks.ts';
import type { Params } from '../consensus/params.ts';
import type { StoreChange } from '../stores/chain-store.ts';
import { encodeCoinRows } from '../stores/coin-format.ts';
import type { IndexRecord } from '../stores/records.ts';
import { StoreError } from '../stores/store-error.ts';
import type { ChainParts } from './parts.ts';
import { commitAndFollow } from './reorganize.ts';

const HEIGHTS_PER_COMMIT = 2000;

export interface SnapshotProgress {
  /** While `reading`, the load can still be refused or aborted. A store may then need time for `storing`. */
  readonly phase: 'reading' | 'storing';
  /** How many this phase has handled. */
  readonly coins: number;
  readonly totalCoins: number;
}

export interface SnapshotOptions {
  /**
   * What Core's gettxoutsetinfo gives at the snapshot's base block, and dumptxoutset as `txoutset_hash`. Every
   * coin is taken on the word of this hash. Defaults to the one that the network lists for that block.
   */
  readonly hashSerialized3?: string;
  /** Aborting makes the load fail with the code `aborted`, unless the whole file has been read. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: SnapshotProgress) => void;
}

function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new SnapshotError('aborted', 'the load was aborted', { cause: signal.reason });
}

function expectedHash(
  { magic, baseHash }: SnapshotHeader,
  params: Params,
  given: string | undefined,
): string {
  if (magic !== params.magic?.toLowerCase()) {
    const network = networkWithMagic(magic) ?? `the network with magic ${magic}`;
    throw new SnapshotError('wrong-network', `the snapshot is of ${network}, and the chain is not`);
  }
  const hash = given ?? params.snapshots?.find((known) => known.hash === baseHash)?.hashSerialized3;
  if (hash) return hash;
  throw new SnapshotError(
    'unknown-snapshot',
    `no snapshot at block ${baseHash} is built in: give its hash_serialized_3, from a node that you trust`,
  );
}

async function requireBase(view: View, hash: string): Promise<IndexRecord> {
  const { tip, bestHeader } = view.state;
  const base = await view.find(hash);
  if (!base)
    throw new SnapshotError(
      'unknown-base',
      `the chain lacks the snapshot's base, ${hash}: add the headers first`,
    );
  if (!(await view.descendsFrom(await view.get(bestHeader.hash), base.entry)))
    throw new SnapshotError(
      'unknown-base',
      `the snapshot's base, ${hash}, is not on the best chain of headers`,
    );
  if (base.entry.chainwork > tip.chainwork) return base;
  throw new SnapshotError('not-needed', `the chain has reached the snapshot's height, ${base.entry.height}`);
}

/** The update that makes the base the tip. No height above the tip is ever read, so those are committed at once. */
async function moveTipTo(
  database: Database,
  base: IndexRecord,
  signal: AbortSignal | undefined,
): Promise<Update> {
  const view = database.view();
  let record = base;
  while (record.entry.height > view.state.tip.height) {
    throwIfAborted(signal);
    const early = database.begin();
    for (let i = 0; i < HEIGHTS_PER_COMMIT && record.entry.height > view.state.tip.height; i++) {
      early.setMainChainRow(record);
      record = await view.get(record.entry.prevBlock);
    }
    await database.commit(early);
  }
  await database.flush();

  const update = database.begin();
  for (; !(await view.isMainChain(record.entry)); record = await view.get(record.entry.prevBlock))
    update.setMainChainRow(record);
  const { entry, medianTime, children } = base;
  const arrivals = update.state.arrivals + 1;
  update.put(base, { arrival: arrivals });
  const { hash: best, height } = entry;
  update.setState({
    tip: entry,
    medianTime,
    best,
    arrivals,
    pruneHeight: height + 1,
    snapshotHeight: height,
  });
  for (const child of children) await complete(update, (await update.get(child)).entry);
  update.events.push(['tip', entry]);
  return update;
}

/** Replaces the coins and moves the tip in one write, which the store drops unless the whole file is sound. */
export async function loadSnapshot(
  parts: ChainParts,
  reader: SnapshotReader,
  { hashSerialized3, signal, onProgress }: SnapshotOptions,
): Promise<UtxoSetInfo> {
  const { database, params } = parts;
  if (database.state.spv) throw new StoreError('wrong-mode', 'an SPV chain keeps no coins');
  throwIfAborted(signal);
  const header = await reader.readHeader();
  const totalCoins = header.coinCount;
  const expected = expectedHash(header, params, hashSerialized3);
  const base = await requireBase(database.view(), header.baseHash);
  const update = await moveTipTo(database, base, signal);
  update.setState({ coinCount: totalCoins });

  let info: UtxoSetInfo | undefined;
  let failure: { readonly error: unknown } | undefined;
  async function* changes(): AsyncGenerator<StoreChange[]> {
    try {
      for await (const rows of database.scan('coins')) {
        throwIfAborted(signal);
        yield rows.map(({ key }) => ({ table: 'coins', key, value: undefined }));
      }
      const hasher = new UtxoSetHasher();
      let coins = 0;
      for await (const batch of reader.readCoins(totalCoins, base.entry.height)) {
        hasher.add(batch);
        coins += batch.length;
        onProgress?.({ phase: 'reading', coins, totalCoins });
        throwIfAborted(signal);
        yield encodeCoinRows(batch);
      }
      info = hasher.finish(base.entry);
      if (info.hashSerialized3 !== expected)
        throw new SnapshotError(
          'wrong-hash',
          `the snapshot's coins hash to ${info.hashSerialized3}, not ${expected}`,
        );
    } catch (error) {
      failure = { error };
      throw error;
    }
  }
  const onStored = (share: number): void => {
    try {
      onProgress?.({ phase: 'storing', coins: Math.round(share * totalCoins), totalCoins });
    } catch (error) {
      parts.emitter.emit('error', error);
    }
  };
  await database.commitWithCoins(update, changes(), onStored).catch((error) => {
    // The store would report the file's fault as its own.
    throw failure ? failure.error : error;
  });
  await commitAndFollow(parts, database.begin());
  return info as UtxoSetInfo;
}
