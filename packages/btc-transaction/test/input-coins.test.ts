import { scriptToAddress } from '@coinparts/btc-script';
import { readCoin, readCoins } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import { parent } from '../../../test-support/other-signers.ts';
import { LOCKS, spend } from '../../../test-support/wallet.ts';

const failsWith = (code, message = /./) =>
  expect.objectContaining({ name: 'DecodeError', code, message: expect.stringMatching(message) });
const { scriptPubKey } = LOCKS.p2wpkh;
const [script, address] = [toHex(scriptPubKey), scriptToAddress(scriptPubKey)];
const txid = `${'ab'.repeat(31)}01`;
const coin = { txid, vout: 3, value: 150_000n, scriptPubKey };
const read = (json, options) => readCoins(typeof json === 'string' ? json : JSON.stringify(json), options);

test.each([
  ['by address', { txid, vout: 3, value: 150000, address }, {}],
  [
    'with numbers as text',
    { txid, vout: '3', value: '150000', script, height: '9', coinbase: 'true' },
    { height: 9, coinbase: true },
  ],
  ['bitcore', [{ txId: txid, outputIndex: 3, satoshis: 150000, script }], {}],
  [
    'Insight',
    [{ txid, vout: 3, amount: 0.0015, satoshis: 150000, scriptPubKey: script, confirmations: 2 }],
    { confirmations: 2 },
  ],
  [
    'BlockCypher',
    {
      address,
      txrefs: [{ tx_hash: 'cd'.repeat(32), tx_input_n: 0, tx_output_n: -1, value: 5 }],
      unconfirmed_txrefs: [{ tx_hash: txid, tx_output_n: 3, value: 150000, block_height: -1, spent: true }],
    },
    { confirmations: 0, coinbase: false, spent: true },
  ],
  [
    'blockchain.info',
    {
      unspent_outputs: [
        {
          tx_hash: `01${'ab'.repeat(31)}`,
          tx_hash_big_endian: txid,
          tx_output_n: 3,
          tx_index: 8,
          script,
          value: 150000,
        },
      ],
    },
    {},
  ],
  [
    'Esplora, with an address',
    [{ txid, vout: 3, value: 150000, address, status: { confirmed: true, block_height: 9 } }],
    { height: 9 },
  ],
  [
    "Electrum's wallet",
    [{ prevout_hash: txid, prevout_n: 3, value: '0.0015', address, height: 9 }],
    { height: 9 },
  ],
  ['lnd', { utxos: [{ outpoint: `${txid}:3`, amount_sat: '150000', pk_script: script }] }, {}],
  ['Core Lightning', { outputs: [{ txid, output: 3, amount_msat: 150000000, scriptpubkey: script }] }, {}],
  [
    'bitcoinjs-lib',
    [{ hash: txid, index: 3, witnessUtxo: { script: Buffer.from(scriptPubKey), value: 150000 } }],
    {},
  ],
  [
    'JavaScript',
    `[\n  // change\n  { txid: '${txid}', vout: 3, value: 150_000n, address: '${address}' },\n]`,
    {},
  ],
  [
    'Python',
    `[{'txid': '${txid}', 'vout': 3, 'amount': Decimal('0.00150000'), 'scriptPubKey': '${script}', 'safe': True}]`,
    {},
  ],
  [
    'a terminal',
    `$ bitcoin-cli listunspent\n${JSON.stringify([{ txid, vout: 3, amount: 0.0015, address }])}`,
    {},
  ],
])('a coin from %s', (_, json, facts) => {
  expect(read(json)).toEqual({ coins: [{ ...coin, ...facts }] });
});

test('JSON lines, in UTF-16', () => {
  const lines = [3, 4].map((vout) => JSON.stringify({ txid, vout, value: 150000, address })).join('\r\n');
  expect(readCoins(Buffer.from(`\ufeff${lines}\r\n`, 'utf16le')).coins).toEqual([coin, { ...coin, vout: 4 }]);
});

test('an address must be of the network, if one is named', () => {
  const json = [
    { txid, vout: 3, value: 150000, address: scriptToAddress(scriptPubKey, { network: 'regtest' }) },
  ];
  expect(read(json).coins).toEqual([coin]);
  expect(() => read(json, { network: 'mainnet' })).toThrow(
    failsWith('wrong-network', /coins\[0\].address.*regtest/),
  );
});

describe('what bears on the verdict is kept', () => {
  const unspent = {
    txid,
    vout: 3,
    amount: 50,
    desc: 'raw(51)',
    scriptPubKey: script,
    coinbase: true,
    height: 101,
  };

  test('the tip, whole or as a height', () => {
    expect(read({ success: true, height: 105, unspents: [unspent] })).toMatchObject({
      tipHeight: 105,
      coins: [{ value: 5_000_000_000n, coinbase: true, height: 101 }],
    });
    expect(read({ height: 105, tip: 'ee'.repeat(32), medianTime: 7, coins: [unspent] }).tip).toEqual({
      height: 105,
      medianTime: 7,
    });
    expect(() => read({ coins: [unspent], tip: { medianTime: 7 } })).toThrow('tip.height');
    expect(() => read({ success: false, unspents: [unspent] })).toThrow('did not succeed');
  });

  test("the prevouts and the depth in Core's JSON of a transaction", () => {
    const json = parent.toJSON();
    const prevout = { generated: true, height: 4, value: 2, scriptPubKey: { hex: script } };
    for (const hex of [parent.toHex(), undefined]) {
      const { coins } = read({ ...json, vin: [{ ...json.vin[0], prevout }], confirmations: 6, hex });
      expect(coins).toEqual([
        {
          txid: json.vin[0].txid,
          vout: json.vin[0].vout,
          value: 200_000_000n,
          scriptPubKey,
          coinbase: true,
          height: 4,
        },
        ...parent.toCoins().map((output) => ({ ...output, confirmations: 6 })),
      ]);
    }
  });
});

test("gettxout's coins are those of the spender's inputs, in order", () => {
  const spender = spend([LOCKS.p2wpkh, LOCKS.p2wpkh]).tx;
  const reply = (value) =>
    JSON.stringify(
      { bestblock: txid, confirmations: 1, value, scriptPubKey: { hex: script }, coinbase: true },
      null,
      2,
    );
  expect(read(`${reply(1)}\n${reply(0.5)}`, { spender }).coins).toMatchObject([
    { txid: spender.inputs[0].txid, vout: spender.inputs[0].vout, value: 100_000_000n, confirmations: 1 },
    { txid: spender.inputs[1].txid, vout: spender.inputs[1].vout, value: 50_000_000n, coinbase: true },
  ]);
  expect(() => read(reply(1), { spender })).toThrow('one for each of the 2 inputs');
  expect(() => read(reply(1))).toThrow('no "txid"');
});

test('a file that yields no coin is unreadable', () => {
  for (const json of [
    [],
    { coins: [] },
    { address, final_balance: 0 },
    { result: null, error: { code: -5 } },
  ])
    expect(() => read(json)).toThrow(failsWith('no-coins'));
  expect(() => readCoins(parent.toHex(), { spender: parent })).toThrow(
    failsWith('no-coins', /transaction itself/),
  );
  expect(() => readCoins(new Uint8Array(1000))).toThrow('no outputs');
});

test('what is in doubt is refused', () => {
  expect(() => read([{ txid, vout: 3, value: 150000 }])).toThrow('no script');
  expect(() => read([{ txid, vout: 3, satoshis: 150000, amount: 0.0016, script }])).toThrow(
    failsWith('ambiguous-amount'),
  );
  expect(() => read([{ txid, vout: 3, satoshis: 0.0015, script }])).toThrow('whole satoshis');
  expect(() => read(`[{"txid":"${txid}","vout":3,"value":1,"value":2,"script":"51"}]`)).toThrow('two values');
});

test('a coin as a person types it', () => {
  for (const text of [`${address}:150000`, ` ${address} : 150_000 sat`, `${script}:0.0015btc`])
    expect(readCoin(text)).toEqual({ value: 150_000n, scriptPubKey });
  expect(() => readCoin(`${address}:0.0015`)).toThrow(failsWith('ambiguous-amount'));
  expect(() => readCoin(`${address}:21000001btc`)).toThrow('21 million');
  expect(() => readCoin(`${txid}:0`)).toThrow('not its txid');
  expect(() => readCoin(address)).toThrow('ADDRESS:SATS');
  expect(() => readCoin(`${address}:1`, { network: 'signet' })).toThrow(
    failsWith('wrong-network', /mainnet/),
  );
});
