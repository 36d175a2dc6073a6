import { join } from 'node:path';
import { type ChainStore, MemoryStore } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { PostgresStore } from '@coinparts/btc-blockchain/postgres';
import { startPostgres } from '../test-support/postgres.ts';
import { scratchFolder } from '../test-support/scratch.ts';

export type OpenStore = () => ChainStore | Promise<ChainStore>;

/** Runs `use` with a way to make empty stores, each of which can be opened many times. */
type StoreKind = (use: (newStore: () => OpenStore) => Promise<void>) => Promise<void>;

const inMemory: StoreKind = (use) =>
  use(() => {
    const store = new MemoryStore();
    return () => store;
  });

const onDisk: StoreKind = async (use) => {
  const folder = scratchFolder();
  let count = 0;
  await use(() => {
    const path = join(folder.path, String(count++));
    return () => LevelStore.open(path);
  }).finally(folder.remove);
};

const inPostgres: StoreKind = async (use) => {
  const server = await startPostgres();
  let count = 0;
  await use(() => {
    const schema = `chain${count++}`;
    return () => PostgresStore.open(server.url, { schema });
  }).finally(server.stop);
};

export const STORE_KINDS: Readonly<Record<'memory' | 'LevelDB' | 'PostgreSQL', StoreKind>> = {
  memory: inMemory,
  LevelDB: onDisk,
  PostgreSQL: inPostgres,
};
