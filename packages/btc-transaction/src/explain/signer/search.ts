// Tries the signer's possible mistakes on a signature that is well formed. One holds if the signature is then valid.
import { classifyScript, sighashName } from '@coinparts/btc-script';
import { concatBytes, equalBytes } from '@coinparts/crypto-binary';
import type { Attempt, Finding, Trials } from '../attempt.ts';
import { recoverKeys } from '../causes/keys.ts';
import { HASH_TYPES } from '../causes/signature-encoding.ts';
import { readDer, withLowS } from '../der.ts';
import { includesItem, isKey } from '../items.ts';
import { assemble } from '../layout.ts';
import type { SignatureCheck } from '../types.ts';
import { amounts } from './amounts.ts';
import { hashing, sighashVersions } from './digests.ts';
import { editedHeader, editedInputs, editedOutputs, editedSequences, reversedTxids } from './edits.ts';
import type { Hypotheses, Hypothesis } from './hypothesis.ts';
import { ecdsaKeys, schnorrKeys } from './other-keys.ts';
import { positions } from './positions.ts';
import { scripts } from './scripts.ts';

const FAMILIES: readonly Hypotheses[] = [
  schnorrKeys,
  amounts,
  scripts,
  positions,
  sighashVersions,
  hashing,
  reversedTxids,
  editedOutputs,
  editedInputs,
  editedHeader,
  editedSequences,
  ecdsaKeys,
];
/** Recovering keys is slow with any verifier, so that family waits until the others have had a few turns. */
const TURNS_BEFORE_RECOVERY = 6;

/** A signature, and every key that it failed for. */
interface Suspect {
  readonly check: SignatureCheck;
  readonly keys: Uint8Array[];
}

function bySignature(checks: readonly SignatureCheck[]): Suspect[] {
  const suspects: Suspect[] = [];
  for (const check of checks) {
    const same = suspects.find((suspect) => equalBytes(suspect.check.signature, check.signature));
    if (same) same.keys.push(check.publicKey);
    else suspects.push({ check, keys: [check.publicKey] });
  }
  return suspects;
}

function holds(
  trials: Trials,
  { check, keys }: Suspect,
  { digest: make, publicKey }: Pick<Hypothesis, 'digest' | 'publicKey'>,
): boolean {
  const { context, budget } = trials;
  const digest = make ? make() : check.digest;
  if (!digest) return false;
  // Recovering the key costs two trials, however many keys a multisig has.
  const isRecovered = !publicKey && keys.length > 2 && check.request.version !== 'taproot';
  const candidates = isRecovered
    ? recoverKeys(check.signature, digest, trials.budget).filter((key) => includesItem(keys, key))
    : keys;
  return (publicKey ? [publicKey] : candidates).some((key) =>
    context.verify(check.signature, digest, key, budget),
  );
}

function typeName(hashType: number): string {
  return sighashName(hashType) ?? (hashType === 0 ? 'DEFAULT' : String(hashType));
}

/** The sighash type that a signature was made with, where it is marked with another. */
export function* wrongSighashTypes(
  trials: Trials,
  checks: readonly SignatureCheck[],
): Generator<Finding & { check: SignatureCheck; hashType: number }> {
  for (const suspect of bySignature(checks).slice(0, 2)) {
    const { check } = suspect;
    const { request } = check;
    const isMadeWith = (hashType: number): boolean =>
      holds(trials, suspect, { digest: () => trials.digest({ ...request, hashType }) });
    const hashType = [...HASH_TYPES, 0].find(isMadeWith);
    if (hashType === undefined) continue;
    const isSchnorr = request.version === 'taproot';
    let advice = `Mark it with the byte ${hashType.toString(16).padStart(2, '0')}, or sign again with the type that was meant.`;
    if (hashType === 0)
      advice = isSchnorr
        ? 'Leave out its 65th byte.'
        : 'ECDSA has no type 0: sign again with SIGHASH_ALL, which is 1.';
    const problem = `The signer used the sighash type ${typeName(hashType)}, but the signature is marked ${typeName(request.hashType)}.`;
    yield { code: 'wrong-sighash-type', problem, advice, check, hashType };
  }
}

/** The one mistake of a signer that can be mended without it. */
export function* wrongSighashByte(attempt: Attempt): Generator<Finding> {
  const layout = attempt.soundLayout;
  for (const { check, hashType, ...finding } of wrongSighashTypes(attempt, attempt.suspects)) {
    const isSchnorr = check.request.version === 'taproot';
    const marked = (item: Uint8Array): Uint8Array => {
      const der = readDer(item);
      const signature = isSchnorr ? item.subarray(0, 64) : der && withLowS(der.compact);
      if (!signature || !equalBytes(signature, check.signature)) return item;
      if (!isSchnorr) return item.with(-1, hashType);
      return hashType === 0 ? signature : concatBytes([signature, Uint8Array.of(hashType)]);
    };
    const canMend = layout && (isSchnorr || hashType !== 0);
    yield canMend
      ? { ...finding, solution: assemble(layout, layout.args.map(marked)), isEvident: true }
      : finding;
  }
}

/** The search for one transaction. Its inputs mostly share a signer, and so a mistake. */
export class SignerSearch {
  readonly #families: readonly Hypotheses[];
  #last: { family: Hypotheses; problem: string } | undefined;

  constructor(families = FAMILIES) {
    this.#families = families;
  }

  /** Tries what was proved of an earlier input. */
  *repeatLast(attempt: Attempt): Generator<Finding> {
    const last = this.#last;
    const [suspect] = bySignature(attempt.suspects);
    if (!last || !suspect) return;
    for (const hypothesis of last.family(attempt, suspect.check))
      if (hypothesis.problem === last.problem && holds(attempt, suspect, hypothesis)) yield hypothesis;
  }

  /** A multisig gives up before it has tried every key, so signatures that are also out of order need the rest. */
  *searchOtherKeys(attempt: Attempt): Generator<Finding> {
    const { suspects, soundLayout: layout } = attempt;
    const [check] = suspects;
    if (!check || !layout || classifyScript(layout.script).type !== 'multisig') return;
    const tried = suspects.map(({ publicKey }) => publicKey);
    const others = attempt.keysOf(layout).filter((key) => isKey(key) && !includesItem(tried, key));
    const checks = others.map((publicKey) => ({ ...check, publicKey }));
    for (const finding of this.search(attempt, checks))
      yield { ...finding, advice: `${finding.advice} Put the signatures in the order of their keys, too.` };
  }

  /** The families take turns, so that the likely mistakes of each are tried before the budget is spent. */
  *search(trials: Trials, checks: readonly SignatureCheck[]): Generator<Finding> {
    let turns = bySignature(checks).flatMap((suspect) =>
      this.#families.map((family) => ({
        suspect,
        family,
        hypotheses: family(trials, suspect.check)[Symbol.iterator](),
      })),
    );
    for (let round = 0; turns.length > 0; round++) {
      const open: typeof turns = [];
      for (const turn of turns) {
        if (turn.family === ecdsaKeys && round < TURNS_BEFORE_RECOVERY) {
          open.push(turn);
          continue;
        }
        const { value, done } = turn.hypotheses.next();
        if (done) continue;
        if (holds(trials, turn.suspect, value)) {
          this.#last = { family: turn.family, problem: value.problem };
          yield value;
          return;
        }
        open.push(turn);
      }
      turns = open;
    }
  }
}
