// What the page asks its worker, and what comes back. All of it is plain data, ready to be shown.
import type { NetworkName } from '@coinparts/btc-script';
import type { ByteField } from '@coinparts/btc-transaction';

export type Data = string | Uint8Array;

export interface TypedCoin {
  readonly address: string;
  readonly amount: string;
}

export interface Question {
  readonly data: Data;
  /** A coins file, or nothing. */
  readonly coins: Data;
  /** By outpoint. */
  readonly typed: Readonly<Record<string, TypedCoin>>;
  readonly network: NetworkName;
  /** Which transaction of a package to show. */
  readonly member: number;
  /** Which input to step through. By default, the first that fails. */
  readonly input?: number;
}

export type Tone = 'good' | 'bad' | 'open' | 'plain';

export interface Status {
  readonly tone: Tone;
  readonly text: string;
}

export interface Sentence {
  readonly message: string;
  readonly input?: number;
  readonly transaction?: number;
}

export interface Fact {
  readonly label: string;
  readonly text: string;
  /** An id, an address or hex, which needs a whole row. */
  readonly isCode?: boolean;
}

export interface Ruling extends Status {
  readonly label: string;
  /** Core's own words. */
  readonly reason?: string;
}

export interface Outcome extends Status {
  readonly summary?: string;
  readonly rulings?: readonly Ruling[];
  readonly causes?: readonly Sentence[];
  readonly notes?: readonly Sentence[];
  readonly proved?: readonly string[];
  readonly assumed?: readonly string[];
  readonly repaired?: {
    readonly hex: string;
    readonly newTxid?: string;
    readonly rulings: readonly Ruling[];
  };
}

export interface CoinRequest {
  readonly outpoint: string;
  readonly label: string;
  readonly error?: string;
}

/** An input or an output. */
export interface Part {
  readonly kind?: string;
  readonly value?: bigint;
  readonly status?: Status;
  readonly facts: readonly Fact[];
  /** For a PSBT: who has signed, and what is missing. */
  readonly checklist?: readonly Status[];
}

export interface Flow {
  readonly inputs: readonly (bigint | undefined)[];
  readonly outputs: readonly bigint[];
  readonly fee?: bigint;
}

/** The first few of a list, and how many more there are. */
export interface Head<T> {
  readonly items: readonly T[];
  readonly more: number;
}

export type FieldRow = Omit<ByteField, 'bytes'> & { readonly hex: string };

export interface Step {
  /** Which of the trace's scripts, and which of its instructions. */
  readonly script: number;
  readonly index: number;
  readonly state: 'ran' | 'skipped' | 'failed';
  /** Positions in the trace's `items`. */
  readonly stack: readonly number[];
  readonly altStack: readonly number[];
  readonly taken: readonly number[];
  readonly added: number;
}

export interface Trace {
  /** Absent for a bare script. */
  readonly input?: number;
  readonly scripts: readonly {
    readonly role: string;
    readonly lines: Head<{ name: string; data?: string; depth: number }>;
  }[];
  readonly steps: readonly Step[];
  readonly items: readonly string[];
  readonly result: Status;
}

export interface Report {
  readonly outcome: Outcome;
  /** The box holds coins, not a transaction. */
  readonly isCoins?: boolean;
  /** Absent where coins have no part to play. */
  readonly requests?: Head<CoinRequest>;
  /** By outpoint, the addresses that the spends imply. */
  readonly inferred?: Readonly<Record<string, string | undefined>>;
  readonly coinsError?: string;
  /** The txids of a package. */
  readonly members?: readonly string[];
  readonly facts?: readonly Fact[];
  readonly flow?: Flow;
  readonly inputs?: Head<Part>;
  readonly outputs?: Head<Part>;
  readonly fields?: Head<FieldRow>;
  readonly trace?: Trace;
}

/** A question gets any number of drafts, and then its last answer. */
export interface Answer {
  readonly report: Report;
  readonly isLast: boolean;
}
