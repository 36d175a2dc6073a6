import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { createServer as createTlsServer } from 'node:tls';
import { toHex, toReversedHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import type { FakeServer } from './http.ts';
import type { World } from './world.ts';

/** ElectrumX at protocol 1.6, or Blockstream's electrs at 1.4. */
export type ElectrumKind = 'ElectrumX' | 'Blockstream';

export interface Call {
  readonly id: number;
  readonly method: string;
  readonly params: never[];
}

/** A server of one message a line. `answerer` is called for each connection. */
export async function listenForLines(
  answerer: (socket: Socket) => (call: Call) => string,
  certificate?: { key: string; cert: string },
): Promise<FakeServer<Socket>> {
  const sockets = new Set<Socket>();
  let open = 0;
  const serve = (socket: Socket): void => {
    sockets.add(socket.setNoDelay());
    const answer = answerer(socket);
    createInterface(socket)
      .on('error', () => {})
      .on('line', async (line) => {
        if (!line.startsWith('{')) return void socket.destroy();
        fake.busiest = Math.max(fake.busiest, ++open);
        fake.requests.push(line);
        const isTaken = (await fake.intercept?.(line, socket)) === true;
        open--;
        if (!isTaken) socket.write(`${answer(JSON.parse(line))}\n`);
      });
  };
  const server = certificate ? createTlsServer(certificate, serve) : createServer(serve);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const fake: FakeServer<Socket> = {
    url: `${certificate ? 'ssl' : 'tcp'}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: [],
    busiest: 0,
    async close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return fake;
}

export function startElectrum(
  world: World,
  kind: ElectrumKind = 'ElectrumX',
  certificate?: { key: string; cert: string },
): Promise<FakeServer<Socket>> {
  const isX = kind === 'ElectrumX';
  const refuse = (code: number, message: string): never => {
    throw isX ? { code, message } : message;
  };
  const headerAt = (height: number): string => toHex(world.headerAt(height).encode());
  const matching = (hash: string) => (script: Uint8Array) =>
    toReversedHex(sha256(script)) === hash && !(isX && toHex(script).startsWith('006a'));

  const methods: Record<string, (...params: never[]) => unknown> = {
    'server.version': () => (isX ? ['ElectrumX 2.0', '1.6'] : ['electrs-esplora 0.4', '1.4']),
    'blockchain.headers.subscribe': () => ({ height: world.height, hex: headerAt(world.height) }),
    'blockchain.block.header': headerAt,
    'blockchain.block.headers'(start: number, wanted: number) {
      const count = Math.max(0, Math.min(wanted, world.height + 1 - start));
      const headers = Array.from({ length: count }, (_, n) => headerAt(start + n));
      return { count, max: 2016, ...(isX ? { headers } : { hex: headers.join('') }) };
    },
    'blockchain.transaction.get'(txid: string, isVerbose?: boolean) {
      if (isVerbose && !isX) refuse(1, 'verbose transactions are currently unsupported');
      const tx = world.transaction(txid);
      if (!tx)
        return refuse(
          2,
          isX ? 'daemon error: No such mempool or blockchain transaction.' : 'missing transaction',
        );
      if (!isVerbose) return toHex(tx.encode());
      const { height } = world.entries.get(txid) ?? { height: world.height + 1 };
      return height === undefined
        ? {}
        : { blockhash: 'ab'.repeat(32), confirmations: world.height + 1 - height };
    },
    'blockchain.scripthash.get_history': (hash: string) =>
      world.history(matching(hash)).map(({ tx, height, fee }) => {
        const hasUnconfirmedParent = tx.inputs.some(({ txid }) => !world.entries.get(txid)?.height);
        return {
          tx_hash: tx.txid,
          ...(height ? { height } : { height: hasUnconfirmedParent ? -1 : 0, fee }),
        };
      }),
    'blockchain.scripthash.listunspent': (hash: string) =>
      world.unspent(matching(hash)).map(({ entry, vout, value }) => {
        return { tx_hash: entry.tx.txid, tx_pos: vout, height: entry.height ?? 0, value: Number(value) };
      }),
    'blockchain.scripthash.get_balance': (hash: string) => ({
      confirmed: world.unspent(matching(hash)).reduce((sum, { value }) => sum + Number(value), 0),
      unconfirmed: 0,
    }),
    ...(isX && { 'mempool.get_info': () => ({ mempoolminfee: 1e-6 }) }),
  };

  return listenForLines((socket) => {
    let isGreeted = false;
    return ({ id, method, params }) => {
      if (isGreeted === (method === 'server.version')) socket.destroy();
      isGreeted = true;
      const notification = '{"jsonrpc":"2.0","method":"blockchain.relayfee"   }';
      try {
        const run = methods[method] ?? refuse(-32601, `unknown method ${method}`);
        return `${notification}\n${JSON.stringify({ id, result: run(...params) })}`;
      } catch (error) {
        return JSON.stringify({ id, error });
      }
    };
  }, certificate);
}
