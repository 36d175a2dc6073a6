import assert from 'node:assert/strict';
import { loadVerifier } from '@coinparts/btc-native';
import { formatAnalysis, Psbt } from '@coinparts/btc-psbt';
import { COSIGNERS, NUMS, network, payment } from '../../test-support/psbt.ts';
import type { Target } from '../target.ts';

const verifier = loadVerifier();
const WALLETS = [
  'wpkh(@A)',
  'sh(multi(2,@A,@B))',
  'wsh(or_d(pk(@B),and_v(v:pk(@A),older(10))))',
  'tr(@A)',
  `tr(${NUMS},{multi_a(2,@A,@B),pk(@C)})`,
];

export const target: Target = {
  samples: WALLETS.flatMap((wallet) => {
    const { psbt } = payment(wallet);
    const signed = psbt.sign(COSIGNERS.A.master, { network });
    return [psbt, signed.toVersion(2), signed.finalize()].map((each) => each.encode());
  }),
  errors: ['DecodeError', 'PsbtError'],
  parse(bytes) {
    const psbt = Psbt.decode(bytes);
    assert.deepEqual(Psbt.decode(psbt.encode()).encode(), psbt.encode());
    JSON.stringify(psbt);
    formatAnalysis(psbt.analyze({ verifier }));
    Psbt.decode(psbt.finalize({ verifier }).combine(psbt).encode()).extract();
  },
};
