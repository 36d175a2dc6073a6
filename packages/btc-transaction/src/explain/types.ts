import type { NetworkOption, ScriptFailure } from '@coinparts/btc-script';
import type { VerifierOption } from '../script-runner.ts';
import type { SighashRequest } from '../sighash.ts';
import type { OutputLike } from '../types.ts';

export type InputKind =
  | 'p2pk'
  | 'p2pkh'
  | 'multisig'
  | 'p2sh'
  | 'p2sh-p2wpkh'
  | 'p2sh-p2wsh'
  | 'p2wpkh'
  | 'p2wsh'
  | 'p2tr-key'
  | 'p2tr-script'
  | 'anchor'
  | 'other';

/** One signature, tried against one key. */
export interface SignatureCheck {
  /** How the digest was made: `tx.signatureHash(input, request)` gives it again. */
  readonly request: SighashRequest & { readonly hashType: number };
  readonly digest: Uint8Array;
  readonly publicKey: Uint8Array;
  /** r and s, as 64 bytes. */
  readonly signature: Uint8Array;
  readonly valid: boolean;
}

export type CauseCode =
  | 'unsigned'
  | 'wrong-spend-type'
  | 'item-missing'
  | 'extra-item'
  | 'items-out-of-order'
  | 'item-encoding'
  | 'too-few-signatures'
  | 'signatures-out-of-order'
  | 'signature-encoding'
  | 'wrong-key'
  | 'wrong-key-form'
  | 'untweaked-key'
  | 'compressed-key-in-tapscript'
  | 'wrong-parity'
  | 'leaf-not-committed'
  | 'wrong-script'
  | 'faulty-script'
  | 'wrong-branch'
  | 'wrong-preimage'
  | 'lock-not-met'
  | 'edited-after-signing'
  | 'wrong-amount'
  | 'wrong-input'
  | 'coins-out-of-order'
  | 'wrong-digest'
  | 'wrong-sighash-version'
  | 'wrong-sighash-type';

/** A mistake that the bytes show outright, or that was proved by trying the alternative and seeing it pass. */
export interface Cause {
  readonly code: CauseCode;
  /** What happened, and then what to do. */
  readonly message: string;
}

/** What is left to check when a signature fails and no cause could be proved. */
export interface InputNote {
  /** `key-needed`: a taproot coin's internal key, given in `keys`, would show whether it signed untweaked. */
  readonly code: 'key-needed' | 'signature-unexplained';
  readonly message: string;
  readonly input: number;
}

export interface InputReport {
  readonly input: number;
  readonly kind: InputKind;
  readonly valid: boolean;
  /** The last 40 at most, in the order in which they ran. */
  readonly signatures: readonly SignatureCheck[];
  /** With Core's text for its code. */
  readonly failure?: ScriptFailure & { readonly message: string };
  /** Why it fails. When no `flags` are given, a valid input that nodes will not relay has one too. */
  readonly cause?: Cause;
  readonly notes?: readonly InputNote[];
}

export interface TraceOptions extends VerifierOption {
  /** Defaults to `CONSENSUS_FLAGS`. */
  readonly flags?: number;
}

/** `network` is for the addresses in messages. */
export interface ExplainOptions extends TraceOptions, NetworkOption {
  /** Public keys that may have signed. An untweaked taproot key can be proved only if it is known. */
  readonly keys?: readonly Uint8Array[];
  /** For each input, the coin that the signer was told of, such as a PSBT's. It is tried in the digest. */
  readonly statedCoins?: readonly (OutputLike | undefined)[];
}
