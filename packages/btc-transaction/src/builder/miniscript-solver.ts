// Spending any miniscript. The satisfier is the descriptor package's, and comes with what a descriptor derives.
import type { SignatureChecker } from '@coinparts/btc-script';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { hash160, hash256, ripemd160, sha256 } from '@coinparts/crypto-binary/hash';
import { BuilderError } from './builder-error.ts';
import type { Signatures, Solver } from './solver.ts';

const HASHES = { sha256, hash256, ripemd160, hash160 };

interface Locks {
  after(value: number): boolean;
  older(value: number): boolean;
}

interface Assets extends Locks {
  signature(publicKey: Uint8Array): Uint8Array | undefined;
  preimage(algorithm: keyof typeof HASHES, hash: Uint8Array): Uint8Array | undefined;
}

/** What the builder needs of the descriptor package's `Miniscript`. */
export interface ScriptSatisfier {
  decode(
    script: Uint8Array,
    options: { context: 'bare' | 'wsh' | 'tapscript'; keys: readonly Uint8Array[] },
  ):
    | {
        readonly publicKeys: readonly Uint8Array[];
        satisfy(assets: Assets): Uint8Array[] | undefined;
        largest(options: Locks & { signatureSize: number }): number[] | undefined;
      }
    | undefined;
}

export type LockChecker = Pick<SignatureChecker, 'checkLockTime' | 'checkSequence'>;

interface MiniscriptSpend {
  readonly satisfier: ScriptSatisfier;
  readonly context: 'bare' | 'wsh' | 'tapscript';
  readonly keys: readonly Uint8Array[];
  readonly preimages: readonly Uint8Array[];
  readonly locks: LockChecker;
}

export function miniscriptSolverFor(script: Uint8Array, spend: MiniscriptSpend): Solver | undefined {
  const { satisfier, context, keys, preimages, locks } = spend;
  const decode = (more: readonly Uint8Array[]) =>
    satisfier.decode(script, { context, keys: [...keys, ...more] });
  const miniscript = decode([]);
  if (!miniscript) return undefined;

  // What the satisfier asked for and did not get, for the error.
  const unmet = new Set<string>();
  const noting = <T>(answer: T, what: string): T => {
    if (!answer) unmet.add(what);
    return answer;
  };
  const allowed: Locks = {
    after: (value) =>
      noting(
        locks.checkLockTime(value),
        `a \`locktime\` of ${value} or later, with a \`sequence\` below 0xffffffff`,
      ),
    older: (value) =>
      noting(locks.checkSequence(value), `a \`sequence\` of ${value}, with \`version\` 2 or 3`),
  };
  const satisfy = (signatures: Signatures): Uint8Array[] | undefined => {
    unmet.clear();
    return decode(Array.from(signatures.values(), ({ publicKey }) => publicKey))?.satisfy({
      ...allowed,
      signature: (key) => noting(signatures.get(toHex(key))?.signature, `a signature by ${toHex(key)}`),
      preimage: (algorithm, hash) =>
        noting(
          preimages.find((preimage) => equalBytes(HASHES[algorithm](preimage), hash)),
          `the ${algorithm} preimage of ${toHex(hash)} in \`preimages\``,
        ),
    });
  };
  const lacks = (): string =>
    unmet.size === 0
      ? 'has no safe witness'
      : `needs ${unmet.size > 1 ? 'some of these: ' : ''}${[...unmet].join('; ')}`;

  if (!miniscript.largest({ ...allowed, signatureSize: 1 }))
    throw new BuilderError('invalid-input', `no way to spend this script is open: it ${lacks()}`);
  return {
    shortfall: (signatures) => (satisfy(signatures) ? undefined : lacks()),
    accepts: (publicKey) =>
      decode([publicKey])?.publicKeys.some((key) => equalBytes(key, publicKey)) ?? false,
    solve: (signatures) => satisfy(signatures) as Uint8Array[],
    largest: (signatureSize) => miniscript.largest({ ...allowed, signatureSize }) as number[],
  };
}
