import assert from 'node:assert/strict';
import { STANDARD_FLAGS } from '@coinparts/btc-script';
import {
  assessTransaction,
  type CoinLike,
  explainTransaction,
  repairTransaction,
  Transaction,
  toCoin,
} from '@coinparts/btc-transaction';
import { MISTAKES } from '../../test-support/mistakes.ts';
import { type Broken, Target } from '../../test-support/target.ts';
import { backEnds } from '../back-ends.ts';
import type { Context, Suite } from '../suite.ts';

/** Of each kind of input and shape of script, so many are broken in every way. `MISTAKES_SAMPLE` takes more. */
const SAMPLE = Number(process.env.MISTAKES_SAMPLE ?? 6);
/** Each input of a broken transaction is run, so the largest ones would take most of the time. */
const MAX_INPUTS = 30;

interface Row {
  readonly tx: string;
  readonly coins: readonly CoinLike[];
}

interface Case extends Row {
  readonly name: string;
  readonly input: number;
  readonly cause?: string;
  readonly note?: string;
  readonly good: Row;
}

function spendOf({ tx, coins }: Row): Broken {
  return { tx: Transaction.decode(tx), coins: coins.map((coin) => toCoin(coin)) };
}

function realSpends({ vectors }: Context): Broken[] {
  return vectors.lines<Row>('mainnet-spends.jsonl.gz').map(spendOf);
}

const cases: Suite = {
  name: 'mistakes: causes',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    for (const row of vectors.lines<Case>('../cases/mistakes.jsonl')) {
      await check(row.name, () => {
        const { tx, coins } = spendOf(row);
        const { cause, notes } = explainTransaction(tx, coins, { verifier })[row.input] ?? {};
        assert.equal(cause?.code, row.cause);
        assert.equal(notes?.[0]?.code, row.note === 'key-needed' ? row.note : undefined);
      });
      await check(`${row.name}: its good twin`, () => {
        const { tx, coins } = spendOf(row.good);
        for (const { valid, cause, notes } of explainTransaction(tx, coins, { verifier }))
          assert.deepEqual([valid, cause, notes], [true, undefined, undefined]);
        assert.equal(repairTransaction(tx, coins, { verifier })?.wtxid, tx.wtxid);
      });
    }
  },
};

/** Inputs spread evenly over the file, the same number for each kind, count of items and size of script. */
function sampleOf(spends: readonly Broken[]): Target[] {
  const groups = new Map<string, Target[]>();
  for (const [line, spend] of spends.entries()) {
    if (spend.coins.length > MAX_INPUTS) continue;
    const target = new Target(spend, line % spend.coins.length);
    const key = `${target.kind} ${target.args.length} ${target.signed.length} ${target.isMultisig}`;
    groups.set(key, [...(groups.get(key) ?? []), target]);
  }
  return [...groups.values()].flatMap((group) =>
    group.filter((_, at) => at % Math.ceil(group.length / SAMPLE) === 0),
  );
}

const measure: Suite = {
  name: 'mistakes: real spends, broken',
  async run(context) {
    const options = { verifier: backEnds.native?.(), flags: STANDARD_FLAGS };
    const missed: string[] = [];
    let count = 0;
    for (const target of sampleOf(realSpends(context))) {
      for (const { name, code, isRepairable, make } of MISTAKES) {
        const broken = make(target);
        if (!broken) continue;
        count++;
        const label = `${name}, ${target.kind}, ${target.tx.txid} input ${target.index}`;
        await context.check(label, () => {
          const { valid, cause } = explainTransaction(broken.tx, broken.coins, options)[target.index] ?? {};
          assert.equal(valid, false);
          if (cause) assert.equal(cause.code, code, cause.message);
          else missed.push(label);
          if (!isRepairable) return;
          const repaired = repairTransaction(broken.tx, broken.coins, { verifier: options.verifier });
          assert.equal(repaired?.wtxid, target.tx.wtxid, 'the repair is not the original');
        });
      }
    }
    console.log(`     ${count - missed.length} of ${count} broken spends got a cause`);
    await context.check('at least 99% get their cause', () =>
      assert(missed.length <= count / 100, missed.join('\n')),
    );
  },
};

const hexAlone: Suite = {
  name: 'mistakes: real spends, with no coins',
  async run(context) {
    const verifier = backEnds.native?.();
    for (const [line, { tx, coins }] of realSpends(context).entries()) {
      await context.check(`line ${line + 1}`, () => {
        const { invalid, inputs } = assessTransaction(tx, [], { verifier });
        assert.equal(invalid, undefined);
        for (const { input, result, scriptPubKey, message, basis, kind } of inputs) {
          assert.notEqual(result, 'fails', message);
          if (basis === 'unknown') assert.equal(kind, 'p2tr-key', message);
          else assert.deepEqual(scriptPubKey, coins[input]?.scriptPubKey, message);
        }
      });
    }
  },
};

export const suites = [cases, measure, hexAlone];
