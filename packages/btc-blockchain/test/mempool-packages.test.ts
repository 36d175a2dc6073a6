import { Blockchain } from '@coinparts/btc-blockchain';
import { describe, expect, test } from 'vitest';
import { DUST, fund, mempoolOver, output, pay } from '../../../test-support/unconfirmed.ts';

const submit = { mode: 'submitpackage' };
const v3 = { version: 3 };
const RBF = 'package RBF failed: ';

/** The package's reason, then each transaction's. */
const outline = ({ reason, transactions }) => [
  reason ?? 'ok',
  ...transactions.map(({ verdict }) => verdict && (verdict.reason ?? 'ok')),
];

async function setUp(txs = [], options = {}) {
  const { mempool, blockchain } = mempoolOver(4, options);
  for (const tx of txs) expect((await mempool.add(tx)).valid).toBe(true);
  return {
    mempool,
    blockchain,
    ids: () => mempool.entries().map(({ tx }) => tx.txid),
    /** Also checks that a dry run foretells it. */
    async add(...given) {
      const foretold = await blockchain.validatePackage(given, submit);
      const verdict = await mempool.addPackage(given);
      expect(foretold).toEqual(verdict);
      return verdict;
    },
  };
}

function chainOf(...steps) {
  const txs = [];
  for (const [fee, shape] of steps) txs.push(pay([txs.length ? output(txs.at(-1)) : fund(0)], fee, shape));
  return txs;
}

describe('as testmempoolaccept', () => {
  const [a, b, c] = chainOf([500], [500], [500]);
  const truc = pay([fund(0)], 500, v3);
  const dusty = pay([fund(0)], 0, { extra: [DUST] });
  const forged = b.clone({ inputs: [{ ...b.inputs[0], witness: ['51'] }] });

  test.each([
    ['three generations', [a, b, c], ['ok', 'ok', 'ok', 'ok']],
    ['unrelated', [a, pay([fund(1)], 500)], ['ok', 'ok', 'ok']],
    ['a free parent', chainOf([0], [9000]), ['transaction failed', 'min relay fee not met', undefined]],
    ['a gap', [a, c], ['transaction failed', undefined, 'missing-inputs']],
    [
      'a bad script',
      [a, forged, c],
      ['transaction failed', 'ok', expect.stringContaining('script-verify'), undefined],
    ],
    [
      'three of version 3',
      chainOf([500, v3], [500, v3], [500, v3]),
      ['TRUC-violation', undefined, undefined, undefined],
    ],
    ['mixed versions', chainOf([500, v3], [500]), ['TRUC-violation', undefined, undefined]],
    [
      'two children of version 3',
      [truc, ...[0, 1].map((vout) => pay([output(truc, vout)], 500, v3))],
      ['TRUC-violation', undefined, undefined, undefined],
    ],
    [
      'a large child of version 3',
      chainOf([500, v3], [500, { ...v3, data: 900 }]),
      ['TRUC-violation', undefined, undefined],
    ],
    [
      'dust',
      [dusty, pay([output(dusty, 2), output(dusty)], 900)],
      ['transaction failed', 'min relay fee not met', undefined],
    ],
    ['unsorted', [b, a], ['package-not-sorted', undefined, undefined]],
    ['twice', [a, a], ['package-contains-duplicates', undefined, undefined]],
    ['rivals', [a, pay([fund(0)], 900)], ['conflict-in-package', undefined, undefined]],
    [
      'heavy',
      chainOf([9000, { data: 60_000 }], [9000, { data: 60_000 }]),
      ['package-too-large', undefined, undefined],
    ],
    ['long', Array(26).fill(a), ['package-too-many-transactions', ...Array(26).fill(undefined)]],
  ])('%s', async (_, txs, expected) => {
    const { source } = mempoolOver(2);
    expect(outline(await new Blockchain({ source }).validatePackage(txs))).toEqual(expected);
  });

  test('only a single transaction may replace, and the mempool stays as it was', async () => {
    const { blockchain, ids } = await setUp([a]);
    const [parent, child] = chainOf([5000], [5000]);
    expect(outline(await blockchain.validatePackage([parent, child]))[1]).toBe(
      'bip125-replacement-disallowed',
    );
    expect(await blockchain.validatePackage([parent.encode()])).toMatchObject({
      valid: true,
      replaced: [a.txid],
    });
    expect(outline(await blockchain.validatePackage([a, b]))[1]).toBe('txn-already-in-mempool');
    expect(ids()).toEqual([a.txid]);
  });

  test('the cluster counts what is in the mempool and in the package', async () => {
    const txs = chainOf(...Array(65).fill([100, { outputs: 1 }]));
    const { blockchain } = await setUp(txs.slice(0, 62));
    expect((await blockchain.validatePackage(txs.slice(62, 64))).valid).toBe(true);
    expect((await blockchain.validatePackage(txs.slice(62))).reason).toBe('too-large-cluster');
  });

  test('has a ceiling, notes and JSON', async () => {
    const { blockchain } = await setUp();
    const txs = chainOf([500], [9_000_000], [500]);
    const json = JSON.parse(JSON.stringify(await blockchain.validatePackage(txs)));
    expect(json.transactions[1]).toMatchObject({
      verdict: { fee: 9_000_000, notes: [{ code: 'absurd-fee' }] },
    });
    const capped = await blockchain.validatePackage(txs, { maxFeeRate: 10_000n });
    expect([capped.position, outline(capped)]).toEqual([
      1,
      ['transaction failed', 'ok', 'max-fee-exceeded', undefined],
    ]);
    await expect(blockchain.validatePackage([])).rejects.toThrow('transactions');
    await expect(blockchain.validatePackage(txs, { mode: 'submit' })).rejects.toThrow('mode');
  });

  test('its look-ups must share a tip', async () => {
    const { source } = mempoolOver(1);
    let height = 200;
    const lookup = async (tx) => ({ ...(await source.lookup(tx)), tip: { height: height++, medianTime: 0 } });
    await expect(new Blockchain({ source: { lookup } }).validatePackage([a, b])).rejects.toMatchObject({
      code: 'inconsistent',
    });
  });
});

describe('as submitpackage', () => {
  test('a child pays for its parent, from the least fee on', async () => {
    const { mempool, add, ids } = await setUp();
    const events = [];
    mempool.on('add', ({ tx }) => events.push(tx.txid));
    const short = await add(...chainOf([0], [27]));
    expect([short.minFee, short.position, outline(short), ids()]).toEqual([
      28n,
      1,
      ['transaction failed', 'min relay fee not met', 'min relay fee not met'],
      [],
    ]);
    const txs = chainOf([0], [28]);
    const rates = { effectiveFeeRate: 100n, effectiveIncludes: txs.map(({ wtxid }) => wtxid) };
    expect(await add(...txs)).toMatchObject({ valid: true, transactions: [rates, rates] });
    expect([ids(), events]).toEqual(Array(2).fill(txs.map(({ txid }) => txid)));
    expect((await add(...txs)).transactions.map(({ verdict }) => verdict.inMempool)).toEqual([true, true]);
  });

  test('a parent does not pay for its child, and goes in without it', async () => {
    const { add, ids } = await setUp();
    const txs = chainOf([9000], [0]);
    expect([outline(await add(...txs)), ids()]).toEqual([
      ['transaction failed', 'ok', 'min relay fee not met'],
      [txs[0].txid],
    ]);
  });

  test('takes only a child with its parents', async () => {
    const { add } = await setUp();
    expect((await add(...chainOf([500], [500], [500]))).reason).toBe('package-not-child-with-parents');
  });

  test('dust must be free, and swept by the child', async () => {
    const { mempool, add } = await setUp();
    const parent = pay([fund(0)], 0, { ...v3, extra: [DUST] });
    const alone = await mempool.add(parent);
    expect([alone.minFee, alone.message]).toEqual([undefined, expect.stringContaining('a child must pay')]);
    expect(outline(await add(parent, pay([output(parent)], 900, v3)))).toEqual([
      'unspent-dust',
      'min relay fee not met',
      'missing-ephemeral-spends',
    ]);
    expect((await add(parent, pay([fund(1), output(parent, 2)], 900, v3))).valid).toBe(true);
    expect((await mempool.add(pay([output(parent)], 9000, v3))).reason).toBe('missing-ephemeral-spends');
  });

  test.each([
    [{}, 'insufficient anti-DoS fees'],
    [{ data: 2000 }, 'insufficient feerate: does not improve feerate diagram'],
  ])('a parent and child replace together (%o)', async (shape, reason) => {
    const old = pay([fund(0)], 5000, { data: 300 });
    const { add, ids } = await setUp([old]);
    const paying = (fee) => chainOf([200], [fee, shape]);
    const { minFee } = await add(...paying(100n));
    const short = await add(...paying(minFee - 1n));
    expect([short.position, outline(short)]).toEqual([
      undefined,
      [RBF + reason, 'insufficient fee', 'bad-txns-inputs-missingorspent'],
    ]);
    expect(await add(...paying(minFee))).toMatchObject({ valid: true, replaced: [old.txid] });
    expect(ids()).toEqual(paying(minFee).map(({ txid }) => txid));
  });

  test('a replacing package is one parent and a richer child, with no other ancestor', async () => {
    const other = pay([fund(1)], 500);
    const { add } = await setUp([pay([fund(0)], 5000), other]);
    const [parent, second] = [pay([fund(0)], 5000, { sequence: 0 }), pay([fund(2)], 0)];
    const reasons = [
      await add(parent, second, pay([output(parent), output(second)], 90_000)),
      await add(parent, pay([output(parent), output(other)], 90_000)),
      await add(parent, pay([output(parent)], 5000)),
    ].map(({ reason }) => reason.slice(RBF.length));
    expect(reasons).toEqual([
      'package must be 1-parent-1-child',
      'new transaction cannot have mempool ancestors',
      'package feerate is less than or equal to parent feerate',
    ]);
  });

  test('a child that replaces the parent of its parent finds no coin', async () => {
    const [root, parent] = chainOf([500], [500]);
    const { add, ids } = await setUp([root]);
    const rival = pay([fund(0)], 9000);
    const verdict = await add(parent, rival, pay([output(parent), output(rival)], 500));
    expect([outline(verdict), ids()]).toEqual([
      ['transaction failed', 'mempool full', 'ok', 'bad-txns-inputs-missingorspent'],
      [rival.txid],
    ]);
  });

  test('what was held comes in, and wakes its own children', async () => {
    const { mempool, add, ids } = await setUp([], { maxHeldSize: 100_000 });
    const txs = chainOf([0], [900], [900]);
    for (const tx of txs) await mempool.add(tx);
    expect(mempool.held).toHaveLength(2);
    await add(txs[0], txs[1]);
    expect([ids(), mempool.held]).toEqual([txs.map(({ txid }) => txid), []]);
  });

  test('a full mempool takes the package or none of it', async () => {
    const { mempool, ids } = await setUp([pay([fund(1)], 5000)], { maxVsize: 300 });
    expect(outline(await mempool.addPackage(chainOf([0], [900])))).toEqual([
      'transaction failed',
      'mempool full',
      'mempool full',
    ]);
    const txs = chainOf([0], [90_000]);
    expect([(await mempool.addPackage(txs)).valid, ids()]).toEqual([true, txs.map(({ txid }) => txid)]);
  });

  test('a ceiling holds for each, and for an orphan that is tried later', async () => {
    const { mempool, ids } = await setUp([], { maxHeldSize: 100_000 });
    const maxFeeRate = 10_000n;
    expect(outline(await mempool.addPackage(chainOf([0], [1391]), { maxFeeRate }))[2]).toBe(
      'max feerate exceeded',
    );
    const [parent, child] = chainOf([500], [1391]);
    await mempool.add(child, { maxFeeRate });
    await mempool.add(parent);
    expect(ids()).toEqual([parent.txid]);
  });
});

test('a member whose txid the mempool holds is not called valid in silence, if its witness differs', async () => {
  const [parent, child] = chainOf([500], [500]);
  const { add } = await setUp([parent]);
  const forged = parent.clone({ inputs: [{ ...parent.inputs[0], witness: ['dead'] }] });
  const { transactions } = await add(forged, child);
  expect(transactions.map(({ verdict }) => verdict.notes.map(({ code }) => code))).toEqual([
    ['other-witness'],
    [],
  ]);
});
