import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { BlockHeader, Chain, ChainEntry, type ChainEntryJSON } from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { loadVerifier } from '@coinparts/btc-native';
import type { NetworkName } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { scratchFolder } from '../../test-support/scratch.ts';
import { runnerFor } from '../back-ends.ts';
import { assertEnd, type Line, playChain } from '../chain-vectors.ts';
import { type OpenStore, STORE_KINDS } from '../store-kinds.ts';
import type { Context, Suite } from '../suite.ts';

async function playAll(context: Context, newStore: () => OpenStore): Promise<void> {
  for (const file of context.vectors.list('chains', '.jsonl.gz')) await playChain(context, file, newStore());
}

async function followHeaders({ vectors, check }: Context, newStore: () => OpenStore): Promise<void> {
  for (const file of vectors.list('headers', '.bin.gz')) {
    await check(file, async () => {
      const network = /(\w+)-\d+-\d+\.bin/.exec(file)?.[1] as NetworkName;
      const bytes = vectors.bytes(file);
      const headers = Array.from({ length: bytes.length / 80 }, (_, i) =>
        BlockHeader.decode(bytes.subarray(80 * i, 80 * i + 80)),
      );
      const openStore = newStore();
      for (let at = 0; at < headers.length; at += 5000) {
        const chain = await Chain.open({ network, spv: true, checkpoints: true, store: await openStore() });
        const batch = headers.slice(at, at + 5000);
        const { refused } = await chain.addHeaders(batch).finally(() => chain.close());
        assert.deepEqual(
          [refused, chain.tip.hash, chain.height],
          [undefined, batch.at(-1)?.hash, at + batch.length - 1],
        );
      }
    });
  }
}

async function importCoreFolder(
  { vectors, runner, check }: Context,
  newStore: () => OpenStore,
): Promise<void> {
  await check('core-blocks-folder', async () => {
    const folder = scratchFolder();
    const chain = await Chain.open({
      network: 'regtest',
      runner,
      now: () => 2 ** 32,
      store: await newStore()(),
    });
    try {
      execFileSync('tar', ['-xzf', join(vectors.root, 'core-blocks-folder.tar.gz'), '-C', folder.path]);
      const { invalid, detached, damaged } = await importBlocks(chain, join(folder.path, 'blocks'));
      assert.deepEqual([invalid, detached, damaged], [0, 0, 0]);
      await assertEnd(chain, vectors.lines<Line>('chains/miniscript.jsonl.gz').at(-1)?.end);
    } finally {
      await chain.close().finally(folder.remove);
    }
  });
}

export const suites: Suite[] = [
  {
    name: 'chains: memory',
    checksSignatures: true,
    run: (context) => STORE_KINDS.memory((newStore) => playAll(context, newStore)),
  },
  // A store plays no part in signatures, so these take the fastest back end alone.
  ...Object.entries({ LevelDB: STORE_KINDS.LevelDB, PostgreSQL: STORE_KINDS.PostgreSQL }).map(
    ([name, kind]) => ({
      name: `chains: ${name}`,
      run: (context: Context) =>
        kind((newStore) => playAll({ ...context, runner: runnerFor(loadVerifier()) }, newStore)),
    }),
  ),
  ...Object.entries(STORE_KINDS).map(([name, kind]) => ({
    name: `headers and Core's blocks folder: ${name}`,
    run: (context: Context) =>
      kind(async (newStore) => {
        await followHeaders(context, newStore);
        await importCoreFolder(context, newStore);
      }),
  })),
  {
    name: 'bcoin-records: entries',
    async run({ vectors, check }) {
      const { entries } = vectors.json<{ entries: { name: string; raw: string; json: ChainEntryJSON }[] }>(
        'bcoin-records.json',
      );
      for (const { name, raw, json } of entries) {
        await check(name, () => {
          assert.equal(JSON.stringify(ChainEntry.decode(raw)), JSON.stringify(json));
          assert.equal(toHex(ChainEntry.fromJSON(json).encode()), raw);
        });
      }
    },
  },
];
