// From a descriptor's text to 1,000 addresses. Both libraries do their curve arithmetic with @noble/curves.
import assert from 'node:assert/strict';
import { Output } from '@bitcoinerlab/descriptors';
import { deriveAddresses } from '@coinparts/descriptor';
import { HDKey } from '@scure/bip32';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

const COUNT = 1000;

function account(seed: number): string {
  return `${HDKey.fromMasterSeed(new Uint8Array(32).fill(seed)).derive("m/84'/0'/0'").publicExtendedKey}/0/*`;
}

export const run: Group = async ({ report }) => {
  const descriptors = {
    wpkh: `wpkh(${account(1)})`,
    '2-of-3 wsh': `wsh(sortedmulti(2,${[1, 2, 3].map(account)}))`,
    tr: `tr(${account(1)})`,
  };
  for (const [name, descriptor] of Object.entries(descriptors)) {
    const ours = () => deriveAddresses(descriptor, { range: [0, COUNT - 1] });
    const theirs = () =>
      Array.from({ length: COUNT }, (_, index) => new Output({ descriptor, index }).getAddress());
    const expected = ours();
    const times = await takeTurns(
      {
        coinparts: () => assert.deepEqual(ours(), expected),
        '@bitcoinerlab/descriptors': () => assert.deepEqual(theirs(), expected),
      },
      { rounds: 5, warmUps: 0 },
    );
    const ratio = times['@bitcoinerlab/descriptors'] / times.coinparts;
    report(`${COUNT} ${name} addresses, times as fast`, ratio, { atLeast: 2 }, describeTimes(times));
  }
};
