import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Block } from '@coinparts/btc-blockchain';
import { BuildMessage, fromHex } from '@coinparts/crypto-binary';
import { type RunningCli, runCli, startCli } from './cli.ts';

export interface ServedChain {
  /** The bootstrap file that it was imported from. */
  readonly file: string;
  /** As HOST:PORT, on loopback. */
  readonly address: string;
  stop(): RunningCli['done'];
}

/** Imports regtest blocks into a folder, and serves them from a `coinparts sync` that connects to nobody. */
export async function serveChain(
  blocks: readonly Block[],
  folder: string,
  ...flags: string[]
): Promise<ServedChain> {
  const file = join(folder, 'served.dat');
  const records = new BuildMessage();
  for (const block of blocks)
    records.putBytes(fromHex('fabfb5da')).putUInt32LE(block.size).putBytes(block.encode());
  writeFileSync(file, records.view());
  const common = ['--network', 'regtest', '--datadir', join(folder, 'served')];
  const { code, stdout, stderr } = await runCli(['chain', 'import', file, ...common]);
  if (code !== 0) throw new Error(stdout + stderr);
  const server = startCli(['sync', ...common, '--no-outbound', '--listen', '0', ...flags]);
  const [, address = ''] = await server.waitFor(/Listening on (\S+)\n/);
  return {
    file,
    address,
    stop() {
      server.child.kill('SIGINT');
      return server.done;
    },
  };
}
