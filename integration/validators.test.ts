import { setTimeout } from 'node:timers/promises';
import { Chain } from '@coinparts/btc-blockchain';
import { PostgresStore } from '@coinparts/btc-blockchain/postgres';
import { toHex } from '@coinparts/crypto-binary';
import { expect, onTestFinished, test } from 'vitest';
import { runCli } from '../test-support/cli.ts';
import { Miner } from '../test-support/miner.ts';
import { startPostgres } from '../test-support/postgres.ts';
import { eventually } from '../test-support/scratch.ts';
import { startServe } from '../test-support/serve.ts';

const REORGANIZATIONS = 24;
const hexOf = (item) => toHex(item.encode());

test('two validators never answer wrongly while the writer reorganizes and the database restarts', async () => {
  const primary = await startPostgres();
  onTestFinished(primary.stop);
  const trunk = new Miner();
  trunk.mineEmpty(110);
  const chain = await Chain.open({
    network: 'regtest',
    store: await PostgresStore.open(primary.url),
    cacheSize: 0,
  });
  onTestFinished(() => chain.close());
  for (const block of trunk.blocks) await chain.add(block);

  // Each branch spends the same coin its own way, so no tip ever has the outputs of both.
  const [contested, untouched] = trunk.spendable();
  const branches = [1000n, 2000n].map((fee) => {
    const miner = trunk.fork();
    const tx = miner.spend({ coins: [contested], fee });
    return { miner, coins: tx.toCoins(), blocks: [miner.mine([tx])] };
  });
  for (const { blocks } of branches) await chain.add(blocks[0]);
  const spending = (...coins) => hexOf(trunk.fork().spend({ coins }));
  const probes = [
    { hex: spending(untouched), answers: ['allowed'] },
    // Free only half way through a reorganization, which nobody may see.
    { hex: hexOf(trunk.fork().spend({ coins: [contested], fee: 3000n })), answers: ['missing-inputs'] },
    { hex: spending(...branches[0].coins, ...branches[1].coins), answers: ['missing-inputs'] },
    ...branches.map(({ coins }) => ({
      hex: spending(...coins, untouched),
      answers: ['allowed', 'missing-inputs'],
    })),
  ];

  const replica = await primary.startReplica();
  onTestFinished(replica.stop);
  const validators = await Promise.all([primary, replica].map(({ url }) => startServe(['--postgres', url])));
  onTestFinished(() => Promise.all(validators.map(({ stop }) => stop())));
  expect(
    await runCli(['serve', '--network', 'regtest', '--port', '0', '--postgres', primary.url, '--write']),
  ).toMatchObject({ code: 3 });
  await expect(validators[0].rpc('submitblock', hexOf(trunk.tip))).rejects.toThrow('only reads');

  const seen = validators.map(() => probes.map(() => new Set()));
  const errors = new Set();
  let isRunning = true;
  const load = validators.flatMap((validator, which) =>
    probes.map(async ({ hex }, probe) => {
      while (isRunning) {
        await validator.rpc('testmempoolaccept', [hex]).then(
          ([result]) => seen[which][probe].add(result.allowed ? 'allowed' : result['reject-reason']),
          ({ code }) => errors.add(code) && setTimeout(20),
        );
      }
    }),
  );

  try {
    for (let turn = 1; turn <= REORGANIZATIONS; turn++) {
      if (turn === 8)
        await primary.restart({ meanwhile: () => eventually('an error', () => errors.size > 0) });
      if (turn === 16)
        await Promise.all([primary.restart({ crash: true }), replica.restart({ crash: true })]);
      const { miner } = branches[turn % 2];
      for (const block of miner.mineEmpty(chain.tip.height + 1 - miner.height))
        await eventually('the writer to go on', () => chain.add(block));
      for (const { rpc } of validators)
        await eventually(
          'a validator to follow',
          async () => (await rpc('getbestblockhash')) === miner.tip.hash,
        );
      await setTimeout(100);
    }
  } finally {
    isRunning = false;
    await Promise.all(load);
  }
  expect(seen.map((sets) => sets.map((answers) => [...answers].sort()))).toEqual(
    validators.map(() => probes.map(({ answers }) => answers)),
  );
  expect([...errors]).toEqual([-32603]);
});
