// A real Bitcoin Core, from the path in BITCOIND. It runs on regtest and on loopback, and needs no wallet.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Block } from '@coinparts/btc-blockchain';
import { eventually, freePort, scratchFolder } from './scratch.ts';

export interface Bitcoind {
  readonly p2pPort: number;
  /** As HOST:PORT, for `connect`. */
  readonly address: string;
  readonly rpcUrl: string;
  readonly datadir: string;
  readonly cookiePath: string;
  /** Rejects with an error that has Core's `code`. */
  rpc<T = unknown>(method: string, ...params: unknown[]): Promise<T>;
  /** Submits the blocks in order, and throws if one is refused. */
  submit(blocks: readonly Block[]): Promise<void>;
  /** Its debug.log so far. */
  log(): string;
  /** Also removes its folder. */
  stop(): Promise<void>;
}

function requireProgram(path: string): string {
  try {
    accessSync(path, constants.X_OK);
    return path;
  } catch (cause) {
    throw new Error(`BITCOIND: ${path} is not a program that can be run`, { cause });
  }
}

export function bitcoindPath(): string {
  const path = process.env.BITCOIND;
  if (!path) throw new Error('These tests need Bitcoin Core: set BITCOIND to the path of its bitcoind.');
  return requireProgram(path);
}

/** It is expected beside bitcoind. */
export function bitcoinCliPath(): string {
  return requireProgram(join(dirname(bitcoindPath()), 'bitcoin-cli'));
}

/** Starts a node that listens on loopback and connects to nobody. */
export async function startBitcoind(extraArguments: readonly string[] = []): Promise<Bitcoind> {
  const program = bitcoindPath();
  const folder = scratchFolder();
  const [p2pPort, rpcPort] = await Promise.all([freePort(), freePort()]);
  const rpcUrl = `http://127.0.0.1:${rpcPort}`;
  const cookiePath = join(folder.path, 'regtest', '.cookie');
  const settings = [
    ['-regtest', `-datadir=${folder.path}`, '-printtoconsole=0', '-dbcache=16', '-checkblockindex=0'],
    ['-connect=0', '-dnsseed=0', '-fixedseeds=0', '-natpmp=0', '-discover=0', '-listenonion=0'],
    ['-listen=1', `-bind=127.0.0.1:${p2pPort}`],
    ['-rpcbind=127.0.0.1', '-rpcallowip=127.0.0.1', `-rpcport=${rpcPort}`, ...extraArguments],
  ].flat();

  async function rpc<T>(method: string, ...params: unknown[]): Promise<T> {
    const response = await fetch(rpcUrl, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(readFileSync(cookiePath, 'utf8'))}` },
      body: JSON.stringify({ id: 0, method, params }),
    });
    const { result, error } = (await response.json()) as {
      result: T;
      error?: { code: number; message: string };
    };
    if (error) throw Object.assign(new Error(`${method}: ${error.message}`), { code: error.code });
    return result;
  }

  const child = spawn(program, settings, { stdio: ['ignore', 'ignore', 'pipe'] });
  let errors = '';
  child.stderr.on('data', (chunk) => {
    errors += chunk;
  });
  const closed = once(child, 'close');
  const kill = (): boolean => child.kill('SIGTERM');
  process.once('exit', kill);
  const stop = async (): Promise<void> => {
    process.off('exit', kill);
    kill();
    await closed.finally(folder.remove);
  };
  const hasEnded = (): boolean => child.exitCode !== null || child.signalCode !== null;
  try {
    await eventually('bitcoind to start', () => hasEnded() || rpc('getblockchaininfo'));
    if (hasEnded()) await closed.then(() => Promise.reject(new Error(`bitcoind did not start: ${errors}`)));
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    p2pPort,
    address: `127.0.0.1:${p2pPort}`,
    rpcUrl,
    datadir: folder.path,
    cookiePath,
    rpc,
    async submit(blocks) {
      for (const block of blocks) {
        const outcome = await rpc<string | null>('submitblock', Buffer.from(block.encode()).toString('hex'));
        // A block of a side branch is stored but not judged.
        if (outcome && !['duplicate', 'inconclusive'].includes(outcome))
          throw new Error(`bitcoind refused block ${block.hash}: ${outcome}`);
      }
    },
    log: () => readFileSync(join(folder.path, 'regtest', 'debug.log'), 'utf8'),
    stop,
  };
}
