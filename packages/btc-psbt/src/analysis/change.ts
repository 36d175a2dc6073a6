// Which outputs go back to the wallet. A PSBT's word is not enough: a thief can copy a fingerprint.
import {
  classifyScript,
  encodeBase58Check,
  scriptToAddress,
  type TapTree,
  taprootOutput,
} from '@coinparts/btc-script';
import {
  GlobalField,
  InputField,
  OutputField,
  type PsbtMap,
  type PsbtTreeLeaf,
} from '@coinparts/btc-transaction/psbt';
import { concatBytes, equalBytes, toHex } from '@coinparts/crypto-binary';
import { Descriptor, DescriptorError, type KeyOrigin, type SpendCondition } from '@coinparts/descriptor';
import type { Context } from '../context.ts';
import { type Derivation, derivationsOf, formatPath, HARDENED, type SharedFields, xOnly } from '../keys.ts';
import { findTaprootMismatch, leafPath, miniscriptOf, outputKeyOf, type Spend, spendOf } from '../spend.ts';
import { descriptorsOf, findScripts, indexesOf, type WalletOptions } from '../wallet.ts';
import type { OutputAnalysis } from './types.ts';
import { MAX_DEPTH } from './ways.ts';

const MAINNET_XPUB = /* @__PURE__ */ Uint8Array.of(0x04, 0x88, 0xb2, 0x1e);

/** A script with all that the PSBT says of it. */
interface Lock {
  readonly scriptPubKey: Uint8Array;
  readonly spend: Spend;
  readonly internalKey: Uint8Array | undefined;
  readonly derivations: readonly Derivation[];
}

/** Of an input with no coin, or a final one, whose key origins are gone. */
const UNKNOWN_LOCK: Lock = {
  scriptPubKey: /* @__PURE__ */ new Uint8Array(0),
  spend: { paths: [], missing: 'its fields' },
  internalKey: undefined,
  derivations: [],
};

type Verdict = [change: OutputAnalysis['change'], sentence: string];

function treeOf(leaves: readonly PsbtTreeLeaf[]): TapTree {
  let at = 0;
  const read = (depth: number): TapTree =>
    leaves[at]?.depth === depth ? (leaves[at++] as PsbtTreeLeaf) : [read(depth + 1), read(depth + 1)];
  return read(0);
}

function lockOf(scriptPubKey: Uint8Array, map: PsbtMap, fields: SharedFields): Lock {
  const internalKey = map.get(fields.tapInternalKey);
  const lock = {
    scriptPubKey,
    internalKey,
    spend: spendOf(scriptPubKey, map, fields),
    derivations: derivationsOf(map, fields),
  };
  // A MuSig2 key has a fingerprint of its own at each index, so it says nothing of its owners.
  if (map.getAll(fields.musigParticipants).length > 0)
    return { ...UNKNOWN_LOCK, derivations: lock.derivations };
  if (!lock.spend.outputKey || !internalKey) return lock;
  if (!('tapTree' in fields)) {
    if (findTaprootMismatch(map, lock.spend)) return UNKNOWN_LOCK;
    // An input may leave out the leaves that it does not need, and then its whole policy is not known.
    const shown = lock.spend.paths.reduce(
      (sum, { controlBlock = [] }) => sum + 2 ** ((33 - controlBlock.length) / 32),
      0,
    );
    return shown === 1 || !map.get(fields.tapMerkleRoot)
      ? lock
      : { ...lock, spend: { paths: [], missing: 'some leaves' } };
  }
  const tree = map.get(fields.tapTree);
  // 0x50 marks an annex, and is no leaf version.
  const isUsable = outputKeyOf(internalKey, undefined) && !tree?.some(({ version }) => version === 0x50);
  const made = isUsable ? taprootOutput(internalKey, tree && treeOf(tree)) : undefined;
  if (!made || !equalBytes(made.scriptPubKey, scriptPubKey))
    return { ...lock, spend: { paths: [], [tree ? 'mismatch' : 'missing']: 'its tree' } };
  const paths = made.leaves.map(({ script, version, controlBlock }) =>
    leafPath(script, version, controlBlock),
  );
  return { ...lock, spend: { ...lock.spend, paths } };
}

/** Who can spend a lock and how, as text, with each key named by its owner. Nothing if that is not known. */
function policyOf(
  { spend, internalKey, derivations }: Lock,
  ownerOf: (key: Derivation) => string | undefined,
): string | undefined {
  const byKey = new Map(derivations.map((each) => [toHex(each.publicKey), each]));
  const hasKeyPath = !spend.outputKey || internalKey !== undefined || byKey.has(toHex(spend.outputKey));
  let isKnown = hasKeyPath && !spend.missing && !spend.mismatch;
  const write = (condition: SpendCondition | undefined, depth = 0): string => {
    if (!condition || depth > MAX_DEPTH) {
      isKnown = false;
      return '';
    }
    if (condition.type === 'threshold')
      return `${condition.required}(${condition.of.map((each) => write(each, depth + 1)).sort()})`;
    if (condition.type !== 'key')
      return `${condition.type} ${'hash' in condition ? toHex(condition.hash) : condition.value}`;
    const derivation = byKey.get(toHex(condition.publicKey));
    return (derivation && ownerOf(derivation)) ?? toHex(condition.publicKey);
  };
  const keys = derivations.map(({ publicKey }) => publicKey);
  const parts = spend.paths.map((path) => write(miniscriptOf(path, keys)?.condition)).sort();
  if (spend.outputKey) parts.unshift(write({ type: 'key', publicKey: internalKey ?? spend.outputKey }));
  return isKnown ? parts.join('|') : undefined;
}

/** The global xpubs. Nobody can forge one that gives an input's key, so a key that it also gives has the same owner. */
class Xpubs {
  readonly #byOrigin = new Map<string, Uint8Array>();
  readonly #branches = new Map<string, Descriptor>();

  constructor(global: PsbtMap) {
    for (const { key, value } of global.getAll(GlobalField.xpub))
      this.#byOrigin.set(value.fingerprint + formatPath(value.path), key);
  }

  /** The xpub one or two steps above a key, as wallets derive them; false if that gives another key. */
  ownerOf({ publicKey, origin }: Derivation): string | false | undefined {
    for (const count of [2, 1]) {
      const steps = origin.path.slice(-count);
      const xpub = this.#byOrigin.get(origin.fingerprint + formatPath(origin.path.slice(0, -count)));
      if (!xpub || steps.length < count || steps.some((step) => step >= HARDENED)) continue;
      const derived = this.#derive(xpub, steps);
      return (
        derived && equalBytes(publicKey.length === 32 ? xOnly(derived) : derived, publicKey) && toHex(xpub)
      );
    }
    return undefined;
  }

  #derive(xpub: Uint8Array, steps: KeyOrigin['path']): Uint8Array | undefined {
    const key = encodeBase58Check(concatBytes([MAINNET_XPUB, xpub.subarray(4)]));
    const text = `pk(${[key, ...steps.slice(0, -1)].join('/')}/*)`;
    try {
      const branch = this.#branches.get(text) ?? Descriptor.parse(text);
      this.#branches.set(text, branch);
      return branch.derive(steps.at(-1)).keys[0]?.publicKey;
    } catch (error) {
      if (DescriptorError.is(error)) return undefined;
      throw error;
    }
  }
}

/** Below the xpub, the step before the index is 0 for receiving and 1 for change (BIP44), or there is none. */
function isOnUsualBranch({ origin }: Derivation): boolean {
  const branch = origin.path.at(-2) ?? 0;
  return branch < 2 || branch >= HARDENED;
}

/** Judges an output that names keys by what the PSBT itself shows. */
function judgeFor(context: Context): (lock: Lock) => Verdict {
  const xpubs = new Xpubs(context.maps.global);
  const inputs = context.inputs.map(({ coin, map, final }) =>
    coin && !final ? lockOf(coin.scriptPubKey, map, InputField) : UNKNOWN_LOCK,
  );
  const fingerprints = new Set(
    [
      ...inputs.flatMap(({ derivations }) => derivations.map(({ origin }) => origin)),
      ...context.maps.global.getAll(GlobalField.xpub).map(({ value }) => value),
    ].map(({ fingerprint }) => fingerprint),
  );
  const claimed = (lock: Lock): string | undefined => policyOf(lock, ({ origin }) => origin.fingerprint);
  const proved = (lock: Lock): string | undefined => {
    const policy = policyOf(lock, (key) => xpubs.ownerOf(key) || undefined);
    const { spend, scriptPubKey } = lock;
    return (
      policy &&
      [
        classifyScript(scriptPubKey).type,
        spend.paths[0]?.version,
        spend.paths[0]?.tail.length,
        !lock.internalKey,
        policy,
      ].join()
    );
  };
  const claimedPolicies = new Set(inputs.map(claimed));
  let inputByProof: Map<string | undefined, number> | undefined;

  return (lock) => {
    const { derivations, spend } = lock;
    if (!derivations.some(({ origin }) => fingerprints.has(origin.fingerprint))) return [undefined, ''];
    const refuted = (why: string): Verdict => ['refuted', `The PSBT marks it as change, but ${why}.`];
    if (spend.mismatch) return refuted('the scripts that it gives do not make this output');
    if (derivations.some((key) => xpubs.ownerOf(key) === false))
      return refuted('a key does not come from the xpub that it names');
    const policy = claimed(lock);
    // An input whose policy is not known may be the one that it matches.
    if (policy && !claimedPolicies.has(policy) && !claimedPolicies.has(undefined))
      return refuted('it is not locked by the same keys and rules as any input');
    // A wallet finds its coins only on its usual branches, and where all of their keys have one index.
    const proof = indexesOf(derivations).size === 1 && derivations.every(isOnUsualBranch) && proved(lock);
    if (proof) inputByProof ??= new Map(inputs.map((input, at) => [proved(input), at] as const).reverse());
    const input = proof ? inputByProof?.get(proof) : undefined;
    const [index] = indexesOf(derivations);
    return input !== undefined
      ? [
          'verified',
          `It is change for the owner of input ${input}: the same xpubs make it, at index ${index}.`,
        ]
      : ['claimed', "The PSBT marks it as change. The wallet's descriptors would prove that."];
  };
}

export function analyzeOutputs(context: Context, options: WalletOptions): OutputAnalysis[] {
  const { outputs } = context.contents.tx;
  const locks = outputs.map(({ scriptPubKey }, index) =>
    lockOf(scriptPubKey, context.maps.outputs[index] as PsbtMap, OutputField),
  );
  const descriptors = descriptorsOf(options);
  const found = findScripts(descriptors, locks, options);
  let judge: ReturnType<typeof judgeFor> | undefined;
  const verdictOf = (lock: Lock): Verdict => {
    if (found.has(toHex(lock.scriptPubKey)))
      return ['verified', "It is change: the wallet's descriptors make it."];
    if (lock.derivations.length === 0) return [undefined, ''];
    judge ??= judgeFor(context);
    const verdict = judge(lock);
    const isDoubted = descriptors.length > 0 && (verdict[0] === 'claimed' || verdict[0] === 'verified');
    return isDoubted
      ? ['refuted', "The PSBT marks it as change, but the wallet's descriptors do not make it."]
      : verdict;
  };
  return outputs.map(({ value, scriptPubKey }, output) => {
    const [change, sentence] = verdictOf(locks[output] as Lock);
    const address = scriptToAddress(scriptPubKey, { network: options.network });
    const to = address ?? `a script of the type ${classifyScript(scriptPubKey).type}`;
    const summary = `Output ${output} pays ${value} sat to ${to}. ${sentence}`.trim();
    return { output, value, ...(address && { address }), ...(change && { change }), summary };
  });
}
