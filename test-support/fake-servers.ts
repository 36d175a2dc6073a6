// An Esplora and a Core node on loopback, over one made-up chain, with the quirks of the real ones.
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { isUnspendable } from '@coinparts/btc-script';
import { formatBtc, type Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';

const REGTEST_GENESIS = '0f9188f13cb7b2c71f2a335e3a4fc328bf5beb436012afca590b1a11466e2206';

export function hashAt(height: number): string {
  return height === 0 ? REGTEST_GENESIS : height.toString(16).padStart(64, '0');
}

export function medianTimeAt(height: number): number {
  return 1_700_000_000 + 512 * height;
}

interface Entry {
  readonly tx: Transaction;
  /** Absent in the mempool. */
  readonly height?: number;
  readonly fee?: number;
}

/** A regtest chain in which nothing is validated. */
export class World {
  height = 200;
  readonly entries = new Map<string, Entry>();

  add(tx: Transaction, place: Omit<Entry, 'tx'>): this {
    this.entries.set(tx.txid, { tx, ...place });
    return this;
  }

  spenderOf(txid: string, vout: number): Entry | undefined {
    return [...this.entries.values()].find(({ tx }) =>
      tx.inputs.some((input) => input.txid === txid && input.vout === vout),
    );
  }
}

export interface FakeServer {
  readonly url: string;
  /** Each request's path, or for RPC its body. */
  readonly requests: string[];
  /** The most requests that were open at once. */
  busiest: number;
  /** Runs first. If it returns true, it has taken the request. */
  intercept?: (request: string, response: ServerResponse) => unknown;
  close(): Promise<void>;
}

type Answer = [status: number, body: unknown];

async function listen(
  base: string,
  answer: (request: string, message: IncomingMessage) => Answer,
): Promise<FakeServer> {
  let open = 0;
  const server = createServer(async (message, response) => {
    fake.busiest = Math.max(fake.busiest, ++open);
    const request = (await text(message)) || (message.url ?? '');
    fake.requests.push(request);
    const isTaken = (await fake.intercept?.(request, response)) === true;
    open--;
    if (isTaken) return;
    const [status, body] = answer(request, message);
    response.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const fake: FakeServer = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${base}`,
    requests: [],
    busiest: 0,
    async close() {
      server.close().closeAllConnections();
    },
  };
  return fake;
}

export function startEsplora(world: World): Promise<FakeServer> {
  // API.md has nulls where electrs leaves fields out. This does one for a status, the other for a spend.
  const statusOf = ({ height }: Partial<Entry> = {}): object =>
    height === undefined
      ? { confirmed: false, block_height: null, block_hash: null }
      : {
          confirmed: true,
          block_height: height,
          block_hash: hashAt(height),
          block_time: medianTimeAt(height) + 3000,
        };

  function transaction(txid: string, part: string | undefined, vout: number): Answer {
    const entry = world.entries.get(txid);
    const spender = world.spenderOf(txid, vout);
    // These two answer 200 whether or not the transaction exists.
    if (part === 'status') return [200, statusOf(entry)];
    if (part === 'outspend')
      return [
        200,
        spender
          ? { spent: true, txid: spender.tx.txid, vin: 0, status: statusOf(spender) }
          : { spent: false },
      ];
    if (!entry) return [404, 'Transaction not found'];
    return [
      200,
      part === 'hex' ? toHex(entry.tx.encode()) : { txid, fee: entry.fee, weight: entry.tx.weight },
    ];
  }

  return listen('/api', (path) => {
    const [, base, kind, id = '', part, vout] = path.split('/');
    const height = Number.parseInt(id, 16);
    if (base !== 'api') return [404, 'endpoint does not exist'];
    if (kind === 'tx') return transaction(id, part, Number(vout));
    if (kind !== 'block') return [200, hashAt(kind === 'block-height' ? Number(id) : world.height)];
    if (part === 'status') return [200, { in_best_chain: true }];
    return [
      200,
      {
        id,
        height,
        timestamp: medianTimeAt(height) + 3000,
        mediantime: medianTimeAt(height),
        previousblockhash: hashAt(height - 1),
      },
    ];
  });
}

export interface NodeState {
  credentials: string;
  chain: string;
  initialblockdownload: boolean;
  mempoolminfee: number;
}

/** Answers as Core 28 and later do, with the members of a batch in reverse. */
export function startCoreNode(world: World, state: NodeState): Promise<FakeServer> {
  const btc = (satoshis: bigint | number): number => Number(formatBtc(BigInt(satoshis)));
  const inMempool = (txid: string): Entry | undefined =>
    [world.entries.get(txid)].find((entry) => entry?.height === undefined);
  const entryOf = (entry: Entry | undefined): object | undefined =>
    entry && { wtxid: entry.tx.wtxid, vsize: entry.tx.vsize, fees: { modified: btc(entry.fee ?? 0) } };

  function gettxout(txid: string, vout: number, withMempool: boolean): object | null {
    const isSeen = (entry: Entry | undefined): entry is Entry =>
      entry !== undefined && (withMempool || entry.height !== undefined);
    const entry = world.entries.get(txid);
    const output = entry?.tx.outputs[vout];
    if (
      !isSeen(entry) ||
      !output ||
      isUnspendable(output.scriptPubKey) ||
      isSeen(world.spenderOf(txid, vout))
    )
      return null;
    const confirmations = entry.height === undefined ? 0 : world.height - entry.height + 1;
    return {
      bestblock: hashAt(world.height),
      confirmations,
      value: btc(output.value),
      scriptPubKey: { hex: toHex(output.scriptPubKey) },
      coinbase: entry.tx.isCoinbase(),
    };
  }

  const methods: Record<string, (...params: never[]) => unknown> = {
    gettxout,
    getblockchaininfo: () => ({
      chain: state.chain,
      initialblockdownload: state.initialblockdownload,
      blocks: world.height,
      bestblockhash: hashAt(world.height),
      mediantime: medianTimeAt(world.height),
    }),
    getblockhash: hashAt,
    getblockheader: (hash: string) => ({ mediantime: medianTimeAt(Number.parseInt(hash, 16)) }),
    getmempoolinfo: () => ({ mempoolminfee: state.mempoolminfee }),
    getmempoolentry: (txid: string) => entryOf(inMempool(txid)),
    getmempooldescendants: (txid: string) =>
      Object.fromEntries(
        [world.spenderOf(txid, 0) ?? []].flat().map((child) => [child.tx.txid, entryOf(child)]),
      ),
    getrawtransaction: (txid: string) =>
      [inMempool(txid)].map((entry) => entry && toHex(entry.tx.encode()))[0],
    gettxspendingprevout: (outpoints: { txid: string; vout: number }[]) =>
      outpoints.map(({ txid, vout }) => ({ txid, vout, spendingtxid: world.spenderOf(txid, vout)?.tx.txid })),
  };

  return listen('', (body, { headers }) => {
    if (headers.authorization !== `Basic ${Buffer.from(state.credentials).toString('base64')}`)
      return [401, ''];
    const replies = JSON.parse(body).map(
      ({ id, method, params }: { id: number; method: string; params: never[] }) => {
        const result = methods[method]?.(...params);
        return result === undefined ? { id, error: { code: -5, message: 'Not found' } } : { id, result };
      },
    );
    return [200, replies.reverse()];
  });
}
