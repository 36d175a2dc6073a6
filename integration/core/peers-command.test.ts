import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../../test-support/cli.ts';
import { eventually, scratchFolder } from '../../test-support/scratch.ts';
import { recentMiner, startCore } from './peers-setup.ts';

function newStore() {
  const folder = scratchFolder();
  onTestFinished(folder.remove);
  return ['--network', 'regtest', '--datadir', join(folder.path, 'chain')];
}

test('far behind a pruned Core, sync says so', async () => {
  const core = await startCore(recentMiner(400).blocks, '-prune=550');
  const { code, stderr } = await runCli(['sync', ...newStore(), '--connect', core.address, '--once']);
  expect([code, stderr]).toEqual([
    3,
    expect.stringContaining(`no peer has block 1: ${core.address} is pruned`),
  ]);
});

test("sync starts from a pruned Core's snapshot, and ends with its coins", async () => {
  const miner = recentMiner(400);
  for (let i = 0; i < 10; i++) miner.mine([miner.spend({ change: 20 })]);
  const core = await startCore(miner.blocks, '-prune=550');
  const dump = await core.rpc('dumptxoutset', join(core.datadir, 'utxo.dat'), 'latest');
  await core.submit(Array.from({ length: 10 }, () => miner.mine([miner.spend()])));
  const store = newStore();
  const snapshot = ['--snapshot', dump.path, '--snapshot-hash', dump.txoutset_hash];
  const { code, stdout } = await runCli(['sync', ...store, ...snapshot, '--connect', core.address, '--once']);
  expect([code, stdout]).toEqual([
    0,
    `Loaded the snapshot at height 410, ${dump.base_hash}\nSynced to height 420, ${miner.tip.hash}\n`,
  ]);
  const { utxoSet } = JSON.parse((await runCli(['chain', 'info', ...store, '--utxo', '--json'])).stdout);
  expect(utxoSet.hashSerialized3).toBe((await core.rpc('gettxoutsetinfo')).hash_serialized_3);
});

test('a package from Core is still in the mempool after a restart', async () => {
  const miner = recentMiner();
  const core = await startCore(miner.blocks);
  const command = ['sync', ...newStore(), '--connect', core.address];
  const running = startCli(command);
  onTestFinished(() => void running.child.kill());
  await running.waitFor(/Synced to height 110/);
  const parent = miner.spend({ version: 3, fee: 0n });
  const child = miner.spend({ version: 3, coins: parent.toCoins() });
  await core.rpc('submitpackage', [parent.toHex(), child.toHex()]);
  const peer = async () => (await core.rpc('getpeerinfo'))[0];
  await eventually(
    'both to be fetched',
    async () => (await peer()).bytessent_per_msg.tx > parent.size + child.size,
  );
  // Messages are handled in order, so the answer to this shows that both have been.
  const pongs = (await peer()).bytesrecv_per_msg.pong;
  await core.rpc('ping');
  await eventually('a pong', async () => (await peer()).bytesrecv_per_msg.pong > pongs);
  running.child.kill('SIGINT');
  await running.done;
  expect((await runCli([...command, '--once'])).stderr).toContain('Restored 2 of the 2 saved transactions');
});
