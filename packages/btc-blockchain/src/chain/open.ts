import { toReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { requireOptions } from '../block/arguments.ts';
import { ZERO_HASH } from '../block/merkle.ts';
import { Database } from '../chainstate/database.ts';
import { Emitter } from '../chainstate/events.ts';
import { chooseBest, newRecord } from '../chainstate/tree.ts';
import { ChainEntry } from '../consensus/entry.ts';
import { describeNetwork } from '../consensus/network-id.ts';
import type { Params } from '../consensus/params.ts';
import type { ChainStore } from '../stores/chain-store.ts';
import { joinSpentCoins } from '../stores/coin-format.ts';
import { MemoryStore } from '../stores/memory-store.ts';
import {
  type ChainState,
  decodeState,
  encodeMainChainRow,
  encodeRecord,
  hashKey,
  heightKey,
  STATE_KEYS,
  stateRows,
} from '../stores/records.ts';
import { damaged, guard, StoreError } from '../stores/store-error.ts';
import { BlockQueue } from './block-queue.ts';
import { editTree } from './edit.ts';
import { Headers } from './headers.ts';
import { type ChainOptions, settingsOf } from './options.ts';
import { Orphans } from './orphans.ts';
import type { ChainParts } from './parts.ts';
import { DamageCheck } from './verify.ts';

function challengeHashOf({ signetChallenge }: Params): string {
  return signetChallenge ? toReversedHex(hash256(signetChallenge)) : ZERO_HASH;
}

/** The genesis block is taken on trust, and its output is no coin. */
async function writeGenesis(store: ChainStore, params: Params, spv: boolean): Promise<ChainState> {
  const { genesis } = params;
  const entry = ChainEntry.fromHeader(genesis.header);
  const { hash, time } = entry;
  const key = hashKey(hash);
  const body = { transactionCount: genesis.transactions.length, arrival: 1, hasBlock: !spv, hasUndo: !spv };
  const record = { ...newRecord(entry, time, hash, 0), ...body };
  const identity = { genesisHash: hash, challengeHash: challengeHashOf(params), spv };
  const state = {
    ...identity,
    tip: entry,
    medianTime: time,
    bestHeader: entry,
    best: hash,
    arrivals: 1,
    pruneHeight: 0,
    snapshotHeight: 0,
    coinCount: 0,
  };
  if (!spv) {
    await store.append('blocks', key, genesis.encode());
    await store.append('undo', key, joinSpentCoins([]).undo);
  }
  await store.write([
    { table: 'entries', key, value: encodeRecord(record) },
    { table: 'heights', key: heightKey(0), value: encodeMainChainRow(record) },
    { table: 'heads', key, value: new Uint8Array(0) },
    ...stateRows(state).map((row) => ({ table: 'meta' as const, ...row })),
  ]);
  return state;
}

/** The state of a store that suits these options. An empty store is given its genesis block. */
async function loadState(store: ChainStore, params: Params, spv: boolean | undefined): Promise<ChainState> {
  const [bytes, extra] = await store.read('meta', STATE_KEYS);
  if (!bytes) {
    for await (const rows of store.scan('heads'))
      if (rows.length > 0) throw damaged("the chain's state is missing");
    return writeGenesis(store, params, spv ?? false);
  }
  const state = decodeState(bytes, extra);
  if (state.genesisHash !== params.genesis.hash) {
    const [actual, wanted] = [state.genesisHash, params.genesis.hash].map(describeNetwork);
    throw new StoreError('wrong-network', `the store holds ${actual}, not ${wanted}`);
  }
  if (state.challengeHash !== challengeHashOf(params))
    throw new StoreError('wrong-network', 'the store holds a signet with another challenge');
  if (state.spv === (spv ?? state.spv)) return state;
  const kind = (isSpv: boolean): string => (isSpv ? 'an SPV chain' : 'a full chain');
  throw new StoreError('wrong-mode', `the store holds ${kind(state.spv)}, not ${kind(!state.spv)}`);
}

/** A crash may have caught the tip on its way, or a reset between going back and deleting. */
async function resume(parts: ChainParts): Promise<void> {
  const { tip, best, bestHeader } = parts.database.state;
  if (best === tip.hash && bestHeader.hash === tip.hash) return;
  await parts.database
    .change(() => editTree(parts, chooseBest))
    .catch((error) => {
      // What is sound in a damaged store can still be read. The next change meets the damage again.
      if (!StoreError.is(error) || error.code !== 'corrupt') throw error;
    });
}

export async function openParts(options: ChainOptions): Promise<ChainParts> {
  const { store = new MemoryStore() } = requireOptions(options);
  if (typeof store?.read !== 'function')
    throw new TypeError('store: expected a ChainStore, such as what `await LevelStore.open(path)` gives');
  try {
    const settings = settingsOf(options, store);
    const { params, runner, orphanLimit } = settings;
    const state = await guard('open the store', () => loadState(store, params, options.spv));
    const emitter = new Emitter();
    const database = new Database(state, { ...settings, now: params.now, emitter });
    await database.loadHeads();
    const parts = {
      params,
      database,
      runner,
      emitter,
      headers: new Headers(params),
      orphans: new Orphans(orphanLimit, emitter),
      queue: new BlockQueue(),
      damageCheck: new DamageCheck(),
    };
    await resume(parts);
    return parts;
  } catch (error) {
    await store.close().catch(() => {});
    throw error;
  }
}
