import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MemoryStore } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { afterAll, describe, expect, test } from 'vitest';
import { chainOf, openRegtest, utxoSetOf } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';

const scratch = scratchFolder();
afterAll(scratch.remove);
const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(101);
const later = miner.fork();
const [coin] = later.spendable();
const good = later.mine([later.spend({ coins: [coin] })]);
const key = Buffer.concat([Buffer.from(coin.txid, 'hex').reverse(), Buffer.of(0)]);
const corrupt = { name: 'StoreError', code: 'corrupt' };

describe('a changed key in LevelDB', async () => {
  const sound = join(scratch.path, 'sound');
  await (await chainOf(miner.blocks, { store: await LevelStore.open(sound) })).close();
  // Opening moves the rows into a table, which LevelDB reads without a check.
  await (await LevelStore.open(sound)).close();

  // Byte 33 is past the key, and says whether the row is a deletion.
  test.each([
    [2, 0x80],
    [2, 0x01],
    [20, 0x80],
    [20, 0x01],
    [32, 0x01],
    [33, 0x01],
  ])('at byte %d, by %d, is a StoreError and no verdict', async (at, mask) => {
    const path = join(scratch.path, `${at}-${mask}`);
    cpSync(sound, path, { recursive: true });
    const table = join(
      path,
      'index',
      readdirSync(join(path, 'index')).findLast((name) => name.endsWith('.ldb')),
    );
    const bytes = readFileSync(table);
    bytes[bytes.indexOf(key.subarray(4)) - 4 + at] ^= mask;
    writeFileSync(table, bytes);
    let chain = await openRegtest({ store: await LevelStore.open(path) });
    await expect(chain.add(good)).rejects.toMatchObject(corrupt);
    await chain.close();
    chain = await openRegtest({ store: await LevelStore.open(path) });
    expect((await chain.getBlockInfo(good.hash)).failure).toBeUndefined();
    await expect(chain.verify()).rejects.toMatchObject(corrupt);
    await chain.close();
  });
});

describe('in any store', () => {
  async function filled() {
    const store = new MemoryStore();
    await (await chainOf(miner.blocks, { store })).close();
    return store;
  }
  const remove = (store, table, row) => store.write([{ table, key: row, value: undefined }]);

  test.each([true, false])(
    'a lost coin is found, whether or not the count was stored (%s)',
    async (isCounted) => {
      const store = await filled();
      await remove(store, 'coins', key);
      if (!isCounted) await remove(store, 'meta', Uint8Array.of(1));
      await expect((await openRegtest({ store })).add(good)).rejects.toThrow(
        'it has 100 coins, and should have 101',
      );
    },
  );

  test('so is a coin that a scan finds and a read does not', async () => {
    const store = await filled();
    const read = store.read.bind(store);
    store.read = async (table, keys) =>
      (await read(table, keys)).map((value, i) => (key.equals(keys[i]) ? undefined : value));
    await expect((await openRegtest({ store })).add(good)).rejects.toThrow('cannot be found by its key');
  });

  test('so is a lost state, which must not pass for an empty store', async () => {
    const store = await filled();
    await remove(store, 'meta', Uint8Array.of(0));
    await expect(openRegtest({ store })).rejects.toMatchObject(corrupt);
  });

  test('verify clears a wrong mark, and keeps a right one', async () => {
    const store = await filled();
    const side = miner.fork();
    const bad = side.mine([side.spend({ coins: [{ ...coin, vout: 7 }] })]);
    let chain = await openRegtest({ store });
    await chain.add(bad);
    // A read that once goes wrong, and is right again by the time of the check.
    const read = store.read.bind(store);
    store.read = async (table, keys) => {
      if (table !== 'coins') return read(table, keys);
      store.read = read;
      return keys.map(() => undefined);
    };
    expect((await chain.add(good)).reason).toBe('bad-txns-inputs-missingorspent');
    chain = await chain.close().then(() => openRegtest({ store }));
    expect(await chain.verify()).toEqual({ blocks: 102, coins: 101, cleared: [good.hash] });
    expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(later.blocks));
    expect((await chain.getBlockInfo(bad.hash)).failure).toBe('bad-txns-inputs-missingorspent');
  });
});

describe('a write too large for one LevelDB batch', () => {
  const keys = Array.from({ length: 700 }, (_, i) => Uint8Array.of(i >> 8, i));
  async function* batches(fill) {
    yield keys.map((row) => ({ table: 'coins', key: row, value: new Uint8Array(10_000).fill(fill) }));
  }
  const fills = async (store) => [...new Set((await store.read('coins', keys)).map((value) => value[0]))];

  /** Leaves a store whose second write stopped after its first part. */
  async function halfWritten(name) {
    const path = join(scratch.path, name);
    const store = await LevelStore.open(path);
    await store.writeBatches(batches(1));
    const stop = () => {
      throw new Error('stopped');
    };
    await expect(store.writeBatches(batches(2), stop)).rejects.toThrow('must now be opened again');
    expect(await fills(store)).toEqual([1]);
    await store.close();
    return path;
  }

  test('is seen whole or not at all, and is finished at the next opening', async () => {
    const path = await halfWritten('half');
    const store = await LevelStore.open(path);
    expect([await fills(store), existsSync(join(path, 'journal.dat'))]).toEqual([[2], false]);
    await store.close();
  });

  test('is not finished from a damaged journal', async () => {
    const path = await halfWritten('journal');
    const bytes = readFileSync(join(path, 'journal.dat'));
    bytes[bytes.length >> 1] ^= 1;
    writeFileSync(join(path, 'journal.dat'), bytes);
    await expect(LevelStore.open(path)).rejects.toMatchObject(corrupt);
  });

  test('lets blocks be appended meanwhile', async () => {
    const path = join(scratch.path, 'appending');
    let store = await LevelStore.open(path, { fileSize: 4 });
    async function* appending() {
      for (const row of keys.slice(0, 3)) await store.append('blocks', row, Uint8Array.of(1, 2, 3));
      yield* batches(1);
    }
    await store.writeBatches(appending());
    await store.write([]);
    store = await store.close().then(() => LevelStore.open(path));
    expect((await store.read('blocks', keys.slice(0, 3))).map((value) => value.length)).toEqual([3, 3, 3]);
    await store.close();
  });
});
