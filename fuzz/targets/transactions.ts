import assert from 'node:assert/strict';
import { loadVerifier } from '@coinparts/btc-native';
import {
  assessTransaction,
  mapTransactionBytes,
  repairTransaction,
  Transaction,
} from '@coinparts/btc-transaction';
import { concatBytes } from '@coinparts/crypto-binary';
import { coinOf, LOCKS, spend } from '../../test-support/wallet.ts';
import type { Target } from '../target.ts';

const verifier = loadVerifier();
// Taproot signatures are random, so these hold zeros in their place.
const withFixedBytes = (tx: Transaction): Transaction =>
  tx.clone({
    inputs: tx.inputs.map((input) => ({
      ...input,
      witness: input.witness.map((item) => (item.length === 64 ? new Uint8Array(64) : item)),
    })),
  });
const locks = Object.values(LOCKS);
const coins = locks.map((lock, n) => coinOf(lock, n));

export const target: Target = {
  samples: locks.map((lock, n) =>
    withFixedBytes(spend([lock], { coins: coins.slice(n, n + 1) }).tx).encode(),
  ),
  errors: ['DecodeError'],
  parse(bytes) {
    assert.deepEqual(concatBytes(Array.from(mapTransactionBytes(bytes), (field) => field.bytes)), bytes);
    const tx = Transaction.decode(bytes);
    assert.deepEqual(tx.clone().encode(), bytes);
    JSON.stringify(tx);
    assessTransaction(tx, [], { verifier });
    const filled = tx.fillCoins(coins);
    const spent = filled.coins.filter((coin) => coin !== undefined);
    if (!filled.hasCoins()) return;
    const repaired = repairTransaction(tx, spent, { verifier });
    assert(!repaired || repaired.fillCoins(coins).verify({ verifier }), 'a repaired transaction fails');
  },
};
