import {
  buildScript,
  Opcode,
  ScriptFlag,
  Sighash,
  type SignatureChecker,
  sighashName,
  verifyScript,
} from '@coinparts/btc-script';
import { isBytes } from '@coinparts/crypto-binary';
import { Transaction } from '../transaction.ts';
import type { OutputLike, TransactionFields } from '../types.ts';
import { type Finding, Trials } from './attempt.ts';
import { Budget, withinBudget } from './budget.ts';
import { readMiswritten } from './causes/signature-encoding.ts';
import { Context, flagsOf, type Request, toOptionalCoins, UNKNOWN_COIN } from './context.ts';
import { causeOf, TRIALS_PER_INPUT } from './diagnose.ts';
import { noteOn } from './notes.ts';
import { SignerSearch, wrongSighashTypes } from './signer/search.ts';
import type { ExplainOptions, InputReport, SignatureCheck } from './types.ts';

/** One signature for an input, such as a PSBT holds, and what it is checked against. */
export type InputSignature = {
  /** As a script takes it, with its sighash byte. */
  readonly signature: Uint8Array;
  /** On taproot's key path, the 32-byte output key. */
  readonly publicKey: Uint8Array;
} & (
  | { readonly version: 'legacy' | 'segwit'; readonly scriptCode: Uint8Array }
  | { readonly version: 'taproot'; readonly leafHash?: Uint8Array }
);

export type SignatureReport = Pick<InputReport, 'valid' | 'cause' | 'notes'>;

const ENCODING_FLAGS = /* @__PURE__ */ (() => ScriptFlag.DERSIG | ScriptFlag.LOW_S | ScriptFlag.STRICTENC)();

function requestOf({ context, coin }: Trials, signed: InputSignature): Request {
  const { version, signature, publicKey } = signed;
  const isTaproot = version === 'taproot';
  if (!isTaproot && version !== 'legacy' && version !== 'segwit')
    throw new TypeError("version: expected 'legacy', 'segwit' or 'taproot'");
  const covered = isTaproot ? { leafHash: signed.leafHash ?? publicKey } : { scriptCode: signed.scriptCode };
  for (const [field, value] of Object.entries({ signature, publicKey, ...covered }))
    if (!isBytes(value)) throw new TypeError(`${field}: expected a Uint8Array`);
  if (isTaproot)
    return { version, prevouts: context.coins, hashType: signature[64] ?? 0, leafHash: signed.leafHash };
  return { version, scriptCode: signed.scriptCode, value: coin.value, hashType: signature.at(-1) ?? 0 };
}

/** The check of the signature, or nothing if its encoding or its key's rules it out first. */
function checkOf(
  { context, index, flags }: Trials,
  request: Request,
  signed: InputSignature,
): SignatureCheck | undefined {
  let check: SignatureCheck | undefined;
  const verify = (signature: Uint8Array, digest: Uint8Array, publicKey: Uint8Array): boolean => {
    check = { request, digest, publicKey, signature, valid: context.verify(signature, digest, publicKey) };
    return check.valid;
  };
  const { signature, publicKey } = signed;
  const isTaproot = request.version === 'taproot';
  if (isTaproot && publicKey.length !== 32) return undefined;
  if (request.version === 'segwit' && flags & ScriptFlag.WITNESS_PUBKEYTYPE && publicKey.length !== 33)
    return undefined;
  const { hashType } = request;
  const lacksOutput = (hashType & 3) === Sighash.SINGLE && index >= context.wire.outputCount;
  const hasDigest = (hashType === Sighash.DEFAULT || sighashName(hashType) !== undefined) && !lacksOutput;
  // Unlike the context, the transaction keeps what its digests share from one call to the next.
  const digest = (): Uint8Array => context.tx.signatureHash(index, request);
  const checker = { legacySighash: digest, taprootSighash: () => (hasDigest ? digest() : undefined) };
  // The interpreter is what knows how to read signatures and keys.
  verifyScript({
    scriptSig: buildScript(isTaproot ? [] : [signature]),
    scriptPubKey: buildScript(isTaproot ? [1n, publicKey] : [publicKey, Opcode.OP_CHECKSIG]),
    witness: isTaproot ? [signature] : [],
    flags: ScriptFlag.WITNESS | ScriptFlag.TAPROOT | ScriptFlag.P2SH | (flags & ENCODING_FLAGS),
    checker: checker as Partial<SignatureChecker> as SignatureChecker,
    verifier: { verifyEcdsa: verify, verifySchnorr: verify, verifyTweak: () => false },
  });
  return check;
}

function* findings(
  trials: Trials,
  request: Request,
  { signature, publicKey }: InputSignature,
  check?: SignatureCheck,
): Generator<Finding> {
  const miswritten = readMiswritten(trials, signature, request, [publicKey]);
  if (miswritten && (!check || miswritten.valid()))
    yield {
      code: 'signature-encoding',
      problem: `The signature ${miswritten.fault}.`,
      advice: miswritten.advice,
    };
  if (!check) return;
  yield* wrongSighashTypes(trials, [check]);
  yield* new SignerSearch().search(trials, [check]);
}

/**
 * Whether one signature is valid for an input and, if it is not, why. The input's own scriptSig and witness play no part.
 *
 * `coins` has an entry for each input. Only those that the digest covers are needed: none for a legacy signature,
 * this input's for segwit, and all for taproot. With `diagnose: false`, no cause is searched for.
 */
export function explainSignature(
  tx: TransactionFields,
  coins: readonly (OutputLike | undefined)[],
  input: number,
  signed: InputSignature,
  options: ExplainOptions & { readonly diagnose?: boolean } = {},
): SignatureReport {
  const known = toOptionalCoins(coins, 'coins').map((coin) => coin ?? UNKNOWN_COIN);
  const context = new Context(Transaction.from(tx), known, options);
  if (!Number.isInteger(input) || !known[input])
    throw new RangeError(`there is no input ${input}: the transaction has ${known.length}`);
  if (typeof signed !== 'object' || signed === null)
    throw new TypeError('signed: expected { signature, publicKey, version }');
  const trials = new Trials({
    context,
    index: input,
    flags: flagsOf(options),
    budget: new Budget(TRIALS_PER_INPUT),
  });
  const request = requestOf(trials, signed);
  if (!context.canVerify(input, request))
    throw new RangeError(`a ${request.version} signature of input ${input} covers a coin that was not given`);

  const check = checkOf(trials, request, signed);
  if (check?.valid || options.diagnose === false) return { valid: check?.valid ?? false };
  const found = withinBudget(
    () => findings(trials, request, signed, check).next().value as Finding | undefined,
  );
  if (found) return { valid: false, cause: causeOf([found]) };
  const note = noteOn(trials, check ? [check] : []);
  return { valid: false, ...(note && { notes: [note] }) };
}
