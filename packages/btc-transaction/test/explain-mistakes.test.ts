import { loadVerifier } from '@coinparts/btc-native';
import { STANDARD_FLAGS } from '@coinparts/btc-script';
import { explainTransaction, repairTransaction } from '@coinparts/btc-transaction';
import { expect, test } from 'vitest';
import { MISTAKES } from '../../../test-support/mistakes.ts';
import { Target } from '../../../test-support/target.ts';
import { LOCKS, spend } from '../../../test-support/wallet.ts';

const verifier = loadVerifier();

test.each(Object.entries(LOCKS))('names each mistake in %s, and repairs what it can', (_, lock) => {
  const target = new Target(spend([lock, lock === LOCKS.p2pk ? LOCKS.p2wpkh : LOCKS.p2pk]), 0);
  const [found, wanted] = [{}, {}];
  for (const { name, code, isRepairable, make } of MISTAKES) {
    const broken = make(target);
    if (!broken) continue;
    const [{ cause }] = explainTransaction(broken.tx, broken.coins, { verifier, flags: STANDARD_FLAGS });
    const repaired = isRepairable && repairTransaction(broken.tx, broken.coins, { verifier });
    found[name] = [cause?.code, repaired?.wtxid];
    wanted[name] = [code, isRepairable ? target.tx.wtxid : undefined];
  }
  expect(Object.keys(wanted).length).toBeGreaterThan(12);
  expect(found).toEqual(wanted);
});
