// What a signer may have signed in place of the right digest, or with in place of the right key.
import {
  buildOutputScript,
  p2pkh,
  p2sh,
  p2wpkh,
  parseScript,
  redeemScriptOf,
  sighashName,
  tweakPublicKey,
} from '@coinparts/btc-script';
import { equalBytes, toHex, varBytes } from '@coinparts/crypto-binary';
import { sumValues } from '../amount.ts';
import { MAX_MONEY } from '../rules/consensus.ts';
import type { SighashRequest } from '../sighash.ts';
import type { TxOutput } from '../types.ts';
import type { Laboratory } from './laboratory.ts';
import type { Cause, SignatureCheck } from './types.ts';

/** How many of a long list of inputs, outputs or keys are tried. */
const NEAR = 8;

export interface Hypothesis extends Cause {
  readonly request?: SighashRequest;
  readonly index?: number;
  readonly publicKey?: Uint8Array;
}

function* firstOf<T>(items: Iterable<T>): Generator<T> {
  let left = NEAR;
  for (const item of items) {
    if (left-- === 0) return;
    yield item;
  }
}

function tweaked(key: Uint8Array): Uint8Array | undefined {
  try {
    return tweakPublicKey(key).subarray(1);
  } catch {
    return undefined;
  }
}

/** A Schnorr signature does not reveal its key, so only keys from the caller or the transaction can be tried. */
function* candidateKeys(lab: Laboratory, hints: readonly Uint8Array[]): Generator<Uint8Array> {
  for (const key of hints) yield key.length === 32 ? key : key.subarray(1, 33);
  for (const other of firstOf(lab.others())) {
    const { scriptSig, witness } = lab.subject.tx.inputs[other] ?? lab.input;
    const last = witness.at(-1) ?? [...parseScript(scriptSig)].at(-1)?.data;
    // A public key and a control block both have the x coordinate after one byte.
    if (last && last.length >= 33 && last.length % 32 === 1) yield last.subarray(1, 33);
  }
}

function* keys(
  lab: Laboratory,
  { request, publicKey }: SignatureCheck,
  hints: readonly Uint8Array[],
): Generator<Hypothesis> {
  if (request.version !== 'taproot') return;
  const named = tweaked(publicKey);
  const message = request.leafHash
    ? 'The signer tweaked its key, but a signature in a tapscript is made with the key as it is.'
    : "The coin's script holds the internal key, not tweaked, and the signer tweaked it. Sign with the untweaked key.";
  if (named) yield { publicKey: named, code: request.leafHash ? 'wrong-key' : 'untweaked-key', message };
  for (const key of candidateKeys(lab, hints)) {
    if (key.length !== 32) continue;
    const output = tweaked(key);
    const signed = `The signature is by the key ${toHex(key)}`;
    if (output && equalBytes(output, publicKey)) {
      yield {
        publicKey: key,
        code: 'untweaked-key',
        message: `${signed}, the coin's internal key, which was not tweaked before signing (BIP341).`,
      };
      continue;
    }
    yield {
      publicKey: key,
      code: 'wrong-key',
      message: `${signed}, as it is and not tweaked. That is not the key that the coin needs.`,
    };
    if (output)
      yield {
        publicKey: output,
        code: 'wrong-key',
        message: `${signed}, tweaked with no script tree. That is not the key that the coin needs.`,
      };
  }
}

function* digestKinds(lab: Laboratory, { request }: SignatureCheck): Generator<Hypothesis> {
  const code = 'wrong-sighash-version';
  if (request.version === 'taproot') {
    const message =
      "The signer used the key path's digest, without the leaf's hash, in a script path (BIP342).";
    if (request.leafHash) yield { request: { ...request, leafHash: undefined }, code, message };
  }
  const { hashType } = request;
  const { scriptPubKey, value } = lab.spent;
  const scripts = request.version === 'taproot' ? [scriptPubKey] : [request.scriptCode, scriptPubKey];
  for (const version of ['legacy', 'segwit'] as const) {
    if (version === request.version) continue;
    const message = `The signer used the ${version} sighash on a ${request.version} input.`;
    for (const scriptCode of scripts)
      yield { request: { version, scriptCode, value, hashType: hashType || 1 }, code, message };
  }
  for (const other of [0, 1, 2, 3, 0x81, 0x82, 0x83]) {
    const [made, marked] = [other, hashType].map(
      (type) => sighashName(type) ?? (type === 0 ? 'DEFAULT' : type),
    );
    const message = `The signer used the sighash type ${made}, but the signature is marked ${marked}.`;
    if (other !== hashType)
      yield { request: { ...request, hashType: other }, code: 'wrong-sighash-type', message };
  }
}

function withCoin(
  lab: Laboratory,
  request: SighashRequest,
  change: Partial<TxOutput>,
  at = lab.index,
): SighashRequest {
  if (request.version === 'taproot')
    return {
      ...request,
      prevouts: request.prevouts.with(at, { ...(request.prevouts[at] as TxOutput), ...change }),
    };
  return {
    ...request,
    ...(change.scriptPubKey && { scriptCode: change.scriptPubKey }),
    ...(change.value !== undefined && { value: change.value }),
  };
}

/** What floats, units and mixed-up variables make of an amount. */
function amountsNear(lab: Laboratory): Set<bigint> {
  const { value } = lab.spent;
  const { tx, prevouts } = lab.subject;
  const amounts = [
    value - 1n,
    value + 1n,
    0n,
    value - 2n,
    value + 2n,
    sumValues(tx.outputs),
    sumValues(prevouts),
  ];
  amounts.push(
    BigInt(Math.fround(Number(value))),
    BigInt(Math.round(Math.fround(Number(value) / 1e8) * 1e8)),
    BigInt.asUintN(32, value),
  );
  amounts.push(
    ...Array.from(firstOf(lab.others()), (other) => prevouts[other]?.value ?? 0n),
    ...tx.outputs.slice(0, NEAR).map((output) => output.value),
  );
  for (let unit = 10n; unit <= 100_000_000n; unit *= 10n)
    amounts.push(value / unit, value * unit, (value / unit) * unit, (value / unit + 1n) * unit);
  return new Set(amounts.filter((amount) => amount !== value && amount >= 0n && amount <= MAX_MONEY));
}

function* amounts(lab: Laboratory, { request }: SignatureCheck): Generator<Hypothesis> {
  if (request.version === 'legacy') return;
  const signedAs = (value: bigint, at: number): Hypothesis => ({
    request: withCoin(lab, request, { value }, at),
    code: 'wrong-amount',
    message: `The signer used ${value} sat as the amount of input ${at}, but its coin holds ${lab.subject.prevouts[at]?.value} sat.`,
  });
  for (const value of amountsNear(lab)) yield signedAs(value, lab.index);
  if (request.version !== 'taproot') return;
  for (const other of firstOf(lab.others()))
    for (const error of [-1n, 1n]) yield signedAs((lab.subject.prevouts[other]?.value ?? 0n) + error, other);
}

function* scriptsNear(
  lab: Laboratory,
  { request, publicKey }: SignatureCheck,
): Generator<[string, Uint8Array | undefined]> {
  const { scriptPubKey } = lab.spent;
  yield ["the coin's own script", scriptPubKey];
  yield ['the redeem script', redeemScriptOf(lab.input.scriptSig, scriptPubKey)];
  yield ['an empty script', new Uint8Array(0)];
  yield [
    'the right script with its length in front',
    varBytes().encode(request.version === 'taproot' ? scriptPubKey : request.scriptCode),
  ];
  if (request.version !== 'taproot') {
    yield ["the key's P2PKH script", p2pkh(publicKey)];
    yield ["the key's P2PK script", buildOutputScript({ type: 'pubkey', publicKey })];
    if (publicKey.length === 33) yield ["the key's P2WPKH script", p2wpkh(publicKey)];
    if (publicKey.length === 33) yield ["the key's nested P2WPKH script", p2sh(p2wpkh(publicKey))];
  }
  for (const other of firstOf(lab.others()))
    yield [`the script of the coin of input ${other}`, lab.subject.prevouts[other]?.scriptPubKey];
  for (const [at, output] of firstOf(lab.subject.tx.outputs.entries()))
    yield [`the script of output ${at}`, output.scriptPubKey];
}

function* scripts(lab: Laboratory, check: SignatureCheck): Generator<Hypothesis> {
  const { request } = check;
  const right = request.version === 'taproot' ? lab.spent.scriptPubKey : request.scriptCode;
  for (const [name, scriptPubKey] of scriptsNear(lab, check)) {
    if (!scriptPubKey || equalBytes(scriptPubKey, right)) continue;
    const message = `The signer used the wrong previous script: ${name}, where ${toHex(right.subarray(0, 40))}${right.length > 40 ? '...' : ''} belongs.`;
    yield { request: withCoin(lab, request, { scriptPubKey }), code: 'wrong-script', message };
  }
}

function* positions(lab: Laboratory, { request }: SignatureCheck): Generator<Hypothesis> {
  for (const index of firstOf(lab.others())) {
    const cause = {
      code: 'wrong-input',
      message: `The signature was made for input ${index}, but stands in input ${lab.index}.`,
    } as const;
    yield { index, ...cause };
    if (request.version === 'segwit')
      yield {
        index,
        request: withCoin(lab, request, { value: lab.subject.prevouts[index]?.value }),
        ...cause,
      };
  }
  if (request.version !== 'taproot') return;
  for (const { prevouts, how } of firstOf(lab.reorderings())) {
    yield {
      request: { ...request, prevouts },
      code: 'coins-out-of-order',
      message: `The signer had the coins in the wrong order: the signature is valid ${how}.`,
    };
  }
}

export function* signerMistakes(
  lab: Laboratory,
  check: SignatureCheck,
  hints: readonly Uint8Array[],
): Generator<Hypothesis> {
  yield* keys(lab, check, hints);
  yield* positions(lab, check);
  yield* digestKinds(lab, check);
  yield* scripts(lab, check);
  yield* amounts(lab, check);
}
