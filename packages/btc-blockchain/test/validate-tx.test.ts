import { Blockchain, MemorySource } from '@coinparts/btc-blockchain';
import { buildScript, Opcode, p2sh, p2wsh } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { describe, expect, test } from 'vitest';
import { coinOf, coinsToJson, LOCKS, spend } from '../../../test-support/wallet.ts';

const tip = { height: 200, medianTime: 1_700_000_000 };
const judge = (tx, coins, options, at = tip) =>
  new Blockchain({ source: new MemorySource({ coins, tip: at }), network: 'regtest' }).validateTx(
    tx,
    options,
  );
const reasons = async ({ tx, coins }) =>
  (await Promise.all([judge(tx, coins), judge(tx, coins, { policy: true })])).map(
    ({ reason }) => reason ?? null,
  );
const payee = LOCKS.p2wpkh.scriptPubKey;
const paying = (...values) => values.map((value) => ({ value, scriptPubKey: payee }));

/** A spend of a script that needs no signature, so that any field can be changed. */
function unsigned({ script = [1n], items = [], coin = {}, input = {}, ...fields } = {}) {
  const witnessScript = buildScript(script);
  const spent = {
    ...coinOf({ scriptPubKey: p2wsh(witnessScript) }),
    medianTimeBefore: tip.medianTime - 1024,
    ...coin,
  };
  return {
    tx: Transaction.from({
      inputs: [{ ...spent, sequence: 0, witness: [...items, witnessScript], ...input }],
      outputs: paying(90_000),
      ...fields,
    }),
    coins: [spent],
  };
}

const never = (...opcodes) => [0n, Opcode.OP_IF, ...opcodes, Opcode.OP_ENDIF, 1n];
const sigops = (count) =>
  never(
    ...Array(count / 20)
      .fill([Opcode.OP_NOP, Opcode.OP_CHECKMULTISIG])
      .flat()
      .slice(1),
  );

test('a valid verdict has the fee and the size', async () => {
  const { tx, coins } = spend([LOCKS.p2wpkh, LOCKS.taprootLeaf]);
  for (const policy of [false, true])
    expect(await judge(tx, coinsToJson(coins), { policy })).toEqual({
      valid: true,
      fee: 1000n,
      vsize: tx.vsize,
      unchecked: [],
    });
});

const same = (reason) => [reason, reason];
const relayOnly = (reason) => [null, reason];
const nullInput = { txid: '00'.repeat(32), vout: 0xffffffff };
const redeemScript = buildScript(sigops(20));

test.each([
  [{ inputs: [] }, same('bad-txns-vin-empty')],
  [{ outputs: [] }, same('bad-txns-vout-empty')],
  [{ outputs: [{ value: 0, scriptPubKey: new Uint8Array(1e6) }] }, ['bad-blk-length', 'bad-txns-oversize']],
  [{ items: [new Uint8Array(3_999_000)] }, ['bad-blk-weight', 'tx-size']],
  [{ outputs: paying(-1) }, same('bad-txns-vout-negative')],
  [{ outputs: paying(21e14, 1) }, same('bad-txns-txouttotal-toolarge')],
  [{ inputs: [coinOf(LOCKS.p2pk), coinOf(LOCKS.p2pk)] }, same('bad-txns-inputs-duplicate')],
  [{ inputs: [coinOf(LOCKS.p2pk), nullInput] }, same('bad-txns-prevout-null')],
  [{ input: nullInput }, ['coinbase', 'bad-cb-length']],
  [{ input: { ...nullInput, scriptSig: '5151' } }, same('coinbase')],
  [{ outputs: [{ value: 0, scriptPubKey: 'ae'.repeat(1001) }] }, ['bad-blk-sigops', 'scriptpubkey']],
  [{ locktime: 200 }, same(null)],
  [{ locktime: 201 }, ['bad-txns-nonfinal', 'non-final']],
  [{ locktime: tip.medianTime - 1 }, same(null)],
  [{ locktime: tip.medianTime }, ['bad-txns-nonfinal', 'non-final']],
  [{ input: { vout: 9 } }, ['bad-txns-inputs-missingorspent', 'missing-inputs']],
  [{ coin: { spent: true } }, ['bad-txns-inputs-missingorspent', 'missing-inputs']],
  [{ input: { sequence: 101 } }, same(null)],
  [{ input: { sequence: 102 } }, ['bad-txns-nonfinal', 'non-BIP68-final']],
  [{ input: { sequence: 102 }, version: 1 }, same(null)],
  [{ input: { sequence: 0x400002 } }, same(null)],
  [{ input: { sequence: 0x400003 } }, ['bad-txns-nonfinal', 'non-BIP68-final']],
  [{ coin: { coinbase: true, height: 101 } }, same(null)],
  [{ coin: { coinbase: true, height: 102 } }, same('bad-txns-premature-spend-of-coinbase')],
  [{ coin: { value: 21n * 10n ** 14n + 1n } }, same('bad-txns-inputvalues-outofrange')],
  [{ outputs: paying(100_001) }, same('bad-txns-in-belowout')],
  [{ version: 4 }, relayOnly('version')],
  [{ outputs: [{ value: 0, scriptPubKey: '6a' }] }, relayOnly('tx-size-small')],
  [{ outputs: paying(90_000, 293) }, relayOnly('dust')],
  [{ outputs: paying(99_707, 293) }, relayOnly('min relay fee not met')],
  [{ coin: { scriptPubKey: '51' }, input: { witness: [] } }, relayOnly('bad-txns-nonstandard-inputs')],
  [
    {
      coin: { scriptPubKey: p2sh(redeemScript) },
      input: { witness: [], scriptSig: buildScript([redeemScript]) },
    },
    relayOnly('bad-txns-nonstandard-inputs'),
  ],
  [
    { coin: { scriptPubKey: '51' }, input: { witness: [], scriptSig: '61' } },
    relayOnly('scriptsig-not-pushonly'),
  ],
  [
    {
      coin: { scriptPubKey: '51' },
      input: { witness: [], scriptSig: buildScript(Array(4).fill(new Uint8Array(420))) },
    },
    relayOnly('scriptsig-size'),
  ],
  [{ script: [Opcode.OP_DROP, 1n], items: [new Uint8Array(81)] }, relayOnly('bad-witness-nonstandard')],
  [{ coin: { scriptPubKey: '51024e73' } }, relayOnly('bad-witness-nonstandard')],
  [
    {
      version: 3,
      outputs: [{ value: 0, scriptPubKey: buildScript([Opcode.OP_RETURN, new Uint8Array(10_000)]) }],
    },
    relayOnly('TRUC-violation'),
  ],
])("gives Core's two reasons (%#)", async (change, expected) => {
  expect(await reasons(unsigned(change))).toEqual(expected);
});

test('sigops raise the size that fees are charged on, up to a limit', async () => {
  const { tx, coins } = unsigned({ script: sigops(1800) });
  expect([(await judge(tx, coins)).vsize, (await judge(tx, coins, { policy: true })).vsize]).toEqual([
    tx.vsize,
    9000,
  ]);
  const many = (count) => {
    const spent = Array.from({ length: count }, (_, vout) => ({ ...coins[0], vout }));
    return { tx: tx.clone({ inputs: spent.map((coin) => ({ ...tx.inputs[0], ...coin })) }), coins: spent };
  };
  expect([await reasons(many(9)), await reasons(many(45))]).toEqual([
    relayOnly('bad-txns-too-many-sigops'),
    ['bad-blk-sigops', 'bad-txns-too-many-sigops'],
  ]);
  expect(many(45).tx.validate(many(45).coins)).toBe(false);
});

test('a refusal has its kind, its input, its numbers, and whether to try again', async () => {
  const verdictOf = (change, options) =>
    judge(...Object.values(unsigned(change)), { policy: true, ...options });
  expect(await verdictOf({ outputs: paying(99_999) })).toEqual({
    valid: false,
    kind: 'policy',
    reason: 'min relay fee not met',
    message: 'It pays 1 sat, needs 9 for 84 vB.',
    retryable: false,
    minFee: 9n,
  });
  expect(await verdictOf({ script: [Opcode.OP_NOP10, 1n] })).toMatchObject({
    kind: 'policy',
    input: 0,
    reason: 'mempool-script-verify-flag-failed (NOPx reserved for soft-fork upgrades)',
  });
  expect(await verdictOf({ script: [Opcode.OP_NOP10, 0n] })).toMatchObject({
    kind: 'consensus',
    retryable: false,
  });
  expect(await verdictOf({}, { maxFeeRate: 100_000n })).toMatchObject({ reason: 'max-fee-exceeded' });
  for (const change of [
    { locktime: 201 },
    { input: { vout: 9 } },
    { input: { sequence: 102 } },
    { coin: { coinbase: true, height: 102 } },
  ]) {
    expect(await verdictOf(change)).toMatchObject({ kind: 'consensus', retryable: true });
  }
});

test('a rule with no data is listed, and never passed in silence', async () => {
  const uncheckedOf = async (change, at) =>
    (await judge(...Object.values(unsigned(change)), {}, at)).unchecked;
  expect(await uncheckedOf({ coin: { height: undefined, coinbase: undefined } })).toEqual(['maturity']);
  expect(await uncheckedOf({ coin: { height: 150, coinbase: undefined } })).toEqual(['maturity']);
  expect(await uncheckedOf({ coin: { height: 50, coinbase: undefined } })).toEqual([]);
  expect(await uncheckedOf({ coin: { coinbase: true }, locktime: 5, input: { sequence: 5 } }, null)).toEqual([
    'maturity',
    'locktime',
    'sequence-locks',
  ]);
  expect(await uncheckedOf({ coin: { medianTimeBefore: undefined }, input: { sequence: 0x40ffff } })).toEqual(
    ['sequence-locks'],
  );
});

test("a coin's confirmations, or the tip's height alone, settle the rules that count blocks", async () => {
  const outcome = async (change, facts) => {
    const { tx, coins } = unsigned(change);
    const source = { lookup: async () => ({ coins, ...facts }) };
    const verdict = await new Blockchain({ source }).validateTx(tx, { policy: true });
    return verdict.reason ?? verdict.unchecked;
  };
  const mined = { coin: { coinbase: true, height: undefined } };
  expect(await outcome(mined, { confirmations: [99] })).toBe('bad-txns-premature-spend-of-coinbase');
  expect(await outcome(mined, { confirmations: [100] })).toEqual([]);
  expect(await outcome({ input: { sequence: 6 } }, { confirmations: [5] })).toBe('non-BIP68-final');
  expect(await outcome({ input: { sequence: 6 } }, { confirmations: [6] })).toEqual([]);
  expect(await outcome({ input: { sequence: 102 } }, { tipHeight: 200 })).toBe('non-BIP68-final');
  expect(await outcome({ locktime: 201 }, { tipHeight: 200 })).toBe('non-final');
  expect(await outcome({ locktime: 200 }, { tipHeight: 200 })).toEqual([]);
  expect(await outcome({ locktime: 1e9 }, { tipHeight: 200 })).toEqual(['locktime']);
});

test('a conflict that a source only sums up is not passed in silence', async () => {
  const { tx, coins } = unsigned();
  const old = { txid: 'aa'.repeat(32), fee: 100n, vsize: 100, isDirect: true };
  const uncheckedOf = async (replaced) => {
    const source = { lookup: async () => ({ tip, coins, mempool: { conflicts: [0], replaced } }) };
    return (await new Blockchain({ source }).validateTx(tx, { policy: true })).unchecked;
  };
  expect(await uncheckedOf([old])).toEqual([]);
  expect(await uncheckedOf([])).toEqual(['replacement']);
  expect(await uncheckedOf([old, { ...old, txid: 'bb'.repeat(32), isDirect: false }])).toEqual([
    'replacement',
  ]);
});

describe('with a mempool', () => {
  const old = { txid: 'aa'.repeat(32), fee: 5000n, vsize: 100, isDirect: true };
  const parent = { txid: coinOf(LOCKS.p2pk).txid, version: 2, outputs: [] };

  test.each([
    [{ holds: 'same' }, 'txn-already-in-mempool'],
    [{ holds: 'other-witness' }, 'txn-same-nonwitness-data-in-mempool'],
    [{ minFeeRate: 200_000n }, 'mempool min fee not met'],
    [{ parents: [{ ...parent, version: 3 }] }, 'TRUC-violation'],
    [{ replaced: [old] }, undefined],
    [{ replaced: [old, { ...old, isDirect: false }] }, 'insufficient fee'],
    [
      { replaced: [{ ...old, fee: 9992n }], evictsSibling: true },
      'insufficient fee (including sibling eviction)',
    ],
    [{ replaced: Array(101).fill({ ...old, fee: 1n }) }, 'too many potential replacements'],
    [{ replaced: [{ ...old, vsize: 40 }] }, 'replacement-failed'],
    [{ cluster: { transactions: 64, vsize: 1 } }, 'too-large-cluster'],
    [{ replaced: [old], spendsReplaced: true }, 'bad-txns-spends-conflicting-tx'],
    [{ parents: [{ ...parent, outputs: paying(1000n, 1n) }] }, 'missing-ephemeral-spends'],
  ])('case %#', async (mempool, reason) => {
    const { tx, coins } = unsigned();
    const blockchain = new Blockchain({ source: { lookup: async () => ({ tip, coins, mempool }) } });
    expect([
      (await blockchain.validateTx(tx)).valid,
      (await blockchain.validateTx(tx, { policy: true })).reason,
    ]).toEqual([!mempool.spendsReplaced, reason]);
  });
});

test('a source or a runner that fails gives no verdict', async () => {
  const { tx, coins } = unsigned();
  const on = (lookup, runner) =>
    new Blockchain({ source: { lookup: async () => lookup }, runner }).validateTx(tx);
  await expect(on({ coins: [] })).rejects.toMatchObject({ name: 'SourceError', code: 'bad-reply' });
  await expect(on({ coins: [{ ...coins[0], vout: 7 }] })).rejects.toMatchObject({ code: 'bad-reply' });
  await expect(on({ coins }, { run: () => Promise.reject(new Error('dead')) })).rejects.toThrow('dead');
});

test('MemorySource checks what it is given, and knows a confirmed transaction', async () => {
  const { tx, coins } = unsigned();
  expect(() => new MemorySource({ coins: [{ ...coins[0], value: 0.001 }] })).toThrow('coins[0].value');
  expect(() => new MemorySource({ coins: [coins[0], { ...coins[0], value: 1n }] })).toThrow('listed twice');
  expect(() => new MemorySource({ coins, tip: { height: 1, medianTime: -1 } })).toThrow('medianTime');
  expect(() => new Blockchain({ source: new MemorySource({ coins }), network: 'main' })).toThrow(
    'unknown network',
  );
  expect((await judge(tx, [{ ...coins[0], txid: coins[0].txid.toUpperCase() }])).valid).toBe(true);
  expect((await judge(tx, tx.toCoins())).reason).toBe('bad-txns-inputs-missingorspent');
  expect(await judge(tx, tx.toCoins({ height: 150 }))).toMatchObject({
    reason: 'txn-already-known',
    retryable: false,
  });
});
