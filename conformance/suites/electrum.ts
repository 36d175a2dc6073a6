// ElectrumSource against the recorded answers of a real ElectrumX, judged by what Core said of each outpoint.
import assert from 'node:assert/strict';
import { Block, Blockchain, type Lookup } from '@coinparts/btc-blockchain';
import { ElectrumSource } from '@coinparts/btc-blockchain/electrum';
import { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { type Call, listenForLines } from '../../test-support/fake-servers/electrum.ts';
import type { Context, Suite } from '../suite.ts';

interface Truth {
  txid: string;
  vout: number;
  inChain: boolean;
  withMempool: boolean;
  value?: number;
  scriptPubKey?: string;
  height?: number | null;
  coinbase?: boolean;
  medianTimeBefore?: number | null;
}

interface Session {
  scene: string;
  log: { client?: string; server?: string }[];
  tip?: { height: number; hash: string; medianTime: number };
  chain?: string[];
  mempool?: string[];
  truth?: Truth[];
}

type Scene = Required<Session>;

/** A relative lock of one unit of time, so that the source must find each coin's median time. */
const TIME_LOCKED = 0x400001;

function keyOf({ method, params }: Call): string {
  return method === 'server.version' ? method : JSON.stringify([method, params]);
}

/** The server's line for each call that was sent alone, padding and all. */
function repliesOf({ log }: Session): Map<string, string> {
  const asked = new Map<number, string>();
  const replies = new Map<string, string>();
  for (const { client, server } of log) {
    const message = /^\{"jsonrpc/.test(client ?? server ?? '') ? JSON.parse(client ?? server ?? '') : {};
    const key = asked.get(message.id);
    if (client) asked.set(message.id, keyOf(message));
    else if (key && server && !replies.has(key)) replies.set(key, server.trimEnd());
  }
  return replies;
}

/** Headers and transactions cannot differ between servers, so those that were not recorded come from Core's blocks. */
function answerFromChain(blocks: readonly Block[], { method, params }: Call, asList: boolean): unknown {
  const [first, count] = params as unknown as [number, number];
  const headers = blocks.slice(first, first + (count ?? 1)).map(({ header }) => toHex(header.encode()));
  if (method === 'blockchain.block.header') return headers[0];
  if (method === 'blockchain.block.headers')
    return { count: headers.length, max: 2016, ...(asList ? { headers } : { hex: headers.join('') }) };
  const tx = blocks.flatMap(({ transactions }) => transactions).find(({ txid }) => txid === params[0]);
  return method === 'blockchain.transaction.get' && params.length === 1 && tx
    ? toHex(tx.encode())
    : undefined;
}

/** Answers from the first of the sessions that has the call. A call that none has is an error. */
async function replay<T>(
  sessions: readonly Session[],
  chain: readonly string[],
  work: (blockchain: Blockchain) => Promise<T>,
): Promise<T> {
  const replies = new Map(sessions.toReversed().flatMap((session) => [...repliesOf(session)]));
  const blocks = chain.map((hex) => Block.decode(hex));
  const asList = replies.get('server.version')?.includes('"1.6"') ?? false;
  const server = await listenForLines(() => (call) => {
    const line = replies.get(keyOf(call))?.replace(/"id":\d+(\s*\})$/, `"id":${call.id}$1`);
    const result = line ? undefined : answerFromChain(blocks, call, asList);
    const error = { code: 1, message: 'not recorded' };
    return line ?? JSON.stringify({ id: call.id, ...(result === undefined ? { error } : { result }) });
  });
  const source = new ElectrumSource({ url: server.url, backoffMs: 0 });
  try {
    return await work(new Blockchain({ source, network: 'regtest' }));
  } finally {
    await source.close();
    await server.close();
  }
}

function compare(scene: Scene, truth: Truth, { tip, coins: [coin], mempool }: Lookup): void {
  assert.deepEqual(tip, scene.tip);
  const pending = scene.mempool.map((hex) => Transaction.decode(hex));
  const isPending = pending.some(({ txid, outputs }) => txid === truth.txid && outputs[truth.vout]);
  // Core's two answers are both "no" for a coin that is made and spent within the mempool.
  assert.equal(coin !== undefined, truth.inChain || isPending, 'whether no block has spent it');
  assert.equal(coin !== undefined && !mempool?.conflicts?.length, truth.withMempool, 'whether it is unspent');
  if (!coin) return;
  assert.deepEqual(
    { ...coin, value: Number(coin.value), scriptPubKey: toHex(coin.scriptPubKey) },
    {
      txid: truth.txid,
      vout: truth.vout,
      value: truth.value,
      scriptPubKey: truth.scriptPubKey,
      coinbase: truth.coinbase,
      height: truth.height ?? scene.tip.height + 1,
      medianTimeBefore: truth.medianTimeBefore ?? scene.tip.medianTime,
    },
  );
}

async function checkScene(
  scene: Scene,
  greeting: Session | undefined,
  check: Context['check'],
): Promise<void> {
  const label = `${scene.scene}${greeting ? `, ${greeting.scene}` : ''}`;
  await replay(greeting ? [greeting, scene] : [scene], scene.chain, async (blockchain) => {
    for (const truth of scene.truth) {
      const { txid, vout } = truth;
      const tx = Transaction.from({
        version: 2,
        inputs: [{ txid, vout, sequence: TIME_LOCKED }],
        outputs: [],
      });
      await check(`${label}: ${txid}:${vout}`, async () =>
        compare(scene, truth, await blockchain.lookup(tx)),
      );
    }
    for (const hex of scene.mempool) {
      await check(`${label}: a transaction of its mempool`, async () =>
        assert.equal((await blockchain.lookup(Transaction.decode(hex))).mempool?.holds, 'same'),
      );
    }
    for (const [key, line] of greeting ? repliesOf(greeting) : []) {
      const [, txid] = /transaction\.get",\["(\w{64})"\]/.exec(key) ?? [];
      if (!txid || !line.includes('"error"')) continue;
      await check(`${label}: the unknown ${txid}`, async () =>
        assert.equal(await blockchain.getTransaction(txid), undefined),
      );
    }
  });
}

const electrum: Suite = {
  name: 'electrum',
  async run({ vectors, check }) {
    const sessions = vectors.lines<Session>('electrum.jsonl.gz');
    const scenes = sessions.filter((session): session is Scene => session.truth !== undefined);
    for (const scene of scenes) await checkScene(scene, undefined, check);
    // The other sessions began on the first scene's chain. Each gives the greeting, and whatever else it has.
    const [first] = scenes as [Scene];
    for (const session of sessions.filter(({ truth }) => !truth)) {
      const replies = repliesOf(session);
      if (replies.get('server.version')?.includes('"result"')) {
        await checkScene(first, session, check);
        continue;
      }
      await check(session.scene, async () => {
        const lines = session.log.flatMap(({ server }) => server?.trimEnd() ?? []).join('\n');
        const server = await listenForLines(() => () => lines);
        const blockchain = new Blockchain({ source: new ElectrumSource(server.url), network: 'regtest' });
        const refusal = { code: 'bad-reply', message: /refused server.version: (use server|unsupported)/ };
        await assert.rejects(blockchain.getTransaction('ab'.repeat(32)), refusal).finally(server.close);
      });
    }
  },
};

export const suites = [electrum];
