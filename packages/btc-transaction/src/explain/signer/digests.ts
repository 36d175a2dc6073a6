// The right transaction and coin, but the wrong kind of digest, or one that is put together or hashed wrongly.
import { BuildMessage, compactSizeLength, concatBytes, toHex, varBytes } from '@coinparts/crypto-binary';
import { hash256, sha1, sha256, taggedHash } from '@coinparts/crypto-binary/hash';
import type { TxInput, TxOutput } from '../../types.ts';
import type { Trials } from '../attempt.ts';
import { FORK_ID } from '../causes/signature-encoding.ts';
import type { Request } from '../context.ts';
import { EMPTY } from '../items.ts';
import type { SignatureCheck } from '../types.ts';
import type { Hypothesis } from './hypothesis.ts';

const tapSighash = /* @__PURE__ */ taggedHash('TapSighash');
const NAMES = { legacy: 'the legacy digest', segwit: "BIP143's digest", taproot: "BIP341's digest" };

type Slip = readonly [what: string, digest: () => Uint8Array | undefined];

function ascii(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

export function* sighashVersions(trials: Trials, { request }: SignatureCheck): Generator<Hypothesis> {
  const code = 'wrong-sighash-version';
  const signed = (problem: string, other: Request): Hypothesis => ({
    digest: () => trials.digest(other),
    code,
    problem,
    advice: `Sign again, with ${request.version === 'taproot' && request.leafHash ? "BIP342's digest" : NAMES[request.version]}.`,
  });
  const { scriptPubKey, value } = trials.coin;
  const hashType = request.hashType || 1;
  if (request.version === 'taproot' && request.leafHash)
    yield signed("The signer used the key path's digest, without the leaf's hash, in a script path.", {
      ...request,
      leafHash: undefined,
    });
  if (request.version === 'taproot' && request.annex)
    yield signed('The signer left the annex out of the digest.', { ...request, annex: undefined });
  for (const scriptCode of request.version === 'taproot'
    ? [scriptPubKey]
    : [request.scriptCode, scriptPubKey]) {
    const forked = { version: 'segwit', scriptCode, value, hashType: hashType | FORK_ID } as const;
    if (request.version === 'legacy')
      yield signed('The signer used the digest of Bitcoin Cash, with SIGHASH_FORKID.', forked);
    for (const version of ['legacy', 'segwit'] as const) {
      if (version !== request.version)
        yield signed(`The signer used the ${version} sighash on a ${request.version} input.`, {
          version,
          scriptCode,
          value,
          hashType,
        });
    }
  }
}

/** What signers do to a digest that was right. */
function* afterHashing(digest: Uint8Array): Generator<Slip> {
  const text = ascii(toHex(digest));
  const asMessage = (message: Uint8Array): Uint8Array =>
    hash256(
      concatBytes([ascii('Bitcoin Signed Message:\n'), message].map((part) => varBytes().encode(part))),
    );
  yield [
    'hashed the right digest once more with SHA-256, as many signing APIs do unless told that it is a digest',
    () => sha256(digest),
  ];
  yield ['hashed the right digest again with double SHA-256', () => hash256(digest)];
  yield ['reversed the bytes of the right digest', () => digest.toReversed()];
  yield ["hashed the digest's hex text with SHA-256", () => sha256(text)];
  yield ["took the digest's hex text for its bytes", () => text.subarray(0, 32)];
  yield [
    "hashed the right digest with SHA-1, as python-ecdsa's sign does",
    () => concatBytes([new Uint8Array(12), sha1(digest)]),
  ];
  yield ["signed the digest's hex text as a Bitcoin message", () => asMessage(text)];
  yield ['signed the digest as a Bitcoin message', () => asMessage(digest)];
}

/** The old digest blanks the scriptSigs of the other inputs. */
function* legacySlips(trials: Trials, scriptCode: Uint8Array, hashType: number): Generator<Slip> {
  const { tx, coins } = trials.context;
  const withOthers = (scriptOf: (input: TxInput, at: number) => Uint8Array) => (): Uint8Array => {
    trials.budget.charge(0, 2 * tx.size);
    const inputs = tx.inputs.map((input, at) => ({
      ...input,
      scriptSig: at === trials.index ? scriptCode : scriptOf(input, at),
      witness: [],
    }));
    return hash256(new BuildMessage().putBytes(tx.clone({ inputs }).encode()).putUInt32LE(hashType).view());
  };
  if (tx.inputs.length === 1) return;
  const blank = 'where they must be empty';
  yield [
    `put their coins' scripts in the other inputs, ${blank}`,
    withOthers((_, at) => (coins[at] as TxOutput).scriptPubKey),
  ];
  yield [
    `left the signed scriptSigs of the earlier inputs in, ${blank}`,
    withOthers(({ scriptSig }, at) => (at < trials.index ? scriptSig : EMPTY)),
  ];
  yield [
    `left their coins' scripts in the earlier inputs, ${blank}`,
    withOthers((_, at) => (at < trials.index ? (coins[at] as TxOutput).scriptPubKey : EMPTY)),
  ];
  yield [
    `left the signed scriptSigs of the other inputs in, ${blank}`,
    withOthers(({ scriptSig }) => scriptSig),
  ];
}

/** Slips in the bytes that are hashed, and in the hash. The offsets are those of BIP143 and BIP341. */
function* preimageSlips(trials: Trials, request: Request): Generator<Slip> {
  const from = (finish: (preimage: Uint8Array) => Uint8Array) => () =>
    trials.digest(request, trials.index, (preimage) => finish(preimage.slice()));
  const patched = (
    preimage: Uint8Array,
    at: number,
    size: number,
    change: (part: Uint8Array) => Uint8Array,
  ): Uint8Array =>
    concatBytes([
      preimage.subarray(0, at),
      change(preimage.subarray(at, at + size)),
      preimage.subarray(at + size),
    ]);
  if (request.version === 'taproot') {
    yield [
      "left the epoch byte 00 out of the start of the digest's preimage",
      from((bytes) => tapSighash(bytes.subarray(1))),
    ];
    yield ['hashed the preimage with SHA-256, not the tagged hash TapSighash', from(sha256)];
    yield ['hashed the preimage with double SHA-256, not the tagged hash TapSighash', from(hash256)];
    if (request.hashType <= 1) {
      const twice = (hashes: Uint8Array): Uint8Array =>
        concatBytes([0, 32, 64, 96, 128].map((at) => sha256(hashes.subarray(at, at + 32))));
      yield [
        'hashed the outpoints, amounts, scripts, sequences and outputs twice, where taproot hashes them once',
        from((bytes) => tapSighash(patched(bytes, 10, 160, twice))),
      ];
      const unframed = (): Uint8Array =>
        sha256(concatBytes(request.prevouts.map(({ scriptPubKey }) => scriptPubKey)));
      yield [
        "hashed the coins' scripts without their lengths",
        from((bytes) => tapSighash(patched(bytes, 74, 32, unframed))),
      ];
    }
    if (request.leafHash)
      yield [
        "left the key version and the code separator's position out of the preimage",
        from((bytes) => tapSighash(bytes.subarray(0, -5))),
      ];
    return;
  }
  yield ['hashed the preimage with SHA-256 once, where it is hashed twice', from(sha256)];
  yield [
    'left the 4-byte sighash type off the end of the preimage',
    from((bytes) => hash256(bytes.subarray(0, -4))),
  ];
  yield [
    'wrote the sighash type in the preimage as 1 byte, not 4',
    from((bytes) => hash256(bytes.subarray(0, -3))),
  ];
  yield [
    'wrote the sighash type in the preimage big-endian',
    from((bytes) => hash256(patched(bytes, bytes.length - 4, 4, (type) => type.toReversed()))),
  ];
  yield ["hashed the preimage's hex text", from((bytes) => hash256(ascii(toHex(bytes))))];
  yield [
    'gave the preimage, not its hash, to a signer that took its first 32 bytes',
    from((bytes) => bytes.subarray(0, 32)),
  ];
  if (request.version === 'legacy') {
    yield* legacySlips(trials, request.scriptCode, request.hashType);
    return;
  }
  const prefix = compactSizeLength(request.scriptCode.length);
  yield [
    "left the script's length out of the preimage",
    from((bytes) => hash256(patched(bytes, 104, prefix, () => EMPTY))),
  ];
  yield [
    'wrote the amount big-endian',
    from((bytes) => hash256(patched(bytes, bytes.length - 52, 8, (amount) => amount.toReversed()))),
  ];
  const { wire } = trials.context;
  const outputs = wire.bytes.subarray(
    wire.outputsStart - compactSizeLength(wire.outputCount),
    wire.outputsEnd,
  );
  yield [
    'hashed the outputs with their count in front',
    from((bytes) => hash256(patched(bytes, bytes.length - 40, 32, () => hash256(outputs)))),
  ];
}

export function* hashing(trials: Trials, { request, digest }: SignatureCheck): Generator<Hypothesis> {
  const advice = `Sign the 32 bytes of ${NAMES[request.version]} just as they are.`;
  const [first, ...rest] = afterHashing(digest);
  const txid: Slip = [
    'signed the hash of the unsigned transaction',
    () => {
      const { tx } = trials.context;
      trials.budget.charge(0, 2 * tx.baseSize);
      return hash256(
        tx
          .clone({ inputs: tx.inputs.map((input) => ({ ...input, scriptSig: EMPTY, witness: [] })) })
          .encode(),
      );
    },
  ];
  for (const [what, make] of [first as Slip, ...preimageSlips(trials, request), ...rest, txid])
    yield { digest: make, code: 'wrong-digest', problem: `The signer ${what}.`, advice };
}
