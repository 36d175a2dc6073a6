import type { Coin } from '@coinparts/btc-transaction';

export interface AddressedMessage {
  readonly address: string;
  /** Text is taken as UTF-8, and never as hex. Every space and line end counts. */
  readonly message: string | Uint8Array;
}

export interface SignedMessage extends AddressedMessage {
  /** Base64, after BIP322's prefix if it has one. */
  readonly signature: string;
}

/** `legacy` is a recoverable ECDSA signature (BIP137). The others are BIP322's; `funds` is its proof of funds. */
export type MessageFormat = 'legacy' | 'simple' | 'full' | 'funds';

export type MessageVerdict =
  | {
      readonly valid: true;
      readonly status: 'valid';
      readonly format: MessageFormat;
      /** Sentences for a person. */
      readonly summary: string;
      /** BIP322's time and age: the signer could spend from this lock time and this sequence on. Usually 0. */
      readonly locktime: number;
      readonly sequence: number;
      /** What a proof of funds signs for. That they exist as stated and are unspent is for you to look up. */
      readonly coins: readonly Coin[];
    }
  | {
      readonly valid: false;
      /** `inconclusive`: it relies on a rule that a soft fork has yet to define, so it proves nothing today. */
      readonly status: 'invalid' | 'inconclusive';
      /** Absent if the signature could not be read. */
      readonly format?: MessageFormat;
      readonly summary: string;
    };
