// What every ChainStore must do, alone and under a Chain.
import type { ChainStore, StoreRow } from '@coinparts/btc-blockchain';
import { toHex } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';
import { addAll, chainOf, openRegtest, utxoSetOf } from './chains.ts';
import { ANYONE_SCRIPT, Miner } from './miner.ts';
import { dumpOf, headersOnly } from './snapshots.ts';

/** Makes an empty store, and gives a function that opens it as often as wanted. */
export type NewStore = () => Promise<() => Promise<ChainStore>>;

const bytes = (...values: number[]): Uint8Array => Uint8Array.from(values);
const show = (values: readonly (Uint8Array | undefined)[]): unknown[] =>
  values.map((value) => value && toHex(value));

export function testStore(newStore: NewStore): void {
  test('reads what was written, by table, also after reopening', async () => {
    const open = await newStore();
    let store = await open();
    await store.append('blocks', bytes(1), bytes(9, 9));
    expect(show(await store.read('blocks', [bytes(1), bytes(2)]))).toEqual(['0909', undefined]);
    await store.write([
      { table: 'coins', key: bytes(1), value: bytes(0, 39, 92) },
      { table: 'coins', key: bytes(2), value: bytes(2) },
      { table: 'heads', key: bytes(1), value: bytes() },
    ]);
    await store.write([
      { table: 'coins', key: bytes(2), value: undefined },
      { table: 'coins', key: bytes(3), value: undefined },
    ]);
    await store.close();
    store = await open();
    expect(show(await store.read('coins', [bytes(2), bytes(1), bytes(1)]))).toEqual([
      undefined,
      '00275c',
      '00275c',
    ]);
    expect(show(await store.read('heads', [bytes(1)]))).toEqual(['']);
    expect(
      show([...(await store.read('blocks', [bytes(1)])), ...(await store.read('undo', [bytes(1)]))]),
    ).toEqual(['0909', undefined]);
    await store.write([{ table: 'blocks', key: bytes(1), value: undefined }]);
    expect(await store.read('blocks', [bytes(1)])).toEqual([undefined]);
    await store.close();
  });

  test('scans one snapshot in the order of the keys', async () => {
    const store = await (await newStore())();
    const keys = Array.from({ length: 10_000 }, (_, i) =>
      bytes((i * 37) % 256, i >> 8, ...(i % 3 ? [] : [0])),
    );
    await store.write(keys.map((key) => ({ table: 'coins', key, value: key })));
    const rows: StoreRow[] = [];
    for await (const batch of store.scan('coins')) {
      if (rows.length === 0)
        await store.write(keys.map((key) => ({ table: 'coins', key, value: undefined })));
      rows.push(...batch);
    }
    expect(rows.map(({ key }) => toHex(key))).toEqual(keys.map(toHex).sort());
    await store.close();
  });

  test('applies nothing of a batch that breaks off', async () => {
    const open = await newStore();
    let store = await open();
    function* changes() {
      for (let i = 0; i < 25_000; i++)
        yield { table: 'coins', key: bytes(i >> 8, i), value: bytes(1) } as const;
      throw new Error('broken off');
    }
    await expect(store.write(changes())).rejects.toThrow('broken off');
    store = await store.close().then(open);
    expect(await store.read('coins', [bytes(0, 0)])).toEqual([undefined]);
    await store.close();
  });

  test('loads a snapshot whole or not at all', async () => {
    const open = await newStore();
    const miner = new Miner({ script: ANYONE_SCRIPT });
    miner.mineEmpty(100);
    miner.mine([miner.spend({ change: 5000 })]);
    const source = await chainOf(miner.blocks);
    const [file, info] = [await dumpOf(source), await source.getUtxoSetInfo()];
    let chain = await headersOnly(miner.blocks, { store: await open() });
    await addAll(chain, miner.blocks.slice(1, 4));
    const before = await chain.getUtxoSetInfo();
    await expect(chain.loadSnapshot([file], { hashSerialized3: info.tip })).rejects.toMatchObject({
      code: 'wrong-hash',
    });
    expect(await chain.getUtxoSetInfo()).toEqual(before);
    await chain.loadSnapshot([file], info);
    chain = await chain.close().then(async () => openRegtest({ store: await open() }));
    expect(await chain.getUtxoSetInfo()).toEqual(info);
    await chain.close();
  });

  test.each([0, 20_000, undefined])(
    'keeps forks and marks across restarts, with a cache of %s',
    async (cacheSize) => {
      const open = await newStore();
      const reopen = async () => openRegtest({ store: await open(), cacheSize });
      const main = new Miner({ script: ANYONE_SCRIPT });
      main.mineEmpty(101);
      const side = main.fork();
      for (const miner of [main, main, side, side, side]) miner.mine([miner.spend({ change: 300 })]);

      let chain = await chainOf(main.blocks, { store: await open(), cacheSize });
      await addAll(chain, side.blocks.slice(102, 104));
      chain = await chain.close().then(reopen);
      expect(await addAll(chain, [side.tip])).toEqual(['connected']);
      expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(side.blocks));
      await chain.invalidate(102);
      chain = await chain.close().then(reopen);
      expect(await addAll(chain, [side.tip])).toEqual(['duplicate-invalid']);
      expect(await chain.getUtxoSetInfo()).toEqual(await utxoSetOf(main.blocks));
      await chain.reset(101);
      await addAll(chain, main.blocks.slice(102));
      chain = await chain.close().then(reopen);
      expect((await chain.getBlock(103))?.encode()).toEqual(main.tip.encode());
      await chain.close();
    },
  );

  test('refuses another network or mode, and is free to open afterwards', async () => {
    const open = await newStore();
    await (await openRegtest({ store: await open() })).close();
    await expect(openRegtest({ store: await open(), network: 'signet' })).rejects.toMatchObject({
      code: 'wrong-network',
      message: 'the store holds regtest, not signet',
    });
    await expect(openRegtest({ store: await open(), spv: true })).rejects.toMatchObject({
      code: 'wrong-mode',
    });
    await (await openRegtest({ store: await open() })).close();
  });
}
