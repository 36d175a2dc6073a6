// Key expressions (BIPs 380, 389 and 390). They hold public data only: secrets are kept apart.
import type { PrivateKey } from '@coinparts/btc-script';
import type { HDKey } from '@scure/bip32';
import { DescriptorError } from '../descriptor-error.ts';

export const HARDENED = 0x80000000;

/** Where a key comes from, as a signer or a PSBT wants it. */
export interface KeyOrigin {
  /** Of the master key: 8 hex digits. */
  readonly fingerprint: string;
  /** Hardened steps have 2³¹ added. */
  readonly path: readonly number[];
}

/** For an origin that a caller gives. */
export function checkOrigin(origin: KeyOrigin): KeyOrigin {
  const isStep = (step: number): boolean => Number.isInteger(step) && step >= 0 && step < 2 * HARDENED;
  const { fingerprint, path } = origin ?? {};
  if (
    typeof fingerprint === 'string' &&
    /^[0-9a-f]{8}$/i.test(fingerprint) &&
    Array.isArray(path) &&
    path.every(isStep)
  )
    return { fingerprint: fingerprint.toLowerCase(), path };
  throw new DescriptorError(
    'syntax',
    'origin: expected { fingerprint, path }, as 8 hex digits and a list of numbers',
  );
}

/** A child number, or the alternatives of a multipath step. */
export type Step = number | readonly number[];

export interface Derivation {
  readonly path: readonly Step[];
  /** What is added to the index for the last step: 0 or HARDENED. Absent if there is no wildcard. */
  readonly wildcard?: number;
}

interface Written {
  readonly position: number;
  readonly origin?: KeyOrigin;
  /** Core writes all of one key's hardened steps with the same mark. */
  readonly mark?: string;
  /** Whether the text had the private form. */
  readonly isPrivate?: boolean;
}

export interface SingleKey extends Written {
  readonly kind: 'single';
  /** 33 or 65 bytes, even if it is written x-only. */
  readonly publicKey: Uint8Array;
  readonly isXOnly: boolean;
  /** Set if a decoded script holds only this hash of the key. `publicKey` is then a filler. */
  readonly unknownKeyHash?: Uint8Array;
}

export interface ExtendedKey extends Written, Derivation {
  readonly kind: 'extended';
  readonly root: HDKey;
}

export interface MusigKey extends Written, Derivation {
  readonly kind: 'musig';
  readonly participants: readonly Key[];
}

export type Key = SingleKey | ExtendedKey | MusigKey;

/** The private keys of one descriptor, by the hex of their public keys. */
export type Secrets = ReadonlyMap<string, PrivateKey>;

export function isRanged(key: Key): boolean {
  return key.kind !== 'single' && key.wildcard !== undefined;
}

export function isMultipath(key: Key): boolean {
  return key.kind !== 'single' && key.path.some((step) => typeof step !== 'number');
}

export function isCompressed(key: Key): boolean {
  return key.kind !== 'single' || key.publicKey.length === 33;
}

export function stepsOf(path: readonly Step[], branch: number): number[] {
  return path.map((step) => (typeof step === 'number' ? step : (step[branch] as number)));
}
