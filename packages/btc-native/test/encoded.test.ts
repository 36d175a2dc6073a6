// What a chain asks of the runner besides `run`.
import { Block } from '@coinparts/btc-blockchain';
import { NativeRunner } from '@coinparts/btc-native';
import { CONSENSUS_FLAGS, STANDARD_FLAGS } from '@coinparts/btc-script';
import { outputCodec, Transaction } from '@coinparts/btc-transaction';
import { concatBytes, fromHex, fromReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addAll, chainOf } from '../../../test-support/chains.ts';
import { Miner } from '../../../test-support/miner.ts';
import { coinOf, LOCKS, spend } from '../../../test-support/wallet.ts';

function encode({ tx, coins }) {
  const prevouts = concatBytes(coins.map((coin) => outputCodec.encode(coin)));
  return { tx: tx.encode(), wtxid: fromReversedHex(tx.wtxid), prevouts, flags: CONSENSUS_FLAGS };
}

test.each([undefined, 'wasm'])('hashParts hashes just the parts, on the back end %s', (library) => {
  const runner = new NativeRunner({ library });
  const bytes = Uint8Array.from({ length: 301 }, (_, n) => n).subarray(1);
  const parts = [0, 1, 55, 56, 64, 119, 300].map((size) => [300 - size, 300]);
  expect(runner.hashParts(bytes, parts.flat())).toEqual(
    concatBytes(parts.map(([start, end]) => hash256(bytes.subarray(start, end)))),
  );
  expect(runner.hashParts(new Uint8Array(0), [0, 0])).toEqual(hash256(new Uint8Array(0)));
  for (const edges of [[0, 301], [-1, 5], [6, 5], [0.5, 5], [0], [0, Number.NaN]])
    expect(() => runner.hashParts(bytes, edges)).toThrow('there is no part');
  expect(() => runner.hashParts('abcd', [0, 2])).toThrow('bytes: expected');
});

test.each([0, 2])('runEncoded gives the verdicts of run, on %i threads', async (threads) => {
  const runner = new NativeRunner({ threads });
  onTestFinished(() => runner.close());
  const mixed = spend(Array(3).fill(Object.values(LOCKS)).flat());
  // Scripts of pushes and drops, whose lengths take one byte, three and five. The last is too long to be spent.
  const coins = [1, 100, 30_000].map((pushes, n) =>
    coinOf({ scriptPubKey: fromHex(`${'010775'.repeat(pushes)}51`) }, n),
  );
  const long = { tx: Transaction.from({ inputs: coins, outputs: [] }), coins };
  const verdict = { valid: false, check: 1, input: 2, code: 'SCRIPT_SIZE' };
  expect(await runner.runEncoded([mixed, long].map(encode))).toEqual(verdict);
  expect(
    await runner.run([mixed, long].map(({ tx, coins }) => ({ tx, prevouts: coins, flags: CONSENSUS_FLAGS }))),
  ).toEqual(verdict);

  const check = encode(mixed);
  await expect(runner.runEncoded([{ ...check, prevouts: check.prevouts.subarray(0, -1) }])).rejects.toThrow(
    'cut off',
  );
  await expect(runner.runEncoded([{ ...check, prevouts: new Uint8Array(0) }])).rejects.toThrow(
    'need as many',
  );
  await expect(runner.runEncoded([{ ...check, wtxid: mixed.tx.wtxid }])).rejects.toThrow(
    'a wtxid of 32 bytes',
  );
});

const miner = new Miner();
miner.mineEmpty(103);
const history = [...miner.blocks];
const coinsOf = miner.spendable();
const spends = [miner.spend(), miner.spend(), miner.spend()];

test('a chain skips what passed for relay, and names the transaction whose script fails', async () => {
  const runner = new NativeRunner({ threads: 0 });
  const chain = await chainOf(history, { runner });
  await runner.run(
    spends.slice(0, 2).map((tx, n) => ({ tx, prevouts: [coinsOf[n]], flags: STANDARD_FLAGS })),
  );
  // Another witness under the txid that passed.
  const forged = spends[1].clone({
    inputs: [{ ...spends[1].inputs[0], witness: spends[0].inputs[0].witness }],
  });
  const bad = Block.decode(miner.fork().mine([spends[0], forged]).encode());
  expect(await chain.add(bad)).toMatchObject({ status: 'invalid', txid: forged.txid });
  const spy = vi.spyOn(runner.verifier, 'verifyEcdsa');
  expect(await addAll(chain, [Block.decode(miner.fork().mine(spends).encode())])).toEqual(['connected']);
  expect(spy).toHaveBeenCalledTimes(1);
});

test("a subclass that overrides run sees a block's checks", async () => {
  const seen = [];
  class Logging extends NativeRunner {
    run(checks) {
      seen.push(...checks.map(({ tx }) => tx.txid));
      return super.run(checks);
    }
  }
  await chainOf([...history, miner.fork().mine(spends)], { runner: new Logging({ threads: 0 }) });
  expect(seen).toEqual(spends.map(({ txid }) => txid));
});
