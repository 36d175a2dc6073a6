// What a signer is to sign, and the checks that BIP174 asks of it first.
import { Sighash } from '@coinparts/btc-script';
import type { SigningRequest } from '@coinparts/btc-transaction';
import { InputField } from '@coinparts/btc-transaction/psbt';
import { checkHashType } from './arguments.ts';
import { type Context, type Input, LOCK_CONFLICT } from './context.ts';
import type { KeyHolder, KeyRing } from './key-ring.ts';
import { inputError, PsbtError, type PsbtErrorCode } from './psbt-error.ts';
import { hashTypeName, hashTypeOf, isSameHashType, signatureBy, verifies } from './signatures.ts';
import { findTaprootMismatch, isLegacy, type ScriptPath, type Spend, spendOf, tweakOf } from './spend.ts';
import { describeDifference } from './update.ts';

export interface SigningOptions {
  /** Sign only this input. */
  readonly input?: number;
  /**
   * The sighash type to sign with. An input that asks for another is refused. By default that is ALL, or for
   * taproot DEFAULT, which covers the same. Any other type lets others change part of the transaction.
   */
  readonly hashType?: number;
}

interface Match<T> {
  readonly holder: T;
  /** As the signature is filed: on taproot's key path, the output key. */
  readonly publicKey: Uint8Array;
  readonly path?: ScriptPath;
  readonly tweak?: SigningRequest['tweak'];
}

export interface Task<T> extends Match<T> {
  readonly input: Input;
  readonly spend: Spend;
  readonly hashType: number;
  readonly request: SigningRequest;
}

/** Why nobody should sign an input, to end the sentence "input N ...". */
export function findRefusal(
  { coin, contradiction, map }: Input,
  spend: Spend,
): { code: PsbtErrorCode; what: string } | undefined {
  const difference =
    coin && contradiction && describeDifference(contradiction, coin, 'its previous transaction');
  if (difference) return { code: 'coin-mismatch', what: difference };
  const mismatch = spend.mismatch ?? findTaprootMismatch(map, spend);
  if (mismatch) return { code: 'script-mismatch', what: mismatch };
  if (!isLegacy(spend) || map.get(InputField.nonWitnessUtxo)) return undefined;
  return {
    code: 'missing-data',
    what: 'is not segwit, so it needs the whole previous transaction to prove its amount',
  };
}

export function chosenInputs({ inputs }: Context, { input }: SigningOptions): readonly Input[] {
  if (input === undefined) return inputs;
  const chosen = typeof input === 'number' && inputs[input];
  if (!chosen) throw new RangeError(`input: expected a number from 0 to ${inputs.length - 1}`);
  return [chosen];
}

function matchKeyPath<T extends KeyHolder>(
  { map }: Input,
  spend: Spend,
  ring: KeyRing<T>,
): Match<T> | undefined {
  const { outputKey: publicKey } = spend;
  if (!publicKey) return undefined;
  const untweaked = ring.withKey(publicKey);
  if (untweaked) return { holder: untweaked, publicKey };
  const { internalKey, merkleRoot } = tweakOf(map, spend);
  const holder = internalKey ? ring.withKey(internalKey) : ring.tweakingTo(publicKey, merkleRoot);
  return holder && { holder, publicKey, tweak: { merkleRoot } };
}

/** A key path is the lightest spend, and leaves signed beside it would only let others choose a heavier one. */
function matchKeys<T extends KeyHolder>(
  input: Input,
  spend: Spend,
  rings: readonly KeyRing<T>[],
): Match<T>[] {
  for (const ring of rings) {
    const keyPath = matchKeyPath(input, spend, ring);
    if (keyPath) return [keyPath];
  }
  return spend.paths.flatMap((path) =>
    rings.flatMap((ring) => ring.namedIn(path).map((match) => ({ ...match, path }))),
  );
}

function hashTypeFor({ index, map }: Input, spend: Spend, allowed: number | undefined): number {
  const asked = map.get(InputField.hashType);
  if (asked !== undefined && !isSameHashType(asked, allowed ?? Sighash.ALL)) {
    const what = `asks for the sighash type ${hashTypeName(asked)}, and only ${hashTypeName(allowed ?? Sighash.ALL)} was allowed`;
    throw inputError('sighash', index, what);
  }
  const hashType = asked ?? allowed ?? Sighash.DEFAULT;
  return spend.outputKey ? hashType : hashType || Sighash.ALL;
}

function digestFor(
  context: Context,
  input: Input,
  path: ScriptPath | undefined,
  hashType: number,
): Uint8Array {
  const checker = context.checker(input);
  if (path?.version === 'segwit') return checker.segwitSighash(path.script, hashType);
  // Taproot has no such digest. A legacy one is the number 1, whose signature would spend any of that key's coins.
  if ((hashType & 3) === Sighash.SINGLE && input.index >= context.tx.outputs.length)
    throw inputError(
      'sighash',
      input.index,
      `cannot be signed with SINGLE, as there is no output ${input.index}`,
    );
  if (path?.version === 'legacy') return checker.legacySighash(path.script, hashType);
  const unknown = hashType & Sighash.ANYONECANPAY ? undefined : context.inputWithoutCoin;
  if (unknown !== undefined)
    throw inputError(
      'missing-data',
      unknown,
      `lacks its coin, which the taproot signature of input ${input.index} must cover`,
    );
  return checker.taprootSighash(hashType, { leafHash: path?.leafHash }) as Uint8Array;
}

function whyNothing<T extends KeyHolder>(
  open: readonly Input[],
  ringsFor: (input: Input) => readonly KeyRing<T>[],
): PsbtError {
  for (const input of open) {
    const participants = input.map.getAll(InputField.musigParticipants).flatMap(({ value }) => value);
    if (ringsFor(input).some((ring) => participants.some((key) => ring.withKey(key))))
      return inputError(
        'musig2',
        input.index,
        'needs a MuSig2 signature from this key, which this signer cannot make',
      );
  }
  for (const { index, coin, map } of open) {
    const missing = coin ? spendOf(coin.scriptPubKey, map).missing : 'lacks its coin';
    if (missing) return new PsbtError('missing-data', `nothing was signed: input ${index} ${missing}`, index);
  }
  const which = open.length === 1 ? `input ${open[0]?.index}` : 'any input';
  return new PsbtError('wrong-key', `none of these keys can sign ${which}`);
}

/** A good signature that is there already stays, and a bad one is replaced. */
function isDone(context: Context, { input, spend, publicKey, path, hashType }: Task<unknown>): boolean {
  const signature = signatureBy(input.map, publicKey, path?.leafHash);
  if (!signature) return false;
  const signed = { publicKey, signature, leafHash: path?.leafHash };
  return hashTypeOf(signed) === hashType && verifies(context, input, spend, signed, {}) === true;
}

/** Throws, before anything is signed, if an input must be refused or the keys fit none. */
export function planSignatures<T extends KeyHolder>(
  context: Context,
  ringsFor: (input: Input) => readonly KeyRing<T>[],
  options: SigningOptions,
): Task<T>[] {
  const allowed = checkHashType(options.hashType);
  if (context.contents.lockConflict) throw new PsbtError('lock-conflict', LOCK_CONFLICT);
  const open = chosenInputs(context, options).filter(({ final }) => !final);
  const tasks = open.flatMap((input) => {
    if (!input.coin) return [];
    const spend = spendOf(input.coin.scriptPubKey, input.map);
    const refusal = findRefusal(input, spend);
    if (refusal) throw inputError(refusal.code, input.index, refusal.what);
    return matchKeys(input, spend, ringsFor(input)).map((match): Task<T> => {
      const { path, tweak } = match;
      const hashType = hashTypeFor(input, spend, allowed);
      const digest = digestFor(context, input, path, hashType);
      const algorithm = spend.outputKey ? 'schnorr' : 'ecdsa';
      return {
        ...match,
        input,
        spend,
        hashType,
        request: { input: input.index, algorithm, digest, ...(tweak && { tweak }) },
      };
    });
  });
  if (tasks.length === 0 && open.length > 0) throw whyNothing(open, ringsFor);
  return tasks.filter((task) => !isDone(context, task));
}
