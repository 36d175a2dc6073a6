// One scripted chain, and each kind of server over it.
import { Blockchain, CoreRpcSource, EsploraSource } from '@coinparts/btc-blockchain';
import { ElectrumSource } from '@coinparts/btc-blockchain/electrum';
import { p2wsh } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { expect, onTestFinished } from 'vitest';
import { startCoreNode, startElectrum, startEsplora, World } from '../../../../test-support/fake-servers.ts';

const TRUE = Uint8Array.of(0x51);
export const SCRIPT = p2wsh(TRUE);
export const MISSING = ['bad-txns-inputs-missingorspent', 'missing-inputs'];

export function spending(from, { fee = 1000n, sequence, ...fields } = {}) {
  const coins = Array.isArray(from) ? from : from.toCoins().slice(0, 1);
  return Transaction.from({
    inputs: coins.map(({ txid, vout }) => ({ txid, vout, sequence, witness: [TRUE] })),
    outputs: [{ value: coins.reduce((sum, { value }) => sum + value, -fee), scriptPubKey: SCRIPT }],
    ...fields,
  });
}

export function coinbaseOf(tag, outputs = [{ value: 50_000_000, scriptPubKey: SCRIPT }]) {
  const scriptSig = Uint8Array.of(2, tag & 255, tag >> 8);
  return Transaction.from({ inputs: [{ txid: '00'.repeat(32), vout: 0xffffffff, scriptSig }], outputs });
}

export const origin = coinbaseOf(1);
export const parent = spending(origin, {
  outputs: [
    { value: 99_634, scriptPubKey: SCRIPT },
    { value: 5000, scriptPubKey: '6a' },
  ],
});
export const tx = spending(parent);

export const fails = (code, message = /./) => ({
  name: 'SourceError',
  code,
  message: expect.stringMatching(message),
});
export const answering = (status, body, headers) => (_, response) =>
  Boolean(response.writeHead(status, headers).end(body));
/** For an Electrum server: answers the calls that match with these members. */
export const replying = (pattern, members) => (line, socket) =>
  pattern.test(line) &&
  (socket.write(`${JSON.stringify({ id: JSON.parse(line).id, ...members })}\n`) || true);

const core = (settings) => new CoreRpcSource({ username: 'user', password: 'p@ss é', ...settings });
const KINDS = {
  Esplora: [(world) => startEsplora(world), (settings) => new EsploraSource(settings)],
  "mempool's backend": [(world) => startEsplora(world, 'mempool'), (settings) => new EsploraSource(settings)],
  Core: [startCoreNode, core],
  'Core without batches': [
    (world, state) => startCoreNode(world, Object.assign(state, { maxBatch: 0 })),
    core,
  ],
  ElectrumX: [(world) => startElectrum(world), (settings) => new ElectrumSource(settings)],
  "Blockstream's Electrum": [
    (world) => startElectrum(world, 'Blockstream'),
    (settings) => new ElectrumSource(settings),
  ],
};
export const kinds = Object.keys(KINDS);
/** Matches the request that asks whether a coin is spent, whatever the server. */
export const ASKS_SPENT = /outspend|gettxout|listunspent/;

export async function start(kind, options = {}) {
  const world = new World().add(origin, { height: 20 }).add(parent, { height: 190 });
  const state = {
    credentials: 'user:p@ss é',
    chain: 'regtest',
    initialblockdownload: false,
    mempoolminfee: 0.000001,
  };
  const [serve, connect] = KINDS[kind];
  const server = await serve(world, state);
  onTestFinished(server.close);
  const source = connect({ url: server.url, backoffMs: 1, ...options });
  const blockchain = new Blockchain({ source, network: 'regtest' });
  const both = async (subject = tx) => [
    await blockchain.validateTx(subject),
    await blockchain.validateTx(subject, { policy: true }),
  ];
  const reasons = async (subject) => (await both(subject)).map(({ reason }) => reason);
  /** How many requests a look-up takes. */
  const costOf = async (subject) => {
    const before = server.requests.length;
    expect((await blockchain.lookup(subject)).coins).not.toContain(undefined);
    return server.requests.length - before;
  };
  return { world, state, server, source, blockchain, both, reasons, costOf };
}

/** A transaction that spends a coin of each of `count` confirmed parents. */
export function addManyParents(world, count) {
  const parents = Array.from({ length: count }, (_, locktime) =>
    spending([{ txid: 'dd'.repeat(32), vout: locktime, value: 9000n }], { locktime }),
  );
  for (const [n, each] of parents.entries()) world.add(each, { height: 50 + n });
  return spending(parents.flatMap((each) => each.toCoins()));
}
