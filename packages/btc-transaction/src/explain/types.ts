import type { ScriptFailure } from '@coinparts/btc-script';
import type { SighashRequest } from '../sighash.ts';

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
  | 'untweaked-key'
  | 'wrong-key'
  | 'wrong-amount'
  | 'wrong-script'
  | 'wrong-input'
  | 'coins-out-of-order'
  | 'wrong-sighash-version'
  | 'wrong-sighash-type'
  | 'compressed-key-in-tapscript'
  | 'signatures-out-of-order';

/** A mistake that was proved, by trying the alternative and seeing it pass. */
export interface Cause {
  readonly code: CauseCode;
  readonly message: string;
}

export interface InputReport {
  readonly input: number;
  readonly kind: InputKind;
  readonly valid: boolean;
  /** The last 40 at most, in the order in which they ran. */
  readonly signatures: readonly SignatureCheck[];
  /** With Core's text for its code. */
  readonly failure?: ScriptFailure & { readonly message: string };
  readonly cause?: Cause;
}
