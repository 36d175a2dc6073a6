// Debian has no bitcoind. Its litecoind is a fork of Bitcoin Core 0.21 with the same scripts, RPC and P2P.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort, scratchFolder } from './scratch.ts';

export const LITECOIN_REGTEST_PREFIXES = {
  pubKeyHashPrefix: 111,
  scriptHashPrefix: 58,
  bech32Prefix: 'rltc',
  wifPrefix: 239,
};

export interface Litecoind {
  readonly p2pPort: number;
  readonly rpcUrl: string;
  readonly cookiePath: string;
  /** The genesis block, as hex. */
  readonly genesis: string;
  rpc<T = unknown>(method: string, ...params: unknown[]): Promise<T>;
  /** Mines to its own wallet. Returns the hashes. */
  mine(blocks: number): Promise<string[]>;
  /** Stops it and starts it again on the same data and ports, with a new cookie. */
  restart(): Promise<void>;
  stop(): Promise<void>;
}

/** Starts a regtest node with a wallet. It listens on loopback and connects to nobody. */
export async function startLitecoind(extraArguments: readonly string[] = []): Promise<Litecoind> {
  const folder = scratchFolder();
  const [p2pPort, rpcPort] = await Promise.all([freePort(), freePort()]);
  const rpcUrl = `http://127.0.0.1:${rpcPort}`;
  const cookiePath = join(folder.path, 'regtest', '.cookie');
  const settings = [
    ['-regtest', `-datadir=${folder.path}`, `-port=${p2pPort}`, `-rpcport=${rpcPort}`, '-printtoconsole=0'],
    ['-connect=0', '-dnsseed=0', '-upnp=0', '-discover=0', '-listen=1', '-bind=127.0.0.1', '-listenonion=0'],
    ['-vbparams=mweb:-2:0', '-peerbloomfilters=1', '-blockfilterindex=1', '-peerblockfilters=1'],
    ['-fallbackfee=0.0001', '-keypool=10', ...extraArguments],
  ].flat();

  async function rpc<T>(method: string, ...params: unknown[]): Promise<T> {
    const headers = { authorization: `Basic ${btoa(readFileSync(cookiePath, 'utf8'))}` };
    const response = await fetch(rpcUrl, {
      method: 'POST',
      headers,
      body: JSON.stringify({ id: 0, method, params }),
    });
    const { result, error } = (await response.json()) as { result: T; error: { message: string } | null };
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }

  async function launch(walletCall: string): Promise<() => Promise<void>> {
    const child = spawn('litecoind', settings, { stdio: 'ignore' });
    await once(child, 'spawn');
    const exited = once(child, 'exit');
    const kill = (): boolean => child.kill('SIGTERM');
    process.once('exit', kill);
    await eventually('litecoind to start', () => rpc('getblockchaininfo'));
    await rpc(walletCall, 'test');
    return async () => {
      process.off('exit', kill);
      kill();
      await exited;
    };
  }

  let halt = await launch('createwallet');
  const address = await rpc<string>('getnewaddress', '', 'bech32');
  return {
    p2pPort,
    rpcUrl,
    cookiePath,
    genesis: await rpc('getblock', await rpc('getblockhash', 0), 0),
    rpc,
    mine: (blocks) => rpc('generatetoaddress', blocks, address),
    async restart() {
      await halt();
      halt = await launch('loadwallet');
    },
    async stop() {
      await halt();
      folder.remove();
    },
  };
}
