import { fromHex, toHex } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';
import { forkTransaction, summarize } from './fork-format.ts';

const hex = `01000000${'00f15365'}01${'ab'.repeat(32)}020000000151ffffffff01e803000000000000015100000000`;

test("reads and writes the fork's own field", () => {
  const tx = forkTransaction.decode(hex);
  expect(summarize(tx)).toBe('1000 sat at 2023-11-14T22:13:20.000Z');
  expect(tx.inputs[0]).toMatchObject({ txid: 'ab'.repeat(32), vout: 2 });
  expect(toHex(forkTransaction.encode(tx))).toBe(hex);
});

test('works as a function that returns the bytes left', () => {
  const [tx, rest] = forkTransaction(fromHex(`${hex}beef`));
  expect([tx.time, toHex(rest)]).toEqual([1_700_000_000, 'beef']);
});
