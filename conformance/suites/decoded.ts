import assert from 'node:assert/strict';
import { Transaction, type TransactionJSON } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import type { Suite } from '../suite.ts';

const MAX_BTC = 21e6;

const decoded: Suite = {
  name: 'decoded',
  async run({ vectors, check }) {
    for (const [line, row] of vectors
      .lines<{ tx: string; decoded: TransactionJSON | null }>('decoded.jsonl.gz')
      .entries()) {
      await check(`line ${line + 1}`, () => {
        if (!row.decoded) return assert.throws(() => Transaction.decode(row.tx), { name: 'DecodeError' });
        const tx = Transaction.decode(row.tx);
        const withoutDesc = JSON.stringify(row.decoded, (key, value) => (key === 'desc' ? undefined : value));
        assert.equal(JSON.stringify(tx), withoutDesc);
        assert.equal(toHex(tx.encode()), row.tx);
        try {
          assert.equal(Transaction.fromJSON(row.decoded).wtxid, tx.wtxid);
        } catch (error) {
          // A double cannot hold every amount above the money supply, and fromJSON must then refuse.
          if (
            !(error instanceof RangeError && row.decoded.vout.some(({ value }) => Math.abs(value) > MAX_BTC))
          )
            throw error;
        }
      });
    }
  },
};

export const suites = [decoded];
