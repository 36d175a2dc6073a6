// The chain reads blocks as bytes, and keeps coins in tables of its own. These tests hold both to plain models.
import { setImmediate } from 'node:timers/promises';
import { getNetwork, MemoryStore } from '@coinparts/btc-blockchain';
import { createLocalRunner, outpointKey, Transaction } from '@coinparts/btc-transaction';
import { findSanityViolation, getSigopsCost, MAX_MONEY } from '@coinparts/btc-transaction/rules';
import { fromHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { chainOf, openRegtest, recordEvents } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { headersOnly } from '../../../test-support/snapshots.ts';

const base = new Miner({ script: ANYONE_SCRIPT });
base.mineEmpty(103);
const skipScripts = { run: async () => ({ valid: true }) };

/** Its writes take some turns of the event loop, and `failures` of them fail. */
function backgroundStore(failures = 0) {
  const store = Object.assign(new MemoryStore(), { failures });
  store.writeBatches = async (batches) => {
    const changes = [];
    for await (const batch of batches) changes.push(...batch);
    await setImmediate();
    if (store.failures-- > 0) throw new Error('no space left');
    await store.write(changes);
  };
  return store;
}

async function outpointsOf(chain) {
  const found = [];
  await chain.scanCoins((coins) => found.push(...coins.map((coin) => `${outpointKey(coin)} ${coin.value}`)));
  return found.sort();
}

test.each([1, 30_000, 2 ** 24])(
  'coins stay right through random spends and forks, with a cache of %d',
  async (cacheSize) => {
    let seed = cacheSize;
    const below = (limit) => {
      seed = (seed * 48_271) % 0x7fffffff;
      return seed % limit;
    };
    let miner = base.fork();
    const blocks = [];
    for (let round = 0; round < 6; round++) {
      miner = miner.fork(Math.max(103, miner.height - below(3)));
      for (let i = 0; i < 4; i++) {
        const pool = miner.spendable();
        const transactions = Array.from({ length: 12 }, () => {
          const coins = pool.splice(below(pool.length), 1 + below(3));
          const tx = miner.spend({ coins, change: below(30) === 0 ? 300 : 1 + below(5), fee: 0n });
          pool.push(...tx.toCoins());
          return tx;
        });
        blocks.push(miner.mine(transactions));
      }
    }
    const store = backgroundStore();
    const chain = await chainOf(base.blocks, { store, cacheSize, runner: skipScripts });
    await chain.addHeaders(blocks.map(({ header }) => header));
    await Promise.all(blocks.map((block) => chain.add(block)));
    await chain.close();
    const expected = [...miner.coins.values()].map((coin) => `${outpointKey(coin)} ${coin.value}`).sort();
    const reopened = await openRegtest({ store });
    expect(await outpointsOf(reopened)).toEqual(expected);
    expect((await reopened.verify()).coins).toBe(expected.length);
  },
);

test('a background write that fails is told of, and is tried again before the next change', async () => {
  const store = backgroundStore(2);
  const chain = await openRegtest({ store, cacheSize: 1 });
  const failed = new Promise((resolve) => chain.on('error', resolve));
  await chain.add(base.blocks[1]);
  expect([await failed, chain.height]).toMatchObject([{ code: 'io' }, 1]);
  await expect(chain.add(base.blocks[2])).rejects.toMatchObject({ code: 'io' });
  await chain.add(base.blocks[2]);
  await chain.close();
  expect((await (await openRegtest({ store })).getUtxoSetInfo()).utxoCount).toBe(2);
});

describe('checking ahead', () => {
  const miner = base.fork();
  const parent = miner.spend();
  const child = miner.spend({ coins: parent.toCoins() });
  const blocks = [miner.mine([parent]), miner.mine([child]), miner.mine([miner.spend()])];

  test("starts a block's scripts before its parent's have ended, and runs each once", async () => {
    const log = [];
    const runner = {
      async run([{ tx }]) {
        const index = blocks.findIndex(({ transactions }) => transactions[1] === tx);
        log.push(`start ${index}`);
        await setImmediate();
        log.push(`end ${index}`);
        return { valid: true };
      },
    };
    const chain = await chainOf(base.blocks, { runner });
    await chain.addHeaders(blocks.map(({ header }) => header));
    await Promise.all(blocks.map((block) => chain.add(block)));
    expect([log.slice(0, 2), log.length, chain.height]).toEqual([['start 0', 'start 1'], 6, 106]);
  });

  test.each([0, 1, 2])('blames block %d alone for its script, in order or from the store', async (index) => {
    const bad = blocks[index].transactions[1].txid;
    const runner = {
      run: async ([{ tx }]) =>
        tx.txid === bad ? { valid: false, check: 0, input: 0, code: 'EVAL_FALSE' } : { valid: true },
    };
    for (const order of [blocks, blocks.toReversed()]) {
      const chain = await headersOnly(miner.blocks, { runner });
      const events = recordEvents(chain, ['connect']);
      await Promise.all([...base.blocks, ...order].map((block) => chain.add(block)));
      expect([chain.height, events.length]).toEqual([103 + index, 103 + index]);
      expect((await chain.getBlockInfo(blocks[index].hash)).failure).toMatch(
        /^block-script-verify-flag-failed/,
      );
    }
  });

  test('does not let a block spend what its parent spends', async () => {
    const branch = base.fork();
    const [coin] = branch.spendable();
    const twice = [1, 2].map((change) => branch.mine([branch.spend({ coins: [coin], change })]));
    const chain = await headersOnly(branch.blocks, { runner: createLocalRunner() });
    const results = await Promise.all([...base.blocks, ...twice].map((block) => chain.add(block)));
    expect(results.slice(-2)).toMatchObject([
      { status: 'connected' },
      { reason: 'bad-txns-inputs-missingorspent' },
    ]);
  });
});

test("a block's transactions are sane exactly when btc-transaction says so", async () => {
  const chain = await openRegtest();
  const input = fc.record({
    txid: fc.constantFrom('00'.repeat(32), '11'.repeat(32), `22${'11'.repeat(31)}`),
    vout: fc.constantFrom(0, 1, 2 ** 30, 0xffffffff),
  });
  const value = fc.constantFrom(
    0n,
    1n,
    2n ** 32n,
    MAX_MONEY - 1n,
    MAX_MONEY,
    MAX_MONEY + 1n,
    -1n,
    2n ** 63n - 1n,
  );
  const output = fc.record({ value, scriptPubKey: fc.constant(ANYONE_SCRIPT) });
  await fc.assert(
    fc.asyncProperty(
      fc.array(input, { maxLength: 3 }),
      fc.array(output, { maxLength: 2 }),
      async (inputs, outputs) => {
        const tx = Transaction.from({ inputs, outputs });
        const miner = new Miner();
        miner.mine();
        // A block that passes the checks that need no chain is then found to lack its parent.
        const expected = tx.isCoinbase()
          ? 'bad-cb-multiple'
          : (findSanityViolation(tx)?.reason ?? 'prev-blk-not-found');
        expect((await chain.add(miner.mine([tx]))).reason).toBe(expected);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test('sigops cost what btc-transaction counts, to the last one', async () => {
  const [hash, program] = ['ab'.repeat(20), 'cd'.repeat(32)];
  const spends = [
    [`76a914${hash}88ac`, 'ac', []],
    [`a914${hash}87`, '0352aeac', []],
    [`a914${hash}87`, `160014${hash}`, ['00', '00']],
    [`a914${hash}87`, `220020${program}`, ['ac', '53aeac']],
    [`0020${program}`, '', ['acac', '']],
    [`0020${program}`, '', []],
    [`5120${program}`, '', ['ac']],
  ];
  const miner = base.fork();
  const outputs = spends.map(([script]) => ({ value: 0n, scriptPubKey: fromHex(script) }));
  const filler = { value: 0n, scriptPubKey: fromHex(`0020${program}`) };
  const { txid } = miner.mine([miner.spend({ outputs: [...outputs, filler] })]).transactions[1];
  const inputs = spends.map(([, scriptSig, witness], vout) => ({ txid, vout, scriptSig, witness }));
  const tx = Transaction.from({ inputs, outputs: [...outputs, { value: 0n, scriptPubKey: 'aeac' }] });
  const left = 80_000 - getSigopsCost(tx, outputs);
  const chain = await chainOf(miner.blocks, { network: getNetwork('regtest'), runner: skipScripts });
  const reasons = [];
  for (const sigops of [left + 1, left]) {
    const rest = Transaction.from({
      inputs: [{ txid, vout: spends.length, witness: ['ac'.repeat(sigops)] }],
      outputs: [filler],
    });
    reasons.push((await chain.add(miner.fork().mine([tx, rest]))).reason);
  }
  expect(reasons).toEqual(['bad-blk-sigops', undefined]);
});
