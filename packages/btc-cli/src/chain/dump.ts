import { existsSync } from 'node:fs';
import { open, rename, rm } from 'node:fs/promises';
import { readSnapshotHeader } from '@coinparts/btc-blockchain';
import { messageOf, UsageError } from '../errors.ts';
import { untilInterrupted } from '../io/interrupt.ts';
import { print, printJson } from '../io/terminal.ts';
import { openChainReader, type StoreOptions, withChain } from '../open-chain.ts';
import { withProgress } from './progress.ts';

/** The file gets its name only once it is whole. */
export async function dumpChain(path: string, options: StoreOptions): Promise<void> {
  if (existsSync(path)) throw new UsageError(`${path} is there already`);
  const unfinished = `${path}.incomplete`;
  const unwritable = (cause: unknown): never => {
    throw new UsageError(`cannot write ${path}: ${messageOf(cause)}`, { cause });
  };
  const info = await withChain(openChainReader(options), async (chain) => {
    const file = await open(unfinished, 'w').catch(unwritable);
    try {
      const info = await untilInterrupted((signal) =>
        withProgress(
          ({ phase, done }) => `${phase}: ${(done / 1e6).toFixed(0)} MB`,
          (report) => {
            let [done, phase] = [0, ''];
            const write = async (chunk: Uint8Array): Promise<void> => {
              phase ||= `Writing ${readSnapshotHeader(chunk).coinCount} coins`;
              await file.writeFile(chunk).catch(unwritable);
              done += chunk.length;
              report({ phase, done, total: 0 });
            };
            return chain.dumpSnapshot(write, { signal });
          },
        ),
      );
      await file.sync().catch(unwritable);
      await file.close();
      await rename(unfinished, path).catch(unwritable);
      return info;
    } finally {
      await file.close();
      await rm(unfinished, { force: true });
    }
  });
  if (options.json) return printJson({ path, ...info });
  print(
    `Wrote ${info.utxoCount} coins to ${path}.`,
    `Its base is ${info.tip}, at height ${info.height}.`,
    `Its hash, for --snapshot-hash, is ${info.hashSerialized3}.`,
  );
}
