// Where one input stands.
import {
  type NetworkOption,
  Sighash,
  STANDARD_FLAGS,
  scriptErrorText,
  scriptToAddress,
  verifyScript,
} from '@coinparts/btc-script';
import type { Cause, Coin, VerifierOption } from '@coinparts/btc-transaction';
import { InputField } from '@coinparts/btc-transaction/psbt';
import { toHex } from '@coinparts/crypto-binary';
import type { Context, Input } from '../context.ts';
import { findUnlocking, locksOf, signatureId } from '../finalize.ts';
import { isNamed, pushesOf } from '../keys.ts';
import {
  causeOf,
  hashTypeName,
  hashTypeOf,
  hasWantedHashType,
  isSameHashType,
  type Signature,
  signaturesOf,
  verifies,
} from '../signatures.ts';
import { findRefusal } from '../signing-plan.ts';
import { type Spend, spendOf, type Unlocking } from '../spend.ts';
import { describeDifference } from '../update.ts';
import { counted, nameOf, Signers } from './signers.ts';
import type { InputAnalysis, SignatureAnalysis } from './types.ts';
import { type Way, waysOf } from './ways.ts';

/** What the inputs of one analysis share. */
export interface Analyzer extends VerifierOption, NetworkOption {
  /** With the caller's coins in place of the PSBT's. */
  readonly context: Context;
  readonly statedCoins: readonly (Coin | undefined)[];
  /** How many more bad signatures get a search for their cause, which is slow. */
  diagnosesLeft: number;
  causeOfFinal(input: number): Cause | undefined;
}

export interface InputResult {
  readonly analysis: InputAnalysis;
  /** Its scriptSig and witness, if it is final or ready. */
  readonly unlocking?: Unlocking;
}

type Finding = Pick<InputAnalysis, 'status' | 'summary'> &
  Partial<InputAnalysis> &
  Pick<InputResult, 'unlocking'>;

function whatItAllows(hashType: number): string {
  const base = hashType & 3;
  const outputs =
    base === Sighash.NONE ? 'change every output' : base === Sighash.SINGLE && 'change all outputs but one';
  return [outputs, hashType & Sighash.ANYONECANPAY && 'add inputs'].filter(Boolean).join(' and ');
}

/** Ends the sentence "The signature by K ...", if the finalizer will pass over it even though it may verify. */
function whyUnused(input: Input, spend: Spend, signed: Signature): string | undefined {
  if (!hasWantedHashType(input, signed)) {
    const wanted = hashTypeName(input.map.get(InputField.hashType) as number);
    return `is of the sighash type ${hashTypeName(hashTypeOf(signed))}, but the input asks for ${wanted}`;
  }
  if (spend.outputKey && signed.publicKey.length !== 32) return 'is ECDSA, but a taproot coin needs Schnorr';
  const id = (leafHash: Uint8Array | undefined): string => (leafHash ? toHex(leafHash) : '');
  const path = spend.paths.find(({ leafHash }) => id(leafHash) === id(signed.leafHash));
  if (signed.leafHash && !path) return 'is for a leaf that the input does not have';
  return path && !isNamed(signed.publicKey, pushesOf(path.script))
    ? 'is by a key that is not in the script'
    : undefined;
}

function analyzeSignature(
  analyzer: Analyzer,
  input: Input,
  spend: Spend,
  signers: Signers,
  signed: Signature,
): SignatureAnalysis {
  const { context, verifier, network, statedCoins } = analyzer;
  const signer = signers.describe(signed.publicKey, signed.leafHash);
  const leafHash = signed.leafHash && toHex(signed.leafHash);
  const hashType = hashTypeOf(signed);
  const subject = `The signature by ${nameOf(signer)}${leafHash ? ` for leaf ${leafHash.slice(0, 8)}` : ''}`;
  const known = { ...signer, ...(leafHash && { leafHash }), hashType };
  const unused = whyUnused(input, spend, signed);
  if (unused) return { ...known, valid: false, summary: `${subject} ${unused}.` };
  const valid = verifies(context, input, spend, signed, analyzer);
  if (valid === undefined)
    return {
      ...known,
      summary: `${subject} cannot be checked without every coin and script that it covers.`,
    };
  if (valid) {
    const allows = whatItAllows(hashType);
    const warning = allows && ` Its sighash type, ${hashTypeName(hashType)}, lets others ${allows}.`;
    return { ...known, valid, summary: `${subject} is valid.${warning}` };
  }
  const cause =
    analyzer.diagnosesLeft-- > 0 &&
    causeOf(context, input, spend, signed, { verifier, network, statedCoins });
  const summary = `${subject} does not verify.${cause ? ` ${cause.message}` : ''}`;
  return { ...known, valid, ...(cause && { cause }), summary };
}

function analyzeFinal(analyzer: Analyzer, input: Input, unlocking: Unlocking): Finding {
  const { context, verifier } = analyzer;
  const { coin, index } = input;
  const unchecked = {
    status: 'final',
    summary: `Input ${index} is final, but cannot be checked while a coin is missing.`,
    unlocking,
  } as const;
  if (!coin) return unchecked;
  const { scriptPubKey } = coin;
  const result = verifyScript({
    ...unlocking,
    scriptPubKey,
    flags: STANDARD_FLAGS,
    checker: context.checker(input),
    verifier,
  });
  if (result.valid)
    return { status: 'final', summary: `Input ${index} is final, and its scripts pass.`, unlocking };
  if (result.code === 'SCHNORR_SIG' && context.inputWithoutCoin !== undefined) return unchecked;
  const cause = analyzer.causeOfFinal(index);
  const summary = `Input ${index} is final, but its scripts fail the rules of relay: ${scriptErrorText(result.code)}.`;
  return { status: 'invalid', summary, problems: cause ? [cause.message] : [], unlocking };
}

function musigProblems(ways: readonly Way[]): string[] {
  const keys = ways.flatMap(({ missing }) =>
    missing.flatMap((item) => (item.type === 'signatures' ? item.keys : [])),
  );
  const sentences = keys.flatMap(({ participants }) => {
    if (!participants) return [];
    const nonces = counted(participants.filter(({ hasNonce }) => hasNonce).length, 'nonce');
    const signatures = counted(participants.filter(({ hasSigned }) => hasSigned).length, 'partial signature');
    return `A MuSig2 key of ${participants.length} signers has ${nonces} and ${signatures}. coinparts neither makes nor aggregates those: use a wallet that has MuSig2.`;
  });
  return [...new Set(sentences)];
}

function progressOf(index: number, way: Way | undefined): Finding {
  const name = `Input ${index}`;
  if (!way) return { status: 'invalid', summary: `${name} has no way to be spent.` };
  if (way.missing.length === 0)
    return {
      status: 'needs-update',
      summary: `${name} has all that its script asks for, but no witness that is both safe from changes by others and valid for relay.`,
    };
  if (way.missing.some(({ type }) => type === 'unknown'))
    return {
      status: 'needs-signing',
      summary: `${name} has a script that cannot be finalized without a hand-made witness.`,
    };
  const progress = `${name} has ${counted(way.required - way.lacking, 'valid signature')} of the ${way.required} needed`;
  if (way.isClosed)
    return {
      status: 'needs-update',
      summary: `${progress}, but this transaction's locks allow no way to spend it.`,
    };
  const lacksPreimage = way.missing.some(({ type }) => type === 'preimage');
  return { status: 'needs-signing', summary: `${progress}${lacksPreimage ? ', and lacks a preimage' : ''}.` };
}

function analyzeOpen(analyzer: Analyzer, input: Input): Finding {
  const { context, verifier } = analyzer;
  const { coin, index, map } = input;
  const spend: Spend = coin ? spendOf(coin.scriptPubKey, map) : { paths: [], missing: 'lacks its coin' };
  const signers = new Signers(map, spend);
  const held = signaturesOf(map, spend.outputKey);
  const signatures = held.map((signed) => analyzeSignature(analyzer, input, spend, signers, signed));
  const refusal = findRefusal(input, spend);
  const unlocking = coin && findUnlocking(context, input, { verifier });
  if (refusal && refusal.code !== 'missing-data' && !unlocking)
    return { status: 'invalid', summary: `Input ${index} ${refusal.what}.`, signatures };
  if (spend.missing)
    return { status: 'needs-update', summary: `Input ${index} ${spend.missing}.`, signatures };

  const valid = held.filter((_, at) => signatures[at]?.valid);
  const signed = new Set(valid.map(({ publicKey, leafHash }) => signatureId(publicKey, leafHash)));
  const all = waysOf(spend, { map, signers, signed, locks: locksOf(context, input) });
  const ways = all.map(({ required, lacking, isClosed, ...way }) => way);
  if (unlocking) {
    const has =
      all[0]?.missing.length === 0
        ? `${all[0].required} of ${counted(all[0].required, 'needed signature')}`
        : 'all that it needs';
    return {
      status: 'ready',
      summary: `Input ${index} has ${has}, and can be finalized.`,
      signatures,
      ways,
      unlocking,
    };
  }
  const problems = musigProblems(all);
  const asked = map.get(InputField.hashType);
  if (asked !== undefined && !isSameHashType(asked, Sighash.ALL)) {
    const allows = whatItAllows(asked);
    problems.push(
      `It asks for the sighash type ${hashTypeName(asked)}${allows && `, which lets others ${allows}`}.`,
    );
  }
  const progress = refusal
    ? ({ status: 'needs-update', summary: `Input ${index} ${refusal.what}.` } as const)
    : progressOf(index, all[0]);
  return { ...progress, signatures, ways, problems };
}

export function analyzeInput(analyzer: Analyzer, input: Input): InputResult {
  const { coin, index, final, contradiction } = input;
  const { unlocking, ...found } = final ? analyzeFinal(analyzer, input, final) : analyzeOpen(analyzer, input);
  const stated = analyzer.statedCoins[index];
  const difference =
    coin &&
    ((stated && describeDifference(stated, coin, 'the real coin')) ??
      (contradiction && describeDifference(contradiction, coin, 'its previous transaction')));
  const address = coin && scriptToAddress(coin.scriptPubKey, { network: analyzer.network });
  const analysis: InputAnalysis = {
    input: index,
    problems: [],
    signatures: [],
    ways: [],
    ...found,
    ...(difference && { status: 'invalid', summary: `Input ${index} ${difference}.` }),
    ...(coin && { value: coin.value }),
    ...(address && { address }),
  };
  return { analysis, unlocking };
}
