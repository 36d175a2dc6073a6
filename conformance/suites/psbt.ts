// vectors/psbt, and cases/psbt-malformed.jsonl.
import assert from 'node:assert/strict';
import { InputField, OutputField, Psbt, PsbtError, type PsbtMap } from '@coinparts/btc-psbt';
import { Sighash, type SignatureVerifier, STANDARD_FLAGS } from '@coinparts/btc-script';
import { type CoinLike, readPsbt, Transaction } from '@coinparts/btc-transaction';
import { DecodeError, toHex } from '@coinparts/crypto-binary';
import { fieldsOf, outputsOf, signaturesOf } from '../psbt-fields.ts';
import type { Suite } from '../suite.ts';

const network = 'regtest';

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

function checkCreated({ params }: Step, core: Psbt): void {
  assert.ok(params);
  const outputs = outputsOf(params.outputs);
  assertSameFields(Psbt.create({ ...params, outputs, psbtVersion: params.psbt_version, network }), core);
}

/** Core lists every MuSig2 participant under every leaf. We list only the leaves that it takes part in (BIP371). */
function withOurLeaves(
  core: PsbtMap,
  ours: PsbtMap,
  field: typeof InputField.tapDerivation,
  isMusig: boolean,
): PsbtMap {
  const narrowed = (isMusig ? core.getAll(field) : []).map(({ key, value }) => {
    const listed = ours.get(field, key)?.leafHashes.map(toHex);
    return {
      key,
      value: { ...value, leafHashes: value.leafHashes.filter((hash) => listed?.includes(toHex(hash))) },
    };
  });
  return core.withAll(field, narrowed);
}

/** We write all that Core does. Beyond that we keep every parent, and give the global xpubs. */
function checkUpdated(spend: Spend, before: Psbt, core: Psbt): void {
  const parents = core.maps.inputs.map((map) => map.get(InputField.nonWitnessUtxo));
  const descriptors = [...spend.publicDescriptors, spend.changeDescriptor ?? []].flat();
  const { maps } = before.update({ descriptors, coins: [...parents, ...spend.coins], range: 7, network });
  const expected = (side: 'inputs' | 'outputs', field: typeof InputField.tapDerivation) =>
    fieldsOf(
      core.maps[side].map((map, at) => withOurLeaves(map, maps[side][at] as PsbtMap, field, usesMusig(core))),
    );
  assert.deepEqual(fieldsOf(maps.inputs), expected('inputs', InputField.tapDerivation));
  // Core writes a tree from right to left, which gives the same root.
  const mirrored = maps.outputs.map((map) =>
    map.with(OutputField.tapTree, map.get(OutputField.tapTree)?.toReversed()),
  );
  assert.deepEqual(fieldsOf(mirrored), expected('outputs', OutputField.tapDerivation));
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
    const bare = Psbt.create(core.unsignedTx).toVersion(core.version);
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
