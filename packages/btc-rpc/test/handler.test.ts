import { Block, Chain, MemorySource, Mempool } from '@coinparts/btc-blockchain';
import { signMessage } from '@coinparts/btc-psbt/message';
import { createRpcHandler } from '@coinparts/btc-rpc';
import { scriptToAddress } from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { branchesOf, descriptorOf, MULTISIG, payment, signedBy, VAULT } from '../../../test-support/psbt.ts';
import { alice, LOCKS } from '../../../test-support/wallet.ts';

const network = 'regtest';
const hexOf = (item) => toHex(item.encode());
const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(150, { version: 0x30000000 });
const paid = branchesOf('wpkh(@A)')[1].derive(2);
const confirmed = miner.spend({ outputs: [{ scriptPubKey: paid.scriptPubKey, value: 7000n }] });
const full = miner.mine([confirmed]);

/** `call` gives the result, or an error's code as `{ code }`. */
function clientOf(options) {
  const handle = createRpcHandler({ network, ...options });
  const send = async (method, params) => {
    const { result, error } = JSON.parse((await handle(JSON.stringify({ method, params }))).body);
    return error ? { code: error.code } : result;
  };
  return { handle, send, call: (method, ...params) => send(method, params) };
}

async function startNode(options = {}) {
  const chain = await Chain.open({ network });
  for (const block of miner.blocks) await chain.add(block);
  const mempool = new Mempool({ source: chain, network });
  return { chain, mempool, ...clientOf({ chain, mempool, ...options }) };
}

const { chain, call, send, handle } = await startNode();

describe('parameters', () => {
  const { txid } = confirmed;
  const outputs = [{ txid, vout: 0 }];
  const burning = miner.fork().spend({ outputs: [{ value: 900n, scriptPubKey: fromHex('4c') }] });
  test.each([
    [-1, 'getblockhash', [1.5]],
    [-1, 'getblockhash', [2 ** 31]],
    [-3, 'getblockhash', [null]],
    [-1, 'gettxout', [txid, -1]],
    [-3, 'getblockheader', ['zz', 1]],
    [-8, 'getblock', { args: [full.hash], blockhash: full.hash }],
    [-8, 'getrawmempool', [true, true]],
    [-8, 'gettxoutsetinfo', ['none', 5]],
    [-8, 'gettxoutsetinfo', ['constructor']],
    [-8, 'gettxspendingprevout', [[]]],
    [-3, 'gettxspendingprevout', [[{ ...outputs[0], x: 1 }]]],
    [-1, 'gettxspendingprevout', { outputs, mempool_only: false }],
    [-8, 'gettxspendingprevout', { outputs, options: {}, mempool_only: true }],
    [-8, 'deriveaddresses', ['raw(51)#8lvh9jxk', null]],
    [-5, 'getrawtransaction', [txid]],
    [-5, 'getrawtransaction', [txid, 0, miner.blocks[3].hash]],
    [-27, 'sendrawtransaction', [hexOf(miner.blocks[140].transactions[0])]],
    [-25, 'sendrawtransaction', [hexOf(burning)]],
    [-8, 'estimatesmartfee', [1009]],
    [-1, 'scantxoutset', ['start']],
    [-8, 'scantxoutset', ['start', Array(2).fill({ desc: descriptorOf('wpkh(@A)'), range: 400_000 })]],
    [-32601, 'stop', []],
  ])('%i from %s', async (code, method, params) => {
    expect(await send(method, params)).toEqual({ code });
  });

  test('any JSON is an id, and a body may be bytes', async () => {
    const ask = (id) => handle(new TextEncoder().encode(`{"method":"getblockcount","id":${id}}`));
    expect(await ask('{"value":1}')).toEqual({
      status: 200,
      body: '{"result":151,"error":null,"id":{"value":1}}\n',
    });
    expect((await ask(`${'['.repeat(100_000)}${']'.repeat(100_000)}`)).body).toContain('"id":');
  });

  test('an option or a body of the wrong kind is named', async () => {
    expect(() => createRpcHandler('regtest')).toThrow('options:');
    expect(() => createRpcHandler(chain)).toThrow('options:');
    expect(() => createRpcHandler({ chain: Promise.resolve(chain) })).toThrow('chain:');
    expect(() => createRpcHandler({ network: 'moon' })).toThrow('network');
    await expect(handle({ method: 'uptime' })).rejects.toThrow('body:');
  });

  test('a fault goes to onError, and the client gets none of its text', async () => {
    const faults = [];
    const source = { lookup: () => Promise.reject(new Error('secret')) };
    const { handle } = clientOf({ source, onError: (error) => faults.push(error.message) });
    const { body } = await handle(
      JSON.stringify({ method: 'testmempoolaccept', params: [[hexOf(confirmed)]] }),
    );
    expect([JSON.parse(body).error, faults]).toEqual([
      { code: -32603, message: 'Internal error' },
      ['secret'],
    ]);
  });
});

describe('the chain', () => {
  test("blocks and their transactions have Core's fields", async () => {
    expect(await call('getdifficulty')).toBe(4.656542373906925e-10);
    expect((await call('getblock', full.hash)).coinbase_tx).toMatchObject({
      locktime: 0,
      witness: '00'.repeat(32),
    });
    expect(
      await send('getrawtransaction', { txid: confirmed.txid, verbose: 2, blockhash: full.hash }),
    ).toMatchObject({
      in_active_chain: true,
      confirmations: 1,
      blocktime: full.header.time,
      fee: 0.00001,
      vin: [{ prevout: { height: 1, value: 50 } }],
    });
  });

  test('the coins are counted, hashed and searched', async () => {
    const { utxoCount, hashSerialized3 } = await chain.getUtxoSetInfo();
    expect(await call('gettxoutsetinfo', null, null, true)).toMatchObject({
      txouts: utxoCount,
      transactions: 151,
      bogosize: 151 * (50 + 34) + 50 + 22,
      hash_serialized_3: hashSerialized3,
    });
    // As Bitcoin Core 31.99 gives it for this chain.
    expect((await call('gettxoutsetinfo', 'muhash')).muhash).toBe(
      '0b857be667fd31d8a80c1e310b2d30ac3f54b68004b016a4fb48c6f3577a687f',
    );
    expect(
      await call('scantxoutset', 'start', [{ desc: descriptorOf('wpkh(@A)', 'A'), range: 2 }]),
    ).toMatchObject({
      success: true,
      txouts: utxoCount,
      total_amount: 0.00007,
      unspents: [
        {
          txid: confirmed.txid,
          blockhash: full.hash,
          desc: expect.stringMatching(/^wpkh\(\[.*\/1\/2\]0[23]/),
        },
      ],
    });
  });

  test('one scan runs at a time, and can be aborted', async () => {
    const scan = call('scantxoutset', 'start', [{ desc: descriptorOf('wpkh(@A)'), range: 100_000 }]);
    const during = await Promise.all(
      [['status'], ['start', []], ['abort']].map((params) => send('scantxoutset', params)),
    );
    expect([...during, (await scan).success]).toEqual([{ progress: 0 }, { code: -8 }, true, false]);
    expect([await call('scantxoutset', 'status'), await call('scantxoutset', 'abort')]).toEqual([
      null,
      false,
    ]);
  });

  test('soft forks show their votes', async () => {
    expect((await call('getdeploymentinfo')).deployments).toMatchObject({
      bip66: { type: 'buried', active: true, height: 1 },
      testdummy: {
        active: false,
        bip9: { status: 'started', since: 144, signalling: '#######-', statistics: { count: 7 } },
      },
    });
    expect((await handle('{"method":"getdeploymentinfo"}')).body).toContain('"timeout":9223372036854775807');
    expect((await call('getdeploymentinfo', miner.blocks[0].hash)).script_flags).toEqual([
      'NULLDUMMY',
      'P2SH',
      'TAPROOT',
      'WITNESS',
    ]);
  });

  test('a block may lack its reserved value or have bytes after it, and a header needs its parent', async () => {
    const { call } = await startNode();
    const [first, second, third, fourth] = miner.fork().mineEmpty(4);
    const [coinbase] = first.transactions;
    const bare = Block.from({
      header: first.header,
      transactions: [coinbase.clone({ inputs: [{ ...coinbase.inputs[0], witness: [] }] })],
    });
    expect([
      await call('submitblock', hexOf(bare)),
      await call('submitblock', `${hexOf(second)}00`),
      await call('submitheader', hexOf(fourth.header)),
      await call('submitheader', hexOf(third.header)),
    ]).toEqual([null, null, { code: -25 }, null]);
    expect(await call('getchaintips')).toEqual([
      { height: 154, hash: third.hash, branchlen: 1, status: 'headers-only' },
      { height: 153, hash: second.hash, branchlen: 0, status: 'active' },
    ]);
  });
});

describe('the mempool', () => {
  test('three generations of version 3 are refused, whatever the source', async () => {
    const wallet = miner.fork();
    const coins = wallet.spendable().slice(0, 1);
    const txs = [wallet.spend({ version: 3, coins })];
    for (const _ of [1, 2]) txs.push(wallet.spend({ version: 3, coins: txs.at(-1).toCoins() }));
    const source = new MemorySource({ coins, tip: { height: 151, medianTime: full.header.time } });
    for (const ask of [call, clientOf({ source }).call]) {
      const results = await ask('testmempoolaccept', txs.map(hexOf));
      expect(results).toEqual(
        txs.map(({ txid, wtxid }) => ({ txid, wtxid, 'package-error': 'TRUC-violation' })),
      );
    }
  });

  test('a child pays for its parent, and both are announced', async () => {
    const fetched = [];
    const pool = { getPeerInfo() {}, broadcast: () => new Promise((resolve) => fetched.push(resolve)) };
    const { call } = await startNode({ pool });
    const parent = miner.fork().spend({ fee: 0n });
    const child = miner.fork().spend({ coins: parent.toCoins(), fee: 3000n });
    expect(await call('submitpackage', [child, parent].map(hexOf))).toEqual({ code: -25 });
    expect(await call('submitpackage', [parent, child].map(hexOf))).toMatchObject({
      package_msg: 'success',
      'tx-results': {
        [parent.wtxid]: { fees: { base: 0, 'effective-includes': [parent.wtxid, child.wtxid] } },
      },
    });
    expect(await call('getmempoolancestors', child.txid, true)).toMatchObject({
      [parent.txid]: {
        height: 151,
        descendantcount: 2,
        ancestorsize: parent.vsize,
        chunkweight: parent.weight + child.weight,
        fees: { ancestor: 0, descendant: 0.00003, chunk: 0.00003 },
        spentby: [child.txid],
        unbroadcast: true,
      },
    });
    fetched[0]();
    expect((await call('getmempoolcluster', child.txid)).chunks).toMatchObject([
      { txs: [parent.txid, child.txid] },
    ]);
    expect(await call('getmempoolinfo')).toMatchObject({ size: 2, total_fee: 0.00003, unbroadcastcount: 1 });
    expect(await call('getrawmempool', false, true)).toEqual({
      txids: [parent.txid, child.txid],
      mempool_sequence: 3,
    });
    expect(
      await call('gettxspendingprevout', [{ txid: parent.txid, vout: 0 }], { return_spending_tx: true }),
    ).toMatchObject([{ spendingtx: hexOf(child) }]);
  });

  test('there is no fee estimate until the chain has caught up', async () => {
    expect(await call('estimatesmartfee', 6)).toEqual({ feerate: 0.000001, blocks: 6 });
    const behind = await Chain.open();
    const { call: ask } = clientOf({
      network: 'mainnet',
      chain: behind,
      mempool: new Mempool({ source: behind }),
    });
    expect(Object.keys(await ask('estimatesmartfee', 6))).toEqual(['errors', 'blocks']);
  });

  test('the tests in a batch look their coins up together, but never pass a call that changes something', async () => {
    const log = [];
    const reader = new Proxy(chain, {
      get:
        (target, name) =>
        async (...args) => {
          log.push(name);
          return target[name](...args).finally(() => log.push('done'));
        },
    });
    const judge = { method: 'testmempoolaccept', params: [[hexOf(miner.fork().spend())]] };
    const batch = [judge, judge, { method: 'submitheader', params: [hexOf(full.header)] }, judge].map(
      (each, id) => ({ ...each, id }),
    );
    const { body } = await clientOf({ chain: reader }).handle(JSON.stringify(batch));
    expect(JSON.parse(body).map(({ id }) => id)).toEqual([0, 1, 2, 3]);
    expect(log).toEqual(['lookup', 'lookup', 'done', 'done', 'addHeaders', 'done', 'lookup', 'done']);
  });
});

describe('with no parts', () => {
  const { call } = clientOf({});

  test('help lists what there is', async () => {
    expect(await call('help')).toContain('\nfinalizepsbt "psbt" ( extract )\n');
    expect([await call('help', 'getblock'), await call('getindexinfo')]).toEqual([
      'help: unknown command: getblock',
      {},
    ]);
  });

  test('iswitness chooses how a transaction is read', async () => {
    const noInputs = '020000000001e803000000000000015100000000';
    expect((await call('decoderawtransaction', noInputs)).vout).toHaveLength(1);
    expect(await call('decoderawtransaction', noInputs, true)).toEqual({ code: -22 });
    expect(await call('decoderawtransaction', hexOf(confirmed), false)).toEqual({ code: -22 });
  });

  test('addresses and messages', async () => {
    expect(await call('validateaddress', paid.address.toUpperCase())).toMatchObject({
      isvalid: true,
      address: paid.address,
      isscript: false,
      witness_version: 0,
    });
    expect((await call('validateaddress', scriptToAddress(paid.scriptPubKey))).isvalid).toBe(false);
    const address = scriptToAddress(LOCKS.p2pkh.scriptPubKey, { network });
    const signature = signMessage({ address, message: 'hello' }, alice, { network, format: 'legacy' });
    const asked = [
      [address, 'hello'],
      [address, 'other'],
      [paid.address, 'hello'],
      ['x', 'hello'],
    ];
    expect(
      await Promise.all(asked.map(([by, message]) => call('verifymessage', by, signature, message))),
    ).toEqual([true, false, { code: -3 }, { code: -5 }]);
  });

  test('PSBTs are combined and finalized', async () => {
    const { psbt } = payment(MULTISIG);
    const halves = ['A', 'B'].map((name) => signedBy(psbt, MULTISIG, name).toBase64());
    expect((await call('decodepsbt', halves[0])).fee).toBe(0.00002);
    expect(await call('finalizepsbt', halves[0])).toEqual({ psbt: halves[0], complete: false });
    expect(await call('finalizepsbt', await call('combinepsbt', halves))).toEqual({
      hex: hexOf(signedBy(psbt, MULTISIG, 'AB').finalize().extract()),
      complete: true,
    });
    expect(await call('combinepsbt', [halves[0], payment(VAULT).psbt.toBase64()])).toEqual({ code: -8 });
  });
});

test("the network is described with or without a pool, and a peer's name cannot drive a terminal", async () => {
  expect(await call('getnetworkinfo')).toMatchObject({
    version: 319_900,
    networkactive: false,
    connections: 0,
  });
  const peer = { userAgent: '/a\x1b[2J:1/', services: 9n, feeFilter: 100n, pingTime: 250, connectedAt: 5999 };
  const { call: ask } = clientOf({ pool: { getPeerInfo: async () => [peer] } });
  expect(await ask('getpeerinfo')).toMatchObject([
    {
      subver: '/a2J:1/',
      services: '0000000000000009',
      minfeefilter: 0.000001,
      pingtime: 0.25,
      conntime: 5,
      synced_blocks: -1,
    },
  ]);
});
