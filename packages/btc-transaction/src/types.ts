export interface Outpoint {
  /** Hex, in display order. */
  readonly txid: string;
  readonly vout: number;
}

export interface TxInput extends Outpoint {
  readonly scriptSig: Uint8Array;
  readonly sequence: number;
  readonly witness: readonly Uint8Array[];
}

export interface TxOutput {
  /** Satoshis. Signed on the wire, so an invalid transaction can hold a negative one. */
  readonly value: bigint;
  readonly scriptPubKey: Uint8Array;
}

/** A transaction as plain data. A `Transaction` is one too, whichever installed copy made it. */
export interface TransactionFields {
  readonly version: number;
  readonly inputs: readonly TxInput[];
  readonly outputs: readonly TxOutput[];
  readonly locktime: number;
}

/** An output that can be spent. What is not known about it is left out. */
export interface Coin extends Outpoint, TxOutput {
  /** Of the block that holds it. */
  readonly height?: number;
  readonly coinbase?: boolean;
  /** The median time of the block before its own, where a relative time lock starts (BIP68). */
  readonly medianTimeBefore?: number;
  /** Of the transaction that made it. No rule reads it; `TxRecord` stores it. */
  readonly version?: number;
}

/** An output as JSON can hold it: whole satoshis, and hex. */
export interface OutputLike {
  readonly value: bigint | number;
  readonly scriptPubKey: Uint8Array | string;
}

export type CoinLike = Omit<Coin, keyof TxOutput> & OutputLike;
