import { toReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { ZERO_HASH } from '../block/merkle.ts';
import { newRecord } from '../chainstate/tree.ts';
import { ChainEntry } from '../consensus/entry.ts';
import { describeNetwork } from '../consensus/network-id.ts';
import type { Params } from '../consensus/params.ts';
import type { ChainStore } from '../stores/chain-store.ts';
import { encodeUndo } from '../stores/coin-format.ts';
import {
  type ChainState,
  decodeState,
  encodeMainChainRow,
  encodeRecord,
  encodeState,
  hashKey,
  heightKey,
  STATE_KEY,
} from '../stores/records.ts';
import { StoreError } from '../stores/store-error.ts';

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
  };
  if (!spv) {
    await store.append('blocks', key, genesis.encode());
    await store.append('undo', key, encodeUndo([]));
  }
  await store.write([
    { table: 'entries', key, value: encodeRecord(record) },
    { table: 'heights', key: heightKey(0), value: encodeMainChainRow(record) },
    { table: 'heads', key, value: new Uint8Array(0) },
    { table: 'meta', key: STATE_KEY, value: encodeState(state) },
  ]);
  return state;
}

/** The state of a store that suits these options. An empty store is given its genesis block. */
export async function loadState(
  store: ChainStore,
  params: Params,
  spv: boolean | undefined,
): Promise<ChainState> {
  const [bytes] = await store.read('meta', [STATE_KEY]);
  if (!bytes) return writeGenesis(store, params, spv ?? false);
  const state = decodeState(bytes);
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
