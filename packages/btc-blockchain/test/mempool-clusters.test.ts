import { Blockchain } from '@coinparts/btc-blockchain';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fund, mempoolOver, output, pay } from '../../../test-support/unconfirmed.ts';

const policy = { policy: true };
const free = { relay: { minRelayFeeRate: 0n } };
const txidsOf = (entries) => entries.map(({ tx }) => tx.txid);

async function fill(mempool, ...txs) {
  for (const tx of txs) expect((await mempool.add(tx)).reason).toBeUndefined();
}

/** Few distinct fees and sizes, so that ties are common. */
const member = fc.record({
  parents: fc.nat(255),
  fee: fc.oneof(fc.constantFrom(0, 1000, 2000, 4000), fc.nat(50_000)),
  data: fc.constantFrom(0, 0, 0, 500),
  padding: fc.constantFrom(0, 0, 1, 3),
});
const family = fc.array(member, { minLength: 2, maxLength: 8, size: 'max' });

function build(members) {
  const txs = [];
  for (const [index, { parents, fee, ...shape }] of members.entries()) {
    const spent = txs.flatMap((tx, at) => ((parents >> at) & 1 ? [output(tx, index)] : []));
    txs.push(pay([fund(index), ...spent], fee, { ...shape, outputs: 9 }));
  }
  return txs.map((tx, index) => ({ tx, fee: members[index].fee }));
}

/** The weight and fee of every set that holds its members' parents. */
function closedSets(items) {
  const sets = [];
  for (let mask = 0; mask < 2 ** items.length; mask++) {
    const [inside, outside] = [1, 0].map((bit) => items.filter((_, at) => ((mask >> at) & 1) === bit));
    if (inside.some(({ tx }) => outside.some((other) => tx.getPrevout().includes(other.tx.txid)))) continue;
    sets.push(inside.reduce(([weight, fee], item) => [weight + item.tx.weight, fee + item.fee], [0, 0]));
  }
  return sets;
}

/** The corners of the lowest concave curve over the points, without those in the middle of a line. */
function cornersOver(points) {
  const corners = [];
  for (const [x, y] of points.toSorted((a, b) => a[0] - b[0] || a[1] - b[1])) {
    for (; corners.length > 1; corners.pop()) {
      const [[x0, y0], [x1, y1]] = corners.slice(-2);
      if ((y1 - y0) * (x - x0) > (y - y0) * (x1 - x0)) break;
    }
    corners.push([x, y]);
  }
  return corners;
}

/** Which side of the curve a point is on. The curve goes on level. */
function sideOf([x, y], corners) {
  const at = corners.findLastIndex(([from]) => from <= x);
  const [[x0, y0], [x1, y1]] = [corners[at], corners[at + 1] ?? [x + 1, corners[at][1]]];
  return Math.sign((y - y0) * (x1 - x0) - (y1 - y0) * (x - x0));
}

test("the chunks' diagram is brute force's, and no chunk could be split", async () => {
  const property = fc.asyncProperty(family, async (members) => {
    const items = build(members);
    const { mempool } = mempoolOver(8, free);
    for (const { tx } of items) await mempool.add(tx);
    const chunks = mempool.chunks();
    const points = [[0, 0]];
    for (const { fee, weight } of chunks)
      points.push([points.at(-1)[0] + weight, points.at(-1)[1] + Number(fee)]);
    const best = cornersOver(closedSets(items));
    expect([cornersOver(points), points.filter((point) => sideOf(point, best))]).toEqual([best, []]);
    const order = chunks.flatMap(({ entries }) => entries);
    expect(
      order.filter(({ tx }, at) => txidsOf(order.slice(at)).some((id) => tx.getPrevout().includes(id))),
    ).toEqual([]);
    for (const { entries, fee, weight } of chunks) {
      const parts = closedSets(entries.map(({ tx, fee: own }) => ({ tx, fee: Number(own) })));
      expect(parts.filter(([x, y]) => y * weight >= Number(fee) * x)).toHaveLength(2);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test("a replacement's least fee is brute force's, and one satoshi less is refused", async () => {
  const reasons = new Set();
  const property = fc.asyncProperty(
    family,
    fc.nat(),
    fc.nat(255),
    fc.nat(3000),
    async (members, pick, mask, data) => {
      const items = build(members);
      const { mempool, blockchain } = mempoolOver(8, free);
      for (const { tx } of items) await mempool.add(tx);
      const victim = pick % items.length;
      const gone = new Set([items[victim].tx.txid]);
      for (const { tx } of items) if (tx.getPrevout().some((txid) => gone.has(txid))) gone.add(tx.txid);
      const staying = items.filter(({ tx }) => !gone.has(tx.txid));
      const parents = staying.filter((_, at) => (mask >> at) & 1).map(({ tx }) => output(tx, 8));
      const paying = (fee) => pay([fund(victim), ...parents], fee, { data });
      const owed = items.reduce(
        (sum, { tx, fee }) => sum + (gone.has(tx.txid) ? fee : 0),
        Math.ceil(paying(0).vsize / 10),
      );
      const passes = (fee) => {
        const after = cornersOver(closedSets([...staying, { tx: paying(fee), fee }]));
        return fee >= owed && closedSets(items).every((point) => sideOf(point, after) <= 0);
      };
      const least = Number((await blockchain.validateTx(paying(0), policy)).minFee);
      expect([passes(least - 1), passes(least)]).toEqual([false, true]);
      const short = await mempool.add(paying(least - 1));
      reasons.add(short.reason);
      expect(short).toMatchObject({
        minFee: BigInt(least),
        message: expect.stringContaining(`needs ${least} `),
      });
      expect((await mempool.add(paying(least))).valid).toBe(true);
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 80 });
  expect(reasons).toEqual(new Set(['insufficient fee', 'replacement-failed']));
});

test('fees too large for a double are ordered exactly', async () => {
  const coin = fund(0, 2n * 10n ** 15n);
  const source = {
    lookup: async (tx) => ({ coins: tx.inputs.map(({ txid }) => (txid === coin.txid ? coin : undefined)) }),
  };
  const parent = pay([coin], 6n * 10n ** 14n);
  for (const [more, count] of [
    [0n, 2],
    [1n, 1],
  ]) {
    const { mempool } = mempoolOver(0, { source });
    await fill(mempool, parent, pay([output(parent)], 6n * 10n ** 14n + more));
    expect(mempool.chunks()).toHaveLength(count);
  }
});

describe('limits', () => {
  test('a cluster may weigh 404,000 and no more, whatever its vbytes add up to', async () => {
    const { mempool, blockchain } = mempoolOver(1);
    const parent = pay([fund(0)], 10_000, { data: 60_000, padding: 2 });
    const lacking = 404_000 - parent.weight - pay([output(parent)], 0, { data: 1000 }).weight;
    const child = (over) =>
      pay([output(parent)], 10_000, { data: 1000 + (lacking >> 2), padding: (lacking & 3) + over });
    await fill(mempool, parent);
    expect((await blockchain.validateTx(child(1), policy)).reason).toBe('too-large-cluster');
    await fill(mempool, child(0));
    expect(mempool.vsize).toBe(101_001);
  });

  test.each([
    [1, 'too many potential replacements'],
    [2, undefined],
  ])('101 conflicts, %i to a cluster', async (length, reason) => {
    const { mempool } = mempoolOver(101);
    const coins = Array.from({ length: 101 }, (_, vout) => fund(vout));
    for (const coin of coins) {
      await mempool.add(pay(coin.vout % length ? [coin, output(mempool.entries().at(-1).tx)] : [coin], 100));
    }
    expect((await mempool.add(pay(coins, 1_000_000))).reason).toBe(reason);
  });
});

describe('the least fee', () => {
  test('is absent where no fee would do, and the sentence says why', async () => {
    const { mempool } = mempoolOver(1);
    const parent = pay([fund(0)], 1000, { version: 3 });
    await fill(mempool, parent);
    const refusal = await mempool.add(pay([output(parent)], 0));
    expect([refusal.reason, refusal.minFee]).toEqual(['min relay fee not met', undefined]);
    expect(refusal.message).toContain('must be version 3');
  });

  test('of a full mempool is enough to stay in it', async () => {
    const paying = (fee) => pay([fund(3)], fee, { data: 100 });
    const full = async () => {
      const { mempool } = mempoolOver(4, { maxVsize: 3 * pay([fund(0)], 0).vsize });
      await fill(mempool, ...[1000, 2000, 9000].map((fee, vout) => pay([fund(vout)], fee)));
      return { mempool, refusal: await mempool.add(paying(100)) };
    };
    const { mempool, refusal } = await full();
    expect([refusal.reason, mempool.size]).toEqual(['mempool full', 3]);
    expect((await mempool.add(paying(refusal.minFee))).valid).toBe(true);
    expect((await (await full()).mempool.add(paying(refusal.minFee - 1n))).reason).toBe('mempool full');
  });

  test('is marked as an estimate where the source shows no clusters', async () => {
    const replaced = [{ txid: 'aa'.repeat(32), fee: 5000n, vsize: 200, isDirect: true }];
    const mempool = { minFeeRate: 0n, conflicts: [0], replaced, unchecked: ['replacement'] };
    const blockchain = new Blockchain({ source: { lookup: async () => ({ coins: [fund(0)], mempool }) } });
    expect(await blockchain.validateTx(pay([fund(0)], 100), policy)).toMatchObject({
      minFee: 5014n,
      unchecked: ['replacement'],
      message: expect.stringContaining('estimate'),
    });
  });
});

test('eviction takes the worst chunk whole, and the floor is its rate with the increment', async () => {
  const { mempool } = mempoolOver(3, { maxVsize: 4 * 139, relay: { incrementalFeeRate: 50n } });
  const parent = pay([fund(0)], 139);
  const [rich, poor] = [pay([output(parent)], 9000), pay([output(parent, 1)], 20)];
  const [helper, other] = [pay([output(poor)], 258), pay([fund(1)], 200)];
  await fill(mempool, parent, rich, poor, helper, other);
  expect([other.vsize, txidsOf(mempool.entries())]).toEqual([139, [parent.txid, rich.txid, other.txid]]);
  expect(mempool.minFeeRate).toBe(1050n);
});

test('tells of relatives, chunks, spenders and the rate for a block', async () => {
  const { mempool } = mempoolOver(14, { now: () => 7 });
  const parent = pay([fund(0)], 100);
  const child = pay([output(parent)], 9000);
  const grandchild = pay([output(child)], 200);
  await fill(mempool, parent, child, grandchild);
  const [first, second, third] = mempool.entries();
  const chunk = { entries: [first, second], fee: 9100n, weight: parent.weight + child.weight };
  expect(mempool.getDetails(child.wtxid)).toEqual({
    ...second,
    weight: child.weight,
    height: 200,
    parents: [first],
    ancestors: [first],
    children: [third],
    descendants: [third],
    chunk,
    cluster: [chunk, { entries: [third], fee: 200n, weight: grandchild.weight }],
  });
  expect([mempool.getSpender(output(parent)), mempool.getSpender(output(parent, 1))]).toEqual([
    second,
    undefined,
  ]);
  expect([mempool.totalFee, mempool.estimateFeeRate()]).toEqual([9300n, 100n]);
  const large = (vout, rate) =>
    pay([fund(vout)], rate * pay([fund(0)], 0, { data: 90_000 }).vsize, { data: 90_000 });
  for (let vout = 1; vout < 14; vout++) await fill(mempool, large(vout, vout));
  expect([mempool.estimateFeeRate(1), mempool.estimateFeeRate(2)]).toEqual([2001n, 100n]);
});

test('a restored time counts towards expiry', async () => {
  const { mempool } = mempoolOver(2, { now: () => 2_000_000 });
  const oldest = 2_000_000 - 336 * 3600;
  expect((await mempool.add(pay([fund(0)], 500), { time: oldest })).valid).toBe(true);
  expect((await mempool.add(pay([fund(1)], 500), { time: oldest - 1 })).message).toContain('expired');
  expect(mempool.entries().map(({ time }) => time)).toEqual([oldest]);
});

describe('settings', () => {
  const multisig = { value: 5000n, scriptPubKey: `5121${'02'.repeat(33)}51ae` };
  const small = { value: 100n, scriptPubKey: fund(0).scriptPubKey };
  test.each([
    [{ minRelayFeeRate: 10_000n }, {}, undefined, 'min relay fee not met'],
    [{ incrementalFeeRate: 10_000n }, {}, undefined, 'min relay fee not met'],
    [{ incrementalFeeRate: 10_000n, minRelayFeeRate: 100n }, {}, undefined, undefined],
    [{ dustRate: 900n }, { extra: [small, small] }, 'dust', undefined],
    [{ dustRate: 10n ** 12n }, {}, undefined, 'dust'],
    [{ maxDataCarrierSize: 83 }, { data: 82 }, undefined, undefined],
    [
      { maxDataCarrierSize: 83 },
      { data: 82, extra: [{ value: 0n, scriptPubKey: '6a' }] },
      undefined,
      'datacarrier',
    ],
    [{ permitBareMultisig: false }, { extra: [multisig] }, undefined, 'bare-multisig'],
  ])('%o', async (relay, shape, byDefault, reason) => {
    const tx = pay([fund(0)], 1000, shape);
    const { mempool, blockchain, source } = mempoolOver(1, { relay });
    const judges = [new Blockchain({ source }), new Blockchain({ source, relay }), blockchain];
    const verdicts = [
      ...(await Promise.all(judges.map((judge) => judge.validateTx(tx, policy)))),
      await mempool.add(tx),
    ];
    expect(verdicts.map((verdict) => verdict.reason)).toEqual([byDefault, reason, reason, reason]);
  });

  test('the incremental rate prices a replacement, and with none an equal diagram is still refused', async () => {
    for (const [incrementalFeeRate, minFee] of [
      [1000n, 1139n],
      [0n, 1001n],
    ]) {
      const { mempool } = mempoolOver(1, { relay: { incrementalFeeRate } });
      await fill(mempool, pay([fund(0)], 1000));
      expect((await mempool.add(pay([fund(0)], 1000, { sequence: 0 }))).minFee).toBe(minFee);
    }
  });

  test('an argument of the wrong kind is named', async () => {
    for (const relay of [
      { dustRate: 3 },
      { dustrate: 3n },
      { maxDataCarrierSize: -1 },
      { permitBareMultisig: 0 },
      'core',
    ])
      expect(() => mempoolOver(0, { relay })).toThrow(/^relay/);
    const { mempool } = mempoolOver(1);
    await expect(mempool.add(pay([fund(0)], 500), { time: Number.NaN })).rejects.toThrow('time');
    await expect(mempool.add(pay([fund(0)], 500), { maxFeeRate: 5 })).rejects.toThrow('maxFeeRate');
    await expect(mempool.addPackage(pay([fund(0)], 500))).rejects.toThrow('transactions');
    expect(() => mempool.get(new Uint8Array(32))).toThrow('id');
    expect(() => mempool.getSpender('ab:0')).toThrow('outpoint');
    expect(() => mempool.estimateFeeRate(0)).toThrow('blocks');
    expect(() => mempool.on('added', () => {})).toThrow('name');
  });
});
