// Random traffic, judged by a real Core node, by a CoreRpcSource over that node, and by a Mempool.
import { readFileSync } from 'node:fs';
import { Blockchain, CoreRpcSource, MemorySource, Mempool } from '@coinparts/btc-blockchain';
import { parseBtc } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { expect, onTestFinished, test } from 'vitest';
import { startBitcoind } from '../../test-support/bitcoind.ts';
import { ANYONE_SCRIPT, Miner } from '../../test-support/miner.ts';
import { EASY_SCRIPT_PUBKEY, output, pay } from '../../test-support/unconfirmed.ts';

const network = 'regtest';
const policy = { policy: true };
const hexOf = (txs) => txs.map((tx) => toHex(tx.encode()));
const reasonsOf = ({ transactions }) => transactions.map(({ verdict }) => verdict?.reason);

async function setUp(flags = [], relay = {}) {
  const node = await startBitcoind(['-maxtipage=2000000000', '-checkmempool=0', ...flags]);
  onTestFinished(node.stop);
  const miner = new Miner({ script: ANYONE_SCRIPT });
  miner.mineEmpty(100);
  const funding = miner.spend({
    outputs: Array(40).fill({ value: 10n ** 8n, scriptPubKey: EASY_SCRIPT_PUBKEY }),
  });
  miner.mine([funding]);
  await node.submit(miner.blocks.slice(1));
  const coins = funding.toCoins({ height: 101 }).slice(0, 40);
  const source = new CoreRpcSource({ url: node.rpcUrl, cookie: readFileSync(node.cookiePath, 'utf8') });
  return {
    node,
    coins,
    remote: new Blockchain({ source, network }),
    mempool: new Mempool({ source: new MemorySource({ coins }), network, relay, maxHeldSize: 0 }),
    ask: async (...txs) => node.rpc('testmempoolaccept', hexOf(txs), 0),
  };
}

test.each([
  [1, [], {}],
  [
    2,
    ['-incrementalrelayfee=0.00001', '-minrelaytxfee=0.000005'],
    { incrementalFeeRate: 1000n, minRelayFeeRate: 500n },
  ],
])("verdicts, least fees and chunks are the node's (seed %i)", async (seed, flags, relay) => {
  const { node, coins, remote, mempool, ask } = await setUp(flags, relay);
  let state = seed;
  const pick = (list) => {
    state = (state * 48_271) % 2_147_483_647;
    return list[state % list.length];
  };
  const seen = new Set();

  async function send(paying, fee) {
    const tx = paying(fee);
    const [[answer], verdict] = [await ask(tx), await remote.validateTx(tx, policy)];
    seen.add(verdict.reason);
    expect([verdict.reason, verdict.unchecked ?? []]).toEqual([answer['reject-reason'], []]);
    expect(await mempool.add(tx)).toEqual(verdict);
    if (verdict.valid) await node.rpc('sendrawtransaction', toHex(tx.encode()), 0);
    if (verdict.minFee === undefined) return;
    const [[short], [enough]] = [await ask(paying(verdict.minFee - 1n)), await ask(paying(verdict.minFee))];
    expect([short.allowed, enough.allowed]).toEqual([false, true]);
  }

  async function submit(txs) {
    const [answers, tested] = [await ask(...txs), await remote.validatePackage(txs)];
    expect(reasonsOf(tested)).toEqual(answers.map((answer) => answer['reject-reason']));
    expect(tested.position === undefined ? tested.reason : undefined).toBe(
      answers[0]['package-error']?.split(',')[0],
    );
    const foretold = await remote.validatePackage(txs, { mode: 'submitpackage' });
    const answer = await node.rpc('submitpackage', hexOf(txs), 0);
    seen.add(foretold.reason);
    for (const verdict of [foretold, await mempool.addPackage(txs)]) {
      expect([verdict.reason ?? 'success', reasonsOf(verdict), verdict.replaced.toSorted()]).toEqual([
        answer.package_msg.split(',')[0],
        txs.map(({ wtxid }) => answer['tx-results'][wtxid].error?.split(',')[0]),
        answer['replaced-transactions'].toSorted(),
      ]);
    }
  }

  for (let step = 0; step < 400; step++) {
    const unconfirmed = mempool.entries().flatMap(({ tx }) => [0, 1, 2].map((vout) => output(tx, vout)));
    const unspent = unconfirmed.filter((coin) => !mempool.getSpender(coin));
    const drawn = pick([[0], [1], [1], [1, 1], [1, 1], [1, 2], [0, 1], [2]]).map(
      (kind) => pick([coins, unspent, unconfirmed][kind]) ?? pick(coins),
    );
    const spent = [...new Set(drawn)].filter(({ value }) => value > 500_000n);
    if (spent.length === 0) continue;
    const version = mempool.get(spent[0].txid)?.tx.version ?? pick([2, 2, 3]);
    const shape = () => ({ version, outputs: 3, data: pick([0, 0, 0, 700]), padding: pick([0, 0, 1]) });
    const [first, fee] = [shape(), pick([0, 300, 1000, 1000, 2000, 2500, 8000, 30_000])];
    if (step % 5) await send((paid) => pay(spent, paid, first), fee);
    else {
      const parent = pay(spent, pick([0, 300]), first);
      await submit([parent, pay([output(parent)], fee, shape())]);
    }
    const { tx } = pick(mempool.entries()) ?? {};
    if (!tx) continue;
    const { chunks } = await node.rpc('getmempoolcluster', tx.txid);
    expect(
      mempool
        .getDetails(tx.txid)
        .cluster.map((chunk) => [chunk.fee, chunk.entries.map((entry) => entry.tx.txid)]),
    ).toEqual(chunks.map(({ chunkfee, txs }) => [parseBtc(chunkfee), txs]));
  }
  expect([...seen]).toEqual(
    expect.arrayContaining([undefined, 'insufficient fee', 'replacement-failed', 'TRUC-violation']),
  );
});

test("follows the node's settings on outputs, and admits to cluster limits that it does not know", async () => {
  const { coins, remote, ask } = await setUp([
    '-datacarriersize=83',
    '-permitbaremultisig=0',
    '-limitclustercount=10',
  ]);
  const multisig = { value: 5000n, scriptPubKey: `5121${'02'.repeat(33)}51ae` };
  const txs = [{ data: 82 }, { data: 83 }, { extra: [multisig] }].map((shape) =>
    pay([coins[0]], 1000, shape),
  );
  const reasons = [undefined, 'datacarrier', 'bare-multisig'];
  for (const [index, tx] of txs.entries())
    expect([(await remote.validateTx(tx, policy)).reason, (await ask(tx))[0]['reject-reason']]).toEqual([
      reasons[index],
      reasons[index],
    ]);
  expect((await remote.validateTx(txs[0], policy)).unchecked).toEqual(['cluster-limits']);
});
