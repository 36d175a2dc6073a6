import { expect, test, vi } from 'vitest';

test('each wallet gets an address, and spends its coin in a transaction that nodes relay', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  await import('./descriptor-to-spend.ts');
  const lines = log.mock.calls.flat();
  log.mockRestore();
  const valid = expect.stringMatching(/^ {2}valid, \d+ vbytes/);
  expect(lines).toEqual([
    expect.stringMatching(/^wpkh: bcrt1q\w{38}$/),
    valid,
    expect.stringMatching(/^wsh\(sortedmulti\): bcrt1q\w{58}$/),
    valid,
    expect.stringMatching(/^taproot leaf: bcrt1p\w{58}$/),
    valid,
    expect.stringMatching(/^timelock: bcrt1q\w{58}$/),
    valid,
  ]);
});
