import assert from 'node:assert/strict';
import { TxRecord, type TxRecordJSON } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import type { Suite } from '../suite.ts';

/** bcoin's default rate, a hundred times today's. */
const rate = 10_000n;

interface RecordCase {
  name: string;
  raw: string;
  extended: string;
  extendedWithCoins: string;
  json: TxRecordJSON;
  results: Record<string, unknown>;
}

/** By bcoin's names. It gives a fee of zero where we give none. */
const FORMULAS: Record<string, (record: TxRecord, argument: number) => unknown> = {
  getCost: ({ tx }) => tx.weight,
  maxSize: ({ tx }) => tx.vsize,
  getModifiedSize: ({ tx }) => tx.getModifiedSize(),
  getMinFee: ({ tx }) => tx.getMinFee({ rate }),
  getRoundFee: ({ tx }) => tx.getRoundFee({ rate }),
  getPriority: ({ filled }, height) => filled.getPriority(height),
  isFree: ({ filled }, height) => filled.isFree(height),
  getFee: ({ filled }) => filled.getFee() ?? 0,
  getRate: ({ filled }) => filled.getRate() ?? 0,
  getSigopsCost: ({ filled }) => filled.getSigopsCost(),
  getSigops: ({ filled }) => filled.getSigops(),
  getConfirmations: (record, height) => record.getConfirmations(height),
};

const records: Suite = {
  name: 'bcoin-records: transactions',
  async run({ vectors, check }) {
    for (const row of vectors.json<{ transactions: RecordCase[] }>('bcoin-records.json').transactions) {
      await check(row.name, () => {
        assert.equal(toHex(TxRecord.fromExtended(row.extended).toExtended()), row.extended);
        for (const record of [TxRecord.fromExtended(row.extendedWithCoins), TxRecord.fromJSON(row.json)]) {
          assert.equal(toHex(record.tx.encode()), row.raw);
          assert.equal(toHex(record.toExtended()), row.extended);
          assert.equal(toHex(record.toExtended({ coins: true })), row.extendedWithCoins);
          assert.equal(JSON.stringify(record), JSON.stringify(row.json));
          for (const [call, expected] of Object.entries(row.results)) {
            const [name = '', argument] = call.split(/[()]/);
            const actual = FORMULAS[name]?.(record, Number(argument));
            assert.equal(
              JSON.stringify(actual, (_, value) => (typeof value === 'bigint' ? Number(value) : value)),
              JSON.stringify(expected),
              call,
            );
          }
        }
      });
    }
  },
};

export const suites = [records];
