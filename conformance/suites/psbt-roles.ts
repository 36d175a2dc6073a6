// vectors/psbt/roles.json.gz
import assert from 'node:assert/strict';
import { Psbt, PsbtError } from '@coinparts/btc-psbt';
import { Sighash } from '@coinparts/btc-script';
import { type CoinLike, parseBtc, Transaction } from '@coinparts/btc-transaction';
import { outputsOf, signaturesOf } from '../psbt-fields.ts';
import type { Suite } from '../suite.ts';

const network = 'regtest';

interface Roles {
  readonly bip174: Record<
    | 'master'
    | 'created'
    | 'updated'
    | 'withSighashAll'
    | 'signedByFirst'
    | 'signedBySecond'
    | 'combined'
    | 'finalized'
    | 'extracted'
    | 'unknownA'
    | 'unknownB'
    | 'unknownCombined',
    string
  > & {
    inputs: { txid: string; vout: string }[];
    outputs: { scriptPubKey: string; btc: string }[];
    previousTxs: string[];
    firstSigner: string[];
    secondSigner: string[];
  };
  readonly core: {
    creator: {
      inputs: { txid: string; vout: number }[];
      outputs: Record<string, number>[];
      result: string;
    }[];
    signer: { privkeys: string[]; psbt: string; result: string }[];
    combiner: { combine: [string, ...string[]]; result: string }[];
    finalizer: { finalize: string; result: string }[];
    extractor: { extract: string; result: string }[];
  };
}

/** BIP174's worked example, role by role and byte for byte. */
function exampleCases({ bip174: example }: Roles): Record<string, () => void> {
  const same = (psbt: Psbt, expected: string): void =>
    assert.equal(psbt.toBase64(), Psbt.decode(expected).toBase64());
  const key = (index: number): string => `${example.master}/0h/0h/${index}h`;
  const descriptors = [
    `sh(multi(2,${key(0)},${key(1)}))`,
    `sh(wsh(multi(2,${key(2)},${key(3)})))`,
    `wpkh(${key(4)})`,
    `wpkh(${key(5)})`,
  ];
  const unsigned = Psbt.decode(example.withSighashAll);
  return {
    creator() {
      const inputs = example.inputs.map(({ txid, vout }) => ({
        txid,
        vout: Number(vout),
        sequence: 0xffffffff,
      }));
      const outputs = example.outputs.map(({ scriptPubKey, btc }) => ({
        scriptPubKey,
        value: parseBtc(btc),
      }));
      same(Psbt.create({ inputs, outputs }), example.created);
    },
    // The example has no parent for its segwit input, and no xpubs.
    updater() {
      const created = Psbt.decode(example.created);
      const parents = example.previousTxs.map((hex) => Transaction.decode(hex));
      const coins = parents.flatMap<Transaction | CoinLike>((tx) =>
        tx.txid === example.inputs[0]?.txid ? [tx] : tx.toCoins(),
      );
      const { maps } = created.update({ descriptors, coins, network });
      const updated = Psbt.fromMaps({ ...maps, global: created.maps.global });
      same(updated, example.updated);
      same(updated.update({ hashType: Sighash.ALL }), example.withSighashAll);
    },
    'first signer': () => same(unsigned.sign(example.firstSigner, { network }), example.signedByFirst),
    // One of its signatures has a high R, which no signer that grinds as Core does will give.
    'second signer'() {
      const [ours, theirs] = [
        unsigned.sign(example.secondSigner, { network }),
        Psbt.decode(example.signedBySecond),
      ];
      const differing = signaturesOf(theirs)
        .flat()
        .filter((each) => !signaturesOf(ours).flat().includes(each));
      assert.deepEqual(
        differing.map((each) => / 30450221/.test(each)),
        [true],
      );
      assert.equal(ours.combine(example.signedByFirst).analyze().next, 'finalizer');
    },
    'master key': () => assert.equal(unsigned.sign(example.master, { network }).analyze().next, 'finalizer'),
    combiner: () =>
      same(Psbt.decode(example.signedByFirst).combine(example.signedBySecond), example.combined),
    finalizer: () => same(Psbt.decode(example.combined).finalize(), example.finalized),
    extractor: () => assert.equal(Psbt.decode(example.finalized).extract()?.toHex(), example.extracted),
    'unknown fields': () =>
      same(Psbt.decode(example.unknownA).combine(example.unknownB), example.unknownCombined),
  };
}

function coreCases({ core }: Roles): [string, () => void][] {
  const cases = <T>(name: string, rows: readonly T[], test: (row: T) => void) =>
    rows.map((row, index): [string, () => void] => [`Core's ${name} ${index}`, () => test(row)]);
  return [
    ...cases('creator', core.creator, ({ inputs, outputs, result }) => {
      const spent = inputs.map((input) => ({ ...input, sequence: 0xffffffff }));
      assert.equal(Psbt.create({ inputs: spent, outputs: outputsOf(outputs), network }).toBase64(), result);
    }),
    ...cases('signer', core.signer, ({ privkeys, psbt, result }) => {
      const [before, after] = [Psbt.decode(psbt), Psbt.decode(result)];
      let ours = before;
      for (const input of before.coins.keys()) {
        try {
          ours = ours.sign(privkeys, { network, input });
        } catch (error) {
          if (!PsbtError.is(error)) throw error;
        }
      }
      assert.deepEqual(signaturesOf(ours), signaturesOf(after));
    }),
    ...cases('combiner', core.combiner, ({ combine: [first, ...rest], result }) =>
      assert.equal(
        Psbt.decode(first)
          .combine(...rest)
          .toBase64(),
        result,
      ),
    ),
    ...cases('finalizer', core.finalizer, ({ finalize, result }) =>
      assert.equal(Psbt.decode(finalize).finalize().toBase64(), result),
    ),
    ...cases('extractor', core.extractor, ({ extract, result }) =>
      assert.equal(Psbt.decode(extract).extract()?.toHex(), result),
    ),
  ];
}

export const suites: Suite[] = [
  {
    name: 'psbt: worked examples of each role',
    async run({ vectors, check }) {
      const roles = vectors.json<Roles>('psbt/roles.json.gz');
      for (const [name, test] of [...Object.entries(exampleCases(roles)), ...coreCases(roles)])
        await check(name, test);
    },
  },
];
