import { buildScript, Opcode, p2wpkh, ScriptFlag, scriptToAddress } from '@coinparts/btc-script';
import { BloomFilter, BloomUpdate, Transaction, TxRecord } from '@coinparts/btc-transaction';
import { getDustThreshold, getMinFee, getRate } from '@coinparts/btc-transaction/rules';
import { fromHex, fromReversedHex, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import { describe, expect, test } from 'vitest';
import { alice, bob, coinOf, coinsToJson, LOCKS, spend } from '../../../test-support/wallet.ts';

const { tx, coins } = spend([LOCKS.p2pkh, LOCKS.p2shMultisig, LOCKS.p2wpkh]);
const filled = tx.fillCoins(coins);
const partial = tx.fillCoins(coins[0]);
const tampered = tx.clone({ locktime: 1 });
const coinbase = Transaction.from({
  inputs: [{ txid: '00'.repeat(32), vout: 0xffffffff, scriptSig: '5151' }],
  outputs: [
    { value: 50, scriptPubKey: '51' },
    { value: 0, scriptPubKey: '6a' },
  ],
});
const [aliceHash, bobHash] = [alice, bob].map(({ publicKey }) => toHex(hash160(publicKey)));
const bobAddress = scriptToAddress(p2wpkh(bob.publicKey));

describe('validate', () => {
  test('takes one output for each input, as bytes or as JSON', () => {
    expect([tx.validate(coins), tx.validate(coinsToJson(coins))]).toEqual([true, true]);
  });

  test('is false for a spent, missing, extra, misplaced or changed coin', () => {
    for (const given of [
      coins.with(1, { ...coins[1], spent: true }),
      coins.with(1, null),
      coins.slice(1),
      [...coins, coins[0]],
      [...coins, null],
      coins.toReversed(),
      coins.with(2, { ...coins[2], value: coins[2].value + 1n }),
      coins.with(0, { ...coins[0], value: 0n }),
    ]) {
      expect(tx.validate(given)).toBe(false);
    }
    expect([tampered.validate(coins), coinbase.validate([{ value: 50, scriptPubKey: '51' }])]).toEqual([
      false,
      false,
    ]);
  });

  test('refuses an amount that is not whole satoshis', () => {
    expect(() => tx.validate(coins.with(1, { ...coins[1], value: 0.001 }))).toThrow(
      'referencedOutputs[1].value: expected whole satoshis',
    );
  });
});

describe('with coins', () => {
  test('fillCoins takes coins or parents in any order, and never replaces one', () => {
    expect([
      filled.hasCoins(),
      partial.hasCoins(),
      tx.clone({ inputs: [] }).fillCoins([]).hasCoins(),
    ]).toEqual([true, false, false]);
    expect(partial.fillCoins([{ ...coins[0], value: 1n }, coins[2], coins[1]]).coins).toEqual(coins);
    const child = Transaction.from({ inputs: [{ txid: tx.txid, vout: 0 }], outputs: [] });
    expect(child.fillCoins([coinbase, tx]).coins).toEqual([
      { txid: tx.txid, vout: 0, ...tx.outputs[0], coinbase: false },
    ]);
  });

  test('values, fee and rate are unknown while a coin is missing', () => {
    expect([filled.getInputValue(), tx.getOutputValue(), filled.getFee(), filled.getRate(250)]).toEqual([
      303_333n,
      302_333n,
      1000n,
      4000n,
    ]);
    expect(filled.getRate()).toBe(1_000_000n / BigInt(tx.vsize));
    expect([partial.getInputValue(), partial.getFee(), partial.getRate()]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test('priority', () => {
    expect(filled.getPriority(110, 100)).toEqual({ value: 303_333n, priority: 30_333n });
    expect(filled.getPriority(99)).toEqual({ value: 0n, priority: 0n });
    const old = tx.fillCoins({ ...coins[0], value: 100_000_000n });
    expect([old.isFree(244, 250), old.isFree(245, 250)]).toEqual([false, true]);
    expect(tx.getModifiedSize(1000)).toBe(1000 - 3 * 41 - tx.inputs[0].scriptSig.length - 110);
    expect(tx.getModifiedSize(41)).toBe(41);
  });

  test('sigops', () => {
    expect([
      tx.getLegacySigops(),
      tx.clone({ outputs: [{ value: 0, ...LOCKS.bareMultisig }] }).getLegacySigops(),
    ]).toEqual([0, 20]);
    expect([
      filled.getScripthashSigops(),
      partial.getScripthashSigops(),
      filled.getSigopsCost(),
      filled.getSigopsCost(ScriptFlag.P2SH),
      filled.getSigops(),
    ]).toEqual([3, 0, 13, 12, 4]);
  });

  test('addresses and their hashes', () => {
    const spent = coins.map(({ scriptPubKey }) => scriptToAddress(scriptPubKey));
    const scriptHash = toHex(hash160(LOCKS.p2shMultisig.redeemScript));
    expect([filled.getInputAddresses(), tx.getOutputAddresses(), filled.getAddresses()]).toEqual([
      spent,
      [bobAddress],
      [...spent, bobAddress],
    ]);
    expect([filled.getInputHashes(), tx.getOutputHashes(), filled.getHashes()]).toEqual([
      [aliceHash, scriptHash],
      [bobHash],
      [aliceHash, scriptHash, bobHash],
    ]);
    expect([partial.getInputAddresses({ network: 'signet' })[0][0], coinbase.getOutputAddresses()]).toEqual([
      expect.stringMatching(/[mn]/),
      [],
    ]);
  });

  test('testInputs and testOutputs', () => {
    expect([
      tx.testOutputs(bobAddress),
      tx.testOutputs(new Set([aliceHash, bobHash])),
      tx.testOutputs(aliceHash),
      tx.testOutputs(bobHash, { index: 1 }),
    ]).toEqual([true, true, false, false]);
    const segwit = scriptToAddress(LOCKS.p2wpkh.scriptPubKey);
    expect([0, 1, 2].map((index) => filled.testInputs([segwit], { index }))).toEqual([false, false, true]);
    expect(filled.testInputs(aliceHash, { index: 0 })).toBe(true);
    expect(() => tx.testOutputs(bobAddress, { network: 'signet' })).toThrow('another network');
  });

  test('checkInputs', () => {
    const mined = (height) => tx.fillCoins(coins.with(0, { ...coins[0], coinbase: true, height }));
    expect([
      mined(100).checkInputs(200),
      mined(100).checkInputs(199),
      mined(undefined).checkInputs(200),
      partial.checkInputs(200),
    ]).toEqual([true, false, false, false]);
    expect(tx.fillCoins(coins.map((coin) => ({ ...coin, value: 1n }))).checkInputs(200)).toBe(false);
  });

  test('hasStandardInputs', () => {
    expect(
      [filled, partial, tx.fillCoins(coins.with(0, { ...coins[0], scriptPubKey: '51' }))].map((view) =>
        view.hasStandardInputs(),
      ),
    ).toEqual([true, false, false]);
  });

  test('verify always verifies, confirmed or not', async () => {
    const confirmed = new TxRecord(tampered, { coins }).setBlock({
      hash: 'ab'.repeat(32),
      height: 5,
      time: 1_500_000_000,
    });
    expect([filled, confirmed.filled, partial, coinbase.fillCoins([])].map((view) => view.verify())).toEqual([
      true,
      false,
      false,
      true,
    ]);
    expect(
      [1, 2].map((input) => tampered.fillCoins(coins).verify({ input, flags: ScriptFlag.P2SH })),
    ).toEqual([false, true]);
    expect(() => filled.verify({ input: 3 })).toThrow('no input 3');
    expect(await Promise.all([filled, confirmed.filled, partial].map((view) => view.verifyAsync()))).toEqual([
      true,
      false,
      false,
    ]);
    await expect(
      filled.verifyAsync({ runner: { run: () => Promise.reject(new Error('no workers')) } }),
    ).rejects.toThrow('no workers');
  });
});

describe('by itself', () => {
  test('kind, parents, coins and inventory', () => {
    const lookalike = coinbase.clone({ inputs: [{ txid: '00'.repeat(32), vout: 0 }] });
    expect([coinbase, lookalike, tx].map((each) => each.isCoinbase())).toEqual([true, false, false]);
    expect([tx.hasWitness(), coinbase.hasWitness(), coinbase.wtxid]).toEqual([true, false, coinbase.txid]);
    expect([
      tx.clone({ inputs: [coins[0], { ...coins[0], vout: 9 }, coins[1]] }).getPrevout(),
      coinbase.getPrevout(),
    ]).toEqual([[coins[0].txid, coins[1].txid], []]);
    expect(coinbase.toCoins({ height: 7 })).toEqual([
      { txid: coinbase.txid, vout: 0, value: 50n, scriptPubKey: fromHex('51'), coinbase: true, height: 7 },
    ]);
    expect(tx.toInv()).toEqual({ type: 1, hash: tx.txid });
  });

  test('isSane, isStandard and isFinal', () => {
    expect([
      tx.isSane(),
      tx.clone({ outputs: [] }).isSane(),
      tx.isStandard(),
      tx.clone({ version: 4 }).isStandard(),
    ]).toEqual([true, false, true, false]);
    const [byHeight, byTime] = [100, 500_000_000].map((locktime) => tx.clone({ locktime }));
    expect([
      byHeight.isFinal(100, 2e9),
      byHeight.isFinal(101, 0),
      byTime.isFinal(6e8, 5e8),
      byTime.isFinal(0, 5e8 + 1),
    ]).toEqual([false, true, false, true]);
    expect(byHeight.clone({ inputs: [coins[0]] }).isFinal(0, 0)).toBe(true);
  });

  test('fees round up', () => {
    expect([getMinFee(5), getMinFee(141), getMinFee(0), getRate(3, 1n), getRate(0, 1n)]).toEqual([
      1n,
      15n,
      0n,
      333n,
      0n,
    ]);
    expect([
      tx.getMinFee({ rate: 1000n }),
      tx.getMinFee({ size: 11 }),
      tx.getRoundFee(),
      tx.getRoundFee({ rate: 7n, size: 1001 }),
    ]).toEqual([BigInt(tx.vsize), 2n, 100n, 14n]);
    const scripts = [
      ...[LOCKS.p2pkh, LOCKS.p2shMultisig, LOCKS.p2wpkh, LOCKS.taprootKey].map((lock) => lock.scriptPubKey),
      fromHex('51024e73'),
      fromHex('6a'),
    ];
    expect(scripts.map(getDustThreshold)).toEqual([546n, 540n, 294n, 330n, 240n, 0n]);
  });
});

describe('bloom filters', () => {
  const watching = (item, update) => {
    const filter = BloomFilter.create({ items: 10, falsePositiveRate: 1e-9, update });
    filter.add(item);
    return filter;
  };

  test("set the bits that Core's do", () => {
    const filter = BloomFilter.create({ items: 3, falsePositiveRate: 0.01 });
    for (const hex of [
      '99108ad8ed9bb6274d3980bab5a85c048f0950c8',
      'b5a2c786d9ef4658287ced5914b37a1b4aa32eee',
      'b9300670b4c5366e95b2699e8b18bc75e5f729c5',
    ])
      filter.add(fromHex(hex));
    expect([toHex(filter.data), filter.hashFunctions]).toEqual(['614e9b', 5]);
    expect(() => new BloomFilter({ ...filter, hashFunctions: 51 })).toThrow(RangeError);
    expect(new BloomFilter({ ...filter, data: new Uint8Array(0) }).has(fromHex('00'))).toBe(true);
  });

  test('match a txid, an output, an outpoint or a scriptSig, but not a witness', () => {
    const matches = [
      fromReversedHex(tx.txid),
      fromHex(bobHash),
      coins[1],
      alice.publicKey,
      tx.inputs[2].witness[0],
      coinOf(LOCKS.p2pk, 9),
    ].map((item) => tx.isWatched(watching(item)));
    expect(matches).toEqual([true, true, true, true, false, false]);
  });

  test.each([
    ['NONE', [false, false]],
    ['ALL', [true, true]],
    ['P2PUBKEY_ONLY', [true, false]],
  ])('update mode %s', (mode, followed) => {
    const parent = tx.clone({
      outputs: [LOCKS.p2pk.scriptPubKey, buildScript([Opcode.OP_RETURN, alice.publicKey])].map(
        (scriptPubKey) => ({ value: 1, scriptPubKey }),
      ),
    });
    const filter = watching(alice.publicKey, BloomUpdate[mode]);
    expect(parent.isWatched(filter)).toBe(true);
    expect(
      [0, 1].map((vout) =>
        Transaction.from({ inputs: [{ txid: parent.txid, vout }], outputs: [] }).isWatched(filter),
      ),
    ).toEqual(followed);
  });
});

describe('TxRecord', () => {
  const block = { hash: `${'00'.repeat(31)}ab`, height: 120, time: 1_700_000_000 };
  const pending = new TxRecord(tx, {
    coins: [
      { ...coins[0], version: 2 },
      { ...coins[2], height: undefined },
    ],
    firstSeen: 1_699_999_000,
    changeIndex: 0,
  });
  const confirmed = pending.setBlock(block, 3);

  test('moves into a block and out again', () => {
    expect(confirmed).toMatchObject({
      block: block.hash,
      height: 120,
      time: block.time,
      index: 3,
      firstSeen: undefined,
      changeIndex: 0,
    });
    expect([
      pending.getConfirmations(129),
      confirmed.getConfirmations(129),
      confirmed.getConfirmations(10),
    ]).toEqual([0, 10, 1]);
    expect(confirmed.unsetBlock(1_699_999_000).toJSON()).toEqual(pending.toJSON());
    expect(confirmed.unsetBlock().firstSeen).toBeGreaterThan(1_700_000_000);
    expect(confirmed.toCoins()).toMatchObject([{ height: 120, version: 2 }]);
  });

  test('writes the trailer of the extended format', () => {
    expect(toHex(confirmed.toExtended())).toBe(
      `${toHex(tx.encode())}78000000ab${'00'.repeat(31)}0300000000f1536500000000`,
    );
    expect(toHex(pending.toExtended()).slice(-96, -8)).toBe(`ffffff7f${'00'.repeat(32)}ffffff7f00000000`);
  });

  test('comes back from both formats, with its coins', () => {
    for (const record of [pending, confirmed]) {
      expect(TxRecord.fromJSON(JSON.parse(JSON.stringify(record))).toJSON()).toEqual(record.toJSON());
      expect(TxRecord.fromExtended(record.toExtended({ coins: true })).toJSON()).toEqual({
        ...record.toJSON(),
        changeIndex: -1,
      });
    }
    expect(
      pending.toJSON().inputs.map(({ coin }) => coin && [coin.version, coin.height, coin.value]),
    ).toEqual([[2, 100, '0.001'], null, [1, -1, '0.00102222']]);
    expect(TxRecord.fromExtended(confirmed.toExtended()).filled.coins).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test('refuses damage', () => {
    const hex = toHex(confirmed.toExtended());
    expect(() => TxRecord.fromExtended(hex.slice(0, -2))).toThrow('firstSeen');
    expect(() => TxRecord.fromExtended(`${hex}0100`)).toThrow('1 coins follow for 3 inputs');
    expect(() => TxRecord.fromJSON({ ...confirmed.toJSON(), type: 'block' })).toThrow('"tx"');
    expect(() => TxRecord.fromJSON({ ...confirmed.toJSON(), outputs: [{ value: 5, script: '' }] })).toThrow(
      'outputs[0].value',
    );
  });
});
