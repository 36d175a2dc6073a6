import assert from 'node:assert/strict';
import { Blockchain, Chain } from '@coinparts/btc-blockchain';
import { PostgresStore } from '@coinparts/btc-blockchain/postgres';
import { NativeRunner } from '@coinparts/btc-native';
import { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { Miner } from '../../test-support/miner.ts';
import { startPostgres } from '../../test-support/postgres.ts';
import { type Served, startServe } from '../../test-support/serve.ts';
import { type Group, takeTurns } from '../measure.ts';

const TRANSACTIONS = 1000;
const ROUNDS = 3;
const CLIENTS = 8;
const BATCH = 25;

async function validateOn({ post }: Served, all: readonly string[]): Promise<void> {
  const batches = Array.from({ length: all.length / BATCH }, (_, index) =>
    all.slice(index * BATCH, (index + 1) * BATCH),
  ).values();
  const client = async (): Promise<void> => {
    for (const batch of batches) {
      const response = await post(batch.map((hex) => ({ method: 'testmempoolaccept', params: [[hex]] })));
      assert(
        ((await response.json()) as { result: [{ allowed: boolean }] }[]).every(
          ({ result }) => result[0].allowed,
        ),
      );
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
}

export const run: Group = async ({ report }) => {
  const miner = new Miner();
  miner.mineEmpty(101);
  const fanOut = miner.spend({ change: 2 * TRANSACTIONS, fee: 100_000n });
  miner.mine([fanOut]);
  const coins = fanOut.toCoins();
  // A validator remembers scripts that passed, so every round has transactions of its own.
  const rounds = Array.from({ length: ROUNDS + 1 }, (_, locktime) =>
    Array.from({ length: TRANSACTIONS }, (_, n) =>
      toHex(
        miner
          .fork()
          .spend({ coins: coins.slice(2 * n, 2 * n + 2), locktime })
          .encode(),
      ),
    ),
  );

  const postgres = await startPostgres();
  const runner = new NativeRunner({ threads: 0, cacheSize: 0 });
  const inMemory = await Chain.open({ network: 'regtest', runner });
  const writer = await Chain.open({
    network: 'regtest',
    runner,
    store: await PostgresStore.open(postgres.url),
  });
  for (const block of miner.blocks) await Promise.all([inMemory.add(block), writer.add(block)]);
  await writer.close();
  const validator = await startServe(['--postgres', postgres.url]);
  try {
    const blockchain = new Blockchain({ source: inMemory, network: 'regtest', runner });
    const [direct, served] = [rounds.values(), rounds.values()];
    const times = await takeTurns(
      {
        async direct() {
          for (const hex of direct.next().value ?? [])
            assert((await blockchain.validateTx(Transaction.decode(hex), { policy: true })).valid);
        },
        served: () => validateOn(validator, served.next().value ?? []),
      },
      { rounds: ROUNDS },
    );
    const rate = (ms: number): string => `${Math.round((1000 * TRANSACTIONS) / ms)} a second`;
    report(
      'validations through RPC and PostgreSQL, to library calls on a chain in memory',
      times.direct / times.served,
      { atLeast: 0.4 },
      `one validator ${rate(times.served)}, in memory ${rate(times.direct)}`,
    );
  } finally {
    await validator.stop();
    await postgres.stop();
  }
};
