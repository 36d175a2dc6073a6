import type { Descriptor } from '../descriptor.ts';

export interface WalletDescriptor {
  /** Never multipath. */
  readonly descriptor: Descriptor;
  readonly label?: string;
  readonly role?: 'receive' | 'change';
  /** The first address that the file states for it, which has been checked. */
  readonly firstAddress?: string;
  /** The first index that the wallet had not yet given out. */
  readonly nextIndex?: number;
}

export interface IncompleteDescriptor {
  readonly missing: 'path' | 'script-type' | 'cosigners';
  readonly message: string;
  readonly label?: string;
  /** If only the path is missing: the descriptor without it, with public keys only. */
  readonly text?: string;
}

export interface WalletFile {
  /** Named after the wallet that first wrote it. `key` is one key beside its origin, and `policy` is BIP388's. */
  readonly format:
    | 'text'
    | 'bsms'
    | 'multisig-setup'
    | 'core'
    | 'coldcard'
    | 'specter'
    | 'electrum'
    | 'caravan'
    | 'wasabi'
    | 'liana'
    | 'policy'
    | 'key';
  readonly name?: string;
  /** Each one once, even if the file has it in several forms. */
  readonly descriptors: WalletDescriptor[];
  /** What the file does not say enough about to give addresses. */
  readonly incomplete: IncompleteDescriptor[];
  /** What was passed over or taken from a standard, for a person to read. */
  readonly notes: string[];
}

export type Role = WalletDescriptor['role'];
export type Missing = IncompleteDescriptor['missing'];
