// Keys and hashes are in hex. Every `summary` and every problem is one or more whole sentences.
import type { Cause } from '@coinparts/btc-transaction';
import type { Violation } from '@coinparts/btc-transaction/rules';

export interface SignerKey {
  /** X-only in taproot. Absent if the script holds only the key's hash, and the PSBT does not give the key. */
  readonly publicKey?: string;
  readonly keyHash?: string;
  /** With `path`, such as `m/84h/0h/0h/0/5`: where the PSBT says that the key comes from. */
  readonly fingerprint?: string;
  readonly path?: string;
  /** For a MuSig2 key: those who must all sign, and whether each has given a nonce and a partial signature. */
  readonly participants?: readonly (SignerKey & {
    readonly hasNonce: boolean;
    readonly hasSigned: boolean;
  })[];
}

export interface SignatureAnalysis extends SignerKey {
  readonly publicKey: string;
  /** For a taproot script. */
  readonly leafHash?: string;
  readonly hashType: number;
  /** Whether the finalizer can use it. Absent if a coin or script that it covers is missing. */
  readonly valid?: boolean;
  /** The mistake behind an invalid one, where that could be proved. */
  readonly cause?: Cause;
  readonly summary: string;
}

export type MissingItem =
  /** `count` more, by any of these keys. */
  | { readonly type: 'signatures'; readonly count: number; readonly keys: readonly SignerKey[] }
  | { readonly type: 'preimage'; readonly algorithm: string; readonly hash: string }
  /** A lock time, or a sequence, that the transaction does not have. No signer can supply it. */
  | { readonly type: 'after' | 'older'; readonly value: number }
  /** The script is not miniscript, or is too large to list, so what it needs is not known. */
  | { readonly type: 'unknown' };

export interface SpendingWay {
  /** For a taproot script. */
  readonly leafHash?: string;
  /** Empty once this way is complete. */
  readonly missing: readonly MissingItem[];
  readonly summary: string;
}

export interface InputAnalysis {
  readonly input: number;
  /**
   * `ready`: only finalizing is left. `needs-update`: it lacks its coin, a script or a lock. `invalid`: its fields
   * contradict each other, or its final scripts fail.
   */
  readonly status: 'final' | 'ready' | 'needs-signing' | 'needs-update' | 'invalid';
  readonly summary: string;
  /** Of its coin, in satoshis. */
  readonly value?: bigint;
  readonly address?: string;
  /** What else a signer should know. */
  readonly problems: readonly string[];
  /** A final input has none, and no `ways`: the finalizer drops them. */
  readonly signatures: readonly SignatureAnalysis[];
  /** The nearest to complete first, and 64 at most. */
  readonly ways: readonly SpendingWay[];
}

export interface OutputAnalysis {
  readonly output: number;
  /** In satoshis. */
  readonly value: bigint;
  readonly address?: string;
  /**
   * Set if it goes back to the wallet, or the PSBT says so. `verified`: the given descriptors make it or, with
   * none given, the same xpubs as make an input do. `claimed`: that cannot be checked. `refuted`: it is not so.
   */
  readonly change?: 'verified' | 'claimed' | 'refuted';
  readonly summary: string;
}

export interface PsbtAnalysis {
  /** The earliest role that some input still needs. `extractor`: all are final, and pass. */
  readonly next: 'updater' | 'signer' | 'finalizer' | 'extractor';
  readonly summary: string;
  /** In satoshis, by the coins as they are stated. Absent while one is missing. */
  readonly fee?: bigint;
  /** The most that it can measure once signed, in vbytes. Absent while a script is missing or is not miniscript. */
  readonly maxVsize?: number;
  /** The fee rate at `maxVsize`, in satoshis per vbyte, rounded down to three places. */
  readonly satPerVbyte?: number;
  /** The rules of consensus and relay that it will break once signed, with Core's reasons. */
  readonly violations: readonly Violation[];
  readonly inputs: readonly InputAnalysis[];
  readonly outputs: readonly OutputAnalysis[];
  /** The same, with amounts as numbers of satoshis. */
  toJSON(): object;
}
