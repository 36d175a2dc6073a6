// What a mempool's size adds to the cost of one more transaction, and what the hardest clusters cost.
import assert from 'node:assert/strict';
import { type ChainSource, Mempool, type MempoolOptions } from '@coinparts/btc-blockchain';
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { DUST, fund, output, pay } from '../../test-support/unconfirmed.ts';
import { type BenchContext, describeTimes, type Group, takeTurns } from '../measure.ts';

const SIZES = [10_000, 100_000];
const [ROUNDS, PER_ROUND] = [15, 500];
const CLUSTER = 64;

/** It answers in constant time, so that only the mempool can grow slower. */
function emptyMempool(value: bigint, options: Partial<MempoolOptions> = {}): Mempool {
  const { txid } = fund(0);
  const source: ChainSource = {
    lookup: async ({ inputs }) => ({
      coins: inputs.map((input) => (input.txid === txid ? fund(input.vout, value) : undefined)),
    }),
  };
  return new Mempool({ source, maxHeldSize: 0, ...options });
}

function randomOf(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** Of five transactions, three stand alone, one is the child of another, and one replaces another. */
function* traffic(): Generator<Transaction, never> {
  const random = randomOf(1);
  for (let vout = 0; ; vout += 3) {
    // Fees drift upwards, so that a full mempool takes each newcomer and evicts for it.
    const fee = (): number => Math.floor((1000 + vout) * (1 + random() / 50));
    const parent = pay([fund(vout)], fee());
    yield* [parent, pay([fund(vout + 1)], fee()), pay([output(parent)], fee()), pay([fund(vout + 2)], fee())];
    yield pay([fund(vout + 2)], fee() + Math.ceil((1000 + vout) / 50) + 20);
  }
}

async function add(mempool: Mempool, tx: Transaction): Promise<void> {
  const verdict = await mempool.add(tx);
  assert.ok(verdict.valid, verdict.valid ? '' : verdict.message);
}

/** Each mempool is full, so that it keeps its size, and each addition also evicts. */
async function measureGrowth({ report }: BenchContext): Promise<void> {
  const contenders: Record<string, () => Promise<void>> = {};
  for (const size of SIZES) {
    const mempool = emptyMempool(10n ** 10n, { maxVsize: size * pay([fund(0)], 0).vsize });
    const stream = traffic();
    while (mempool.size < size) await add(mempool, stream.next().value);
    const later = Array.from({ length: (ROUNDS + 1) * PER_ROUND }, () => stream.next().value);
    contenders[`at ${size}`] = async () => {
      for (const tx of later.splice(0, PER_ROUND)) await add(mempool, tx);
      assert.ok(mempool.size > size - CLUSTER && mempool.size <= size);
    };
  }
  const times = await takeTurns(contenders, { rounds: ROUNDS });
  const [small, large] = Object.values(times) as [number, number];
  report(
    `adding at ${SIZES[1]} transactions, times the cost at ${SIZES[0]}`,
    large / small,
    { atMost: 1.5 },
    `${PER_ROUND} each: ${describeTimes(times)}`,
  );
}

/** Which earlier members each one spends from. Dense shapes come close to the limit on a cluster's weight. */
const SHAPES: Record<string, (child: number, parent: number, random: () => number) => boolean> = {
  chain: (child, parent) => parent === child - 1,
  'two full layers': (child, parent) => parent < 32 && child >= 32,
  'two random layers': (child, parent, random) =>
    parent < 32 && child >= 32 && (child === 63 || random() < 0.3),
  'three full layers': (child, parent) => Math.floor(child / 22) === Math.floor(parent / 22) + 1,
  band: (child, parent) => child - parent <= 38,
  'random and dense': (child, _, random) => child === 63 || random() < 0.8,
};
/** Fees that grow by a factor make each cut split off few chunks; near-equal rates make the longest flows. */
const FEES: Record<string, (index: number, weight: number, random: () => number) => number> = {
  random: (_, weight, random) => weight * (1 + 50 * random()),
  'equal rates': (_, weight) => weight,
  'near-equal rates': (index, weight, random) => weight * 1000 + index * 50 * random(),
  rising: (index, weight) => weight * 1.3 ** index,
  falling: (index, weight) => weight * 1.3 ** (CLUSTER - index),
  'falling in pairs': (index, weight) => weight * 1.7 ** (32 - (index % 32)) * (index < 32 ? 0.5 : 1),
};

/** All but the last member, and the last at any fee. */
function makeCluster(
  shape: string,
  fees: string,
): { members: Transaction[]; last(fee?: bigint): Transaction } {
  const random = randomOf(7);
  const indexes = Array.from({ length: CLUSTER }, (_, index) => index);
  const parents = indexes.map((child) =>
    indexes.slice(0, child).filter((parent) => SHAPES[shape]?.(child, parent, random)),
  );
  const childrenOf = (parent: number): number[] =>
    indexes.filter((child) => parents[child]?.includes(parent));
  const members: Transaction[] = [];
  const build = (index: number, fee?: bigint): Transaction => {
    const spent = (parents[index] ?? []).map(
      (parent): Coin => output(members[parent] as Transaction, 1 + childrenOf(parent).indexOf(index)),
    );
    // Anchors are the smallest outputs to make and to spend, so they allow the most links.
    const extra = childrenOf(index).map(() => ({ ...DUST, value: 240n }));
    const make = (paid: bigint | number) =>
      pay([fund(index, 2n * 10n ** 13n), ...spent], paid, { outputs: 1, extra });
    return make(fee ?? Math.ceil(FEES[fees]?.(index, make(0).weight, random) ?? 0));
  };
  for (const index of indexes.slice(0, -1)) members.push(build(index));
  return { members, last: (fee) => build(CLUSTER - 1, fee) };
}

/**
 * The dearest call on a cluster: a replacement within it is refused with its least fee, and then taken at that fee.
 * Each of the two is timed by itself.
 */
async function measureClusters({ report }: BenchContext): Promise<void> {
  const key = new Uint8Array(32).fill(1);
  const [publicKey, signature] = [secp256k1.getPublicKey(key), secp256k1.sign(key, key)];
  const worst = { ratio: 0, basis: '' };
  for (const shape of Object.keys(SHAPES)) {
    for (const fees of Object.keys(FEES)) {
      const { members, last } = makeCluster(shape, fees);
      const mempool = emptyMempool(2n * 10n ** 13n);
      for (const tx of [...members, last()]) await add(mempool, tx);
      assert.equal(
        mempool.getDetails(members[0]?.txid ?? '')?.cluster.flatMap(({ entries }) => entries).length,
        CLUSTER,
      );
      const cheap = last(1n);
      let bump = cheap;
      let minFee: bigint | undefined;
      const times = await takeTurns(
        {
          refused: async () => {
            const verdict = await mempool.add(cheap);
            minFee = verdict.valid ? undefined : verdict.minFee;
          },
          building: () => {
            bump = last(minFee ?? assert.fail('no least fee'));
          },
          taken: () => add(mempool, bump),
          signature: () => assert.ok(secp256k1.verify(signature, key, publicKey)),
        },
        { rounds: 5 },
      );
      const { refused, taken, signature: check } = times;
      const ratio = Math.max(refused, taken) / check;
      const basis = `${shape}, fees ${fees}: ${describeTimes({ refused, taken, 'one signature': check })}`;
      if (ratio > worst.ratio) Object.assign(worst, { ratio, basis });
    }
  }
  report(
    'a replacement in the worst 64-transaction cluster, in @noble signature checks',
    worst.ratio,
    { atMost: 20 },
    worst.basis,
  );
}

export const run: Group = async (context) => {
  await measureClusters(context);
  await measureGrowth(context);
};
