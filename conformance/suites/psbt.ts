// vectors/psbt, and cases/psbt-malformed.jsonl.
import assert from 'node:assert/strict';
import { InputField, OutputField, Psbt, PsbtError, type PsbtMap } from '@coinparts/btc-psbt';
import { buildScript, Opcode, Sighash, type SignatureVerifier, STANDARD_FLAGS } from '@coinparts/btc-script';
import { type CoinLike, parseBtc, readPsbt, Transaction } from '@coinparts/btc-transaction';
import { DecodeError, fromHex, toHex } from '@coinparts/crypto-binary';
import type { Suite } from '../suite.ts';

const network = 'regtest';
const SIGNATURES = [InputField.partialSignature, InputField.tapKeySignature, InputField.tapScriptSignature];

/** A PSBT, and what Core says of it. */
interface Answers {
  readonly psbt: string;
  readonly decodepsbt: object;
  readonly finalizepsbt: { readonly complete?: boolean; readonly hex?: string };
}

interface PublicCase extends Answers {
  readonly source: string;
  readonly name: string;
  readonly valid: boolean;
  readonly signerMustRefuse?: boolean;
  readonly locktime?: number | null;
}

interface Step extends Answers {
  readonly rpc: string;
  readonly from: readonly number[];
  readonly error?: string;
  readonly descriptors?: readonly string[];
  readonly sighash?: string;
  readonly params?: {
    inputs: { txid: string; vout: number; sequence: number }[];
    outputs: Record<string, string>[];
    locktime: number;
    version: number;
    psbt_version: 0 | 2;
  };
}

interface Spend {
  readonly name: string;
  readonly publicDescriptors: readonly string[];
  readonly changeDescriptor?: string;
  readonly coins: readonly CoinLike[];
  readonly tip: { height: number; medianTime: number };
  readonly steps: readonly Step[];
  readonly tx: string | null;
  readonly testmempoolaccept?: { allowed: boolean; vsize?: number; 'reject-reason'?: string };
}

function fieldsOf(maps: readonly PsbtMap[], keep: (type: number) => boolean = () => true): string[][] {
  return maps.map(({ entries }) =>
    entries
      .flatMap(({ type, key, value }) => (keep(type) ? `${type} ${toHex(key)} ${toHex(value)}` : []))
      .sort(),
  );
}

function signaturesOf({ maps }: Psbt): string[][] {
  return fieldsOf(maps.inputs, (type) => SIGNATURES.some((field) => field.type === type));
}

function assertSameFields(ours: Psbt, core: Psbt): void {
  const [a, b] = [ours, core].map(({ maps }) => fieldsOf([maps.global, ...maps.inputs, ...maps.outputs]));
  assert.deepEqual(a, b);
}

function usesMusig({ maps }: Psbt): boolean {
  return maps.inputs.some((map) => map.getAll(InputField.musigParticipants).length > 0);
}

function assertSaysMusig(psbt: Psbt): void {
  assert.match(
    psbt
      .analyze()
      .inputs.flatMap(({ problems }) => problems)
      .join(),
    /MuSig2/,
  );
}

/** The same decoding and bytes; finalized whenever Core's is, valid, and no heavier. */
function checkAnswers(answers: Answers, verifier: SignatureVerifier): Psbt {
  const psbt = Psbt.decode(answers.psbt);
  assert.deepEqual(psbt.toJSON({ network }), answers.decodepsbt);
  assert.equal(psbt.toBase64(), answers.psbt);
  const finalized = psbt.finalize({ verifier });
  const { hex } = answers.finalizepsbt;
  const isComplete = finalized.analyze({ verifier }).next === 'extractor';
  if (hex && !isComplete && usesMusig(psbt)) assertSaysMusig(psbt);
  else assert.equal(isComplete, hex !== undefined);
  const tx = finalized.extract();
  if (!hex || !tx) return psbt;
  assert.ok(tx.weight <= Transaction.decode(hex).weight, 'heavier than what Core made');
  const coins = finalized.coins.flatMap((coin) => coin ?? []);
  assert.ok(coins.length === 0 || tx.fillCoins(coins).verify({ flags: STANDARD_FLAGS, verifier }));
  assert.equal(readPsbt(finalized.encode()).tx.wtxid, tx.wtxid);
  return psbt;
}

function checkPublic(row: PublicCase, verifier: SignatureVerifier): void {
  if (!row.valid) {
    assert.throws(() => Psbt.decode(row.psbt), DecodeError.is);
    assert.throws(
      () => readPsbt(row.psbt),
      (error) => DecodeError.is(error) && error.code !== 'unfinished-psbt',
    );
    return;
  }
  const psbt = checkAnswers(row, verifier);
  if (row.locktime === null) assert.throws(() => psbt.unsignedTx, { code: 'lock-conflict' });
  else {
    if (row.locktime !== undefined) assert.equal(psbt.unsignedTx.locktime, row.locktime);
    const converted = Psbt.decode(psbt.toVersion(psbt.version === 0 ? 2 : 0).encode());
    assert.equal(converted.unsignedTx.txid, psbt.unsignedTx.txid);
    if (psbt.version === 0) assert.deepEqual(converted.toVersion(0).toJSON(), psbt.toJSON());
  }
  if (row.signerMustRefuse)
    assert.throws(() => psbt.sign(new Uint8Array(32).fill(1)), { message: /does not hash|is not segwit/ });
}

/** As Core's createpsbt takes them. */
function outputsOf(outputs: readonly Record<string, string | number>[]) {
  return outputs
    .flatMap(Object.entries)
    .map(([to, what]) =>
      to === 'data'
        ? { scriptPubKey: buildScript([Opcode.OP_RETURN, fromHex(what)]), value: 0 }
        : { address: to, value: parseBtc(what) },
    );
}

function checkCreated({ params }: Step, core: Psbt): void {
  assert.ok(params);
  const outputs = outputsOf(params.outputs);
  assertSameFields(Psbt.create({ ...params, outputs, psbtVersion: params.psbt_version, network }), core);
}

/** We write all that Core does. Beyond that we keep every parent, and give the global xpubs. */
function checkUpdated(spend: Spend, before: Psbt, core: Psbt): void {
  const parents = core.maps.inputs.map((map) => map.get(InputField.nonWitnessUtxo));
  const descriptors = [...spend.publicDescriptors, spend.changeDescriptor ?? []].flat();
  const { maps } = before.update({ descriptors, coins: [...parents, ...spend.coins], range: 7, network });
  assert.deepEqual(fieldsOf(maps.inputs), fieldsOf(core.maps.inputs));
  // Core writes a tree from right to left, which gives the same root.
  const mirrored = maps.outputs.map((map) =>
    map.with(OutputField.tapTree, map.get(OutputField.tapTree)?.toReversed()),
  );
  assert.deepEqual(fieldsOf(mirrored), fieldsOf(core.maps.outputs));
}

/** Input by input, as we refuse aloud the ones that Core passes over. */
function checkSigned(step: Step, before: Psbt, core: Psbt): void {
  const hashType = step.sighash
    ?.split('|')
    .reduce((type, name) => type | Sighash[name as keyof typeof Sighash], 0);
  let psbt = before;
  for (const input of before.coins.keys()) {
    try {
      psbt = psbt.sign(step.descriptors ?? [], { network, hashType, input, range: 7 });
    } catch (error) {
      if (!PsbtError.is(error)) throw error;
      if (usesMusig(before)) assert.equal(error.code, 'musig2');
    }
  }
  // In its second round, Core's last MuSig2 signer may also aggregate.
  assert.deepEqual(signaturesOf(psbt), signaturesOf(usesMusig(before) ? before : core));
}

/** Before signing and after: the size is never too low, and the rules that Core will refuse it by are named. */
function checkAnalysis(spend: Spend, psbt: Psbt, verifier: SignatureVerifier): void {
  const { tx, testmempoolaccept: accept, coins, tip } = spend;
  const isUpdated = psbt.coins.every((coin) => coin !== undefined);
  const { maxVsize, violations, inputs } = psbt.analyze({ verifier, network, coins, tip });
  if (!tx || !accept || !isUpdated || psbt.unsignedTx.locktime !== Transaction.decode(tx).locktime) return;
  assert.ok((maxVsize ?? 0) >= (accept.vsize ?? Transaction.decode(tx).vsize), `${maxVsize} vB is too low`);
  const reason = accept['reject-reason'];
  if (reason?.includes('script-verify')) {
    const isHonest = psbt.coins.every((coin, at) => coin?.value === BigInt(coins[at]?.value ?? 0));
    assert.equal(
      inputs.some(({ status }) => status === 'invalid'),
      !isHonest,
    );
  } else assert.equal(violations[0]?.reason, reason);
}

function checkStep(spend: Spend, step: Step, verifier: SignatureVerifier): void {
  const [before, ...others] = step.from.map((at) => Psbt.decode(spend.steps[at]?.psbt as string)) as [
    Psbt,
    ...Psbt[],
  ];
  if (step.error) {
    assert.throws(() => before.sign(step.descriptors ?? [], { network, range: 7 }), { code: 'sighash' });
    return;
  }
  const core = checkAnswers(step, verifier);
  checkAnalysis(spend, core, verifier);
  if (step.rpc === 'createpsbt') checkCreated(step, core);
  else if (step.rpc === 'utxoupdatepsbt') checkUpdated(spend, before, core);
  else if (step.rpc === 'walletcreatefundedpsbt') {
    const bare = Psbt.create({ ...fieldsOfTx(core.unsignedTx), psbtVersion: core.version });
    checkUpdated(spend, bare, core);
    assert.deepEqual(
      core.analyze().outputs.map(({ change }) => change !== undefined && change !== 'refuted'),
      [false, true],
    );
  } else if (step.rpc.endsWith('processpsbt')) checkSigned(step, before, core);
  else if (step.rpc === 'combinepsbt') assertSameFields(before.combine(...others), core);
  else if (step.rpc === 'finalizepsbt' && !usesMusig(before)) {
    const isWitness = (type: number) =>
      type === InputField.finalWitness.type || type === InputField.finalScriptSig.type;
    const [a, b] = [before.finalize({ verifier }), core].map(({ maps }) =>
      fieldsOf(maps.inputs, (type) => !isWitness(type)),
    );
    assert.deepEqual(a, b);
  }
}

function fieldsOfTx({ version, locktime, inputs, outputs }: Transaction) {
  return { version, locktime, inputs, outputs };
}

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
      const coins = parents.flatMap((tx) =>
        tx.txid === example.inputs[0]?.txid ? [tx] : (tx.toCoins() as CoinLike[]),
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
    name: 'psbt: BIPs 174, 370, 371, 373 and Core',
    checksSignatures: true,
    async run({ vectors, check, verifier }) {
      for (const row of vectors.lines<PublicCase>('psbt/public.jsonl.gz'))
        await check(`${row.source}: ${row.name}`, () => checkPublic(row, verifier));
    },
  },
  {
    name: 'psbt: worked examples of each role',
    async run({ vectors, check }) {
      const roles = vectors.json<Roles>('psbt/roles.json.gz');
      for (const [name, test] of [...Object.entries(exampleCases(roles)), ...coreCases(roles)])
        await check(name, test);
    },
  },
  {
    name: 'psbt: spends recorded from Core',
    checksSignatures: true,
    async run({ vectors, check, verifier }) {
      for (const spend of vectors.lines<Spend>('psbt/recorded.jsonl.gz')) {
        for (const [index, step] of spend.steps.entries())
          await check(`${spend.name}, step ${index} (${step.rpc})`, () => checkStep(spend, step, verifier));
      }
    },
  },
  {
    name: 'psbt: malformed cases',
    async run({ vectors, check }) {
      for (const row of vectors.lines<{ case: string; psbt: string; right: string }>(
        '../cases/psbt-malformed.jsonl',
      )) {
        await check(row.case, () => {
          if (row.right === 'reads')
            return assert.equal(readPsbt(row.psbt).tx.txid, Psbt.decode(row.psbt).extract()?.txid);
          assert.throws(() => readPsbt(row.psbt), DecodeError.is);
          assert.throws(() => Psbt.decode(row.psbt), DecodeError.is);
        });
      }
    },
  },
];
