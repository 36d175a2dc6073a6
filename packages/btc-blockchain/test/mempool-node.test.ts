// A CoreRpcSource over a node that has getmempoolcluster. The node here is a Mempool behind Core's field names.
import { Blockchain, CoreRpcSource } from '@coinparts/btc-blockchain';
import { toHex } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';
import { fund, mempoolOver, output, pay } from '../../../test-support/unconfirmed.ts';

const policy = { policy: true };
const bestblock = '11'.repeat(32);
const btc = (satoshis) => Number(satoshis) / 1e8;
const txidsOf = (entries) => entries.map(({ tx }) => tx.txid);

/** A poor parent with a rich child, which spends the coin that `bump` does. */
const parent = pay([fund(0)], 3000, { data: 3000 });
const child = pay([output(parent), fund(1)], 9000);
const bump = (fee) => pay([fund(1)], fee, { data: 4000 });

/** `edit` may change each answer. */
async function setUp(edit = (_, result) => result) {
  const { mempool, blockchain } = mempoolOver(2);
  for (const tx of [parent, child]) await mempool.add(tx);
  const entryOf = (details) =>
    details && {
      wtxid: details.tx.wtxid,
      vsize: details.vsize,
      weight: details.tx.weight,
      fees: { modified: btc(details.fee) },
      depends: txidsOf(details.parents),
      spentby: txidsOf(details.children),
    };
  const methods = {
    getblockchaininfo: () => ({
      chain: 'main',
      blocks: 200,
      headers: 200,
      bestblockhash: bestblock,
      mediantime: 1,
    }),
    getblockhash: () => '000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f',
    getmempoolinfo: () => ({ mempoolminfee: 1e-6, minrelaytxfee: 1e-6, incrementalrelayfee: 1e-6 }),
    gettxout(txid, vout, withMempool) {
      if (txid !== fund(0).txid || (withMempool && mempool.getSpender({ txid, vout }))) return null;
      const scriptPubKey = { hex: toHex(fund(0).scriptPubKey) };
      return { bestblock, confirmations: 9, value: btc(fund(0).value), scriptPubKey, coinbase: false };
    },
    gettxspendingprevout: (list) =>
      list.map((each) => ({ ...each, spendingtxid: mempool.getSpender(each)?.tx.txid })),
    getmempoolentry: (txid) => entryOf(mempool.getDetails(txid)),
    getmempoolcluster: (txid) => ({
      chunks: mempool
        .getDetails(txid)
        .cluster.map(({ weight, entries }) => ({ chunkweight: weight, txs: txidsOf(entries) })),
    }),
  };
  const answer = ({ id, method, params }) => {
    const result = edit(method, methods[method]?.(...params));
    return result === undefined ? { id, error: { code: -5, message: 'Not found' } } : { id, result };
  };
  const fetch = async (_, { body }) => Response.json(JSON.parse(body).map(answer));
  const remote = new Blockchain({ source: new CoreRpcSource({ url: 'http://127.0.0.1:1', fetch }) });
  return { remote, local: blockchain };
}

const changing = (name, change) => (method, result) => (method === name && result ? change(result) : result);

test("the node's clusters make the verdict exact", async () => {
  const { remote, local } = await setUp();
  const refusal = await remote.validateTx(bump(100), policy);
  expect(refusal).toEqual(await local.validateTx(bump(100), policy));
  expect(await remote.validateTx(bump(refusal.minFee), policy)).toMatchObject({ valid: true, unchecked: [] });
});

test.each([
  ['has no such call', changing('getmempoolcluster', () => undefined)],
  ['keeps gaining a relative', changing('getmempoolentry', (entry) => ({ ...entry, spentby: [bestblock] }))],
  [
    'gives weights that do not add up',
    changing('getmempoolentry', (entry) => ({ ...entry, weight: entry.weight + 40 })),
  ],
])('the rule stays unchecked if the node %s', async (_, edit) => {
  const { remote } = await setUp(edit);
  for (const fee of [100, 900_000])
    expect((await remote.validateTx(bump(fee), policy)).unchecked).toEqual(['replacement']);
});

test("the node's settings count, and a malformed cluster is an error", async () => {
  const strict = await setUp(changing('getmempoolinfo', (info) => ({ ...info, maxdatacarriersize: 83 })));
  expect((await strict.remote.validateTx(bump(900_000), policy)).reason).toBe('datacarrier');
  const broken = await setUp(changing('getmempoolcluster', () => ({ chunks: 7 })));
  await expect(broken.remote.validateTx(bump(900_000), policy)).rejects.toMatchObject({ code: 'bad-reply' });
});
