// Miniscript's expressions (BIP379). The plain pk(), pkh() and multi() of descriptors are the same scripts.
import type { Key } from '../keys/key.ts';

/** Where a script stands. */
export type ScriptPlace = 'bare' | 'sh' | 'wsh' | 'tr';

export type Wrapper = 'a' | 's' | 'c' | 'd' | 'v' | 'j' | 'n';
export type Combinator = 'and_v' | 'and_b' | 'or_b' | 'or_c' | 'or_d' | 'or_i' | 'andor';
export type HashName = keyof typeof HASH_SIZES;

export const HASH_SIZES = { sha256: 32, hash256: 32, ripemd160: 20, hash160: 20 } as const;

export interface Multisig {
  readonly name: 'multi' | 'multi_a';
  readonly threshold: number;
  readonly keys: readonly Key[];
  readonly isSorted?: boolean;
}

/** An expression apart from its sub-expressions. */
export type Fragment =
  | { readonly name: '0' | '1' | Wrapper | Combinator }
  | { readonly name: 'pk_k' | 'pk_h'; readonly key: Key }
  | { readonly name: 'older' | 'after'; readonly lock: number }
  | { readonly name: HashName; readonly hash: Uint8Array }
  | { readonly name: 'thresh'; readonly threshold: number }
  | Multisig;

/** The sub-expressions, which the specification calls X, Y and Z. Only those that the fragment has exist. */
export type Subs<T> = readonly [T, T, T, ...T[]];
