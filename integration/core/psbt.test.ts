// PSBTs go back and forth between us and a real Bitcoin Core.
import { Psbt } from '@coinparts/btc-psbt';
import { scriptToAddress } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { DecodeError } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { startBitcoind } from '../../test-support/bitcoind.ts';
import {
  branchesOf,
  descriptorOf,
  HASH_LOCK,
  network,
  PAYEE,
  PREIMAGE,
  payment,
  SPENDS,
  signedBy,
  TREE,
} from '../../test-support/psbt.ts';

const core = await startBitcoind();
afterAll(core.stop);

const address = scriptToAddress(PAYEE, { network });
const parents = new Map();
for (const template of new Set(SPENDS.map(([each]) => each))) {
  const [hash] = await core.rpc('generatetoaddress', 1, branchesOf(template)[0].derive(3).address);
  parents.set(template, Transaction.decode((await core.rpc('getblock', hash, 2)).tx[0].hex));
}
await core.rpc('generatetoaddress', 100, address);

test.each(SPENDS)(
  '%s, signed by %s: the same signatures, and either side finalizes',
  async (template, signers, locks = {}) => {
    const parent = parents.get(template);
    const input = { txid: parent.txid, vout: 0, sequence: locks.sequence ?? 0xfffffffd };
    const created = await core.rpc('createpsbt', [input], [{ [address]: 49.9999 }], locks.locktime ?? 0);
    const updated = Psbt.decode(created).update({
      coins: parent,
      descriptors: branchesOf(template),
      preimages: [PREIMAGE],
      range: 3,
    });
    const ours = signedBy(updated, template, signers);
    expect(ours.toJSON({ network })).toEqual(await core.rpc('decodepsbt', ours.toBase64()));

    let theirs = updated.toBase64();
    for (const name of signers) {
      const descriptors = [{ desc: descriptorOf(template, name), range: 3 }];
      theirs = (await core.rpc('descriptorprocesspsbt', theirs, descriptors, 'DEFAULT', true, false)).psbt;
    }
    const tx = Psbt.decode(theirs).finalize().extract();
    expect(tx.toHex()).toBe(ours.finalize().extract().toHex());
    const byCore = Transaction.decode((await core.rpc('finalizepsbt', ours.toBase64())).hex);
    expect(tx.weight).toBeLessThanOrEqual(byCore.weight);
    const [{ allowed, vsize }] = await core.rpc('testmempoolaccept', [tx.toHex()]);
    expect([allowed, vsize <= updated.analyze().maxVsize]).toEqual([true, true]);
  },
);

test.each([0, 2])(
  'a damaged PSBT of version %i is refused, or decoded, as Core does',
  async (psbtVersion) => {
    const { psbt } = payment([TREE, `sh(${HASH_LOCK})`, 'tr(musig(@A,@B))'], { psbtVersion });
    const whole = signedBy(psbt.update({ preimages: [PREIMAGE] }), 'wpkh(@B)', 'B').encode();
    const property = fc.asyncProperty(
      fc.nat(whole.length - 1),
      fc.oneof(fc.nat(0x1c), fc.nat(255)),
      async (at, byte) => {
        const bytes = whole.with(at, byte);
        const theirs = await core
          .rpc('decodepsbt', Buffer.from(bytes).toString('base64'))
          .catch(() => undefined);
        if (theirs) expect(Psbt.decode(bytes).toJSON({ network })).toEqual(theirs);
        else expect(() => Psbt.decode(bytes)).toThrow(DecodeError);
      },
    );
    await fc.assert(property, { seed: 12, numRuns: 400, endOnFailure: true });
  },
);
