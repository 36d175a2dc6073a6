// The builder with the descriptor package's satisfier, which btc-transaction's own tests may not import.
import { TransactionBuilder } from '@coinparts/btc-transaction';
import { Descriptor } from '@coinparts/descriptor';
import { expect, test } from 'vitest';
import {
  descriptorOf,
  HASH_LOCK,
  network,
  PAYEE,
  PREIMAGE,
  TREE,
  VAULT,
} from '../../../test-support/psbt.ts';

function builderFor(template, holder, { locktime, ...input } = {}) {
  const [receive] = Descriptor.parse(descriptorOf(template, holder), { network }).expand();
  return new TransactionBuilder({ network, locktime })
    .addInput({ txid: 'cc'.repeat(32), vout: 0, value: 50_000, ...receive.derive(0), ...input })
    .setChange({ scriptPubKey: PAYEE, satPerVbyte: 1 })
    .sign(receive.derivePrivateKeys(0)[0]);
}

test.each([
  [VAULT, 'A', {}],
  [VAULT, 'B', { sequence: 12 }],
  [`sh(${VAULT})`, 'B', { sequence: 12 }],
  [HASH_LOCK, 'A', { preimages: [PREIMAGE] }],
  [HASH_LOCK, 'B', { locktime: 100 }],
  [TREE, 'D', { leaf: 1, sequence: 12 }],
])('%s is spent by %s with no hand-made stack', (template, holder, options) => {
  const builder = builderFor(template, holder, options);
  expect(builder.build().vsize).toBeLessThanOrEqual(builder.maxSize());
});

test('says which lock, preimage or leaf is needed', () => {
  expect(() => builderFor(VAULT, 'B').build()).toThrow(/a `sequence` of 12/);
  expect(() => builderFor(HASH_LOCK, 'A').build()).toThrow(/sha256 preimage/);
  expect(() => builderFor(TREE, 'D')).toThrow(/`leaf: 1`/);
  expect(() => builderFor(TREE, 'D', { leaf: 1 })).toThrow(/no way to spend.*`sequence` of 12/);
});
