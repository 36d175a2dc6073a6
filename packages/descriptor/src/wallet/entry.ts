import { DescriptorError } from '../descriptor-error.ts';
import type { Missing, Role, WalletFile } from './wallet-file.ts';

/** Longer than any word, so part of a key or an address. */
export const KEY_MATERIAL = /[0-9a-z]{26}/i;
/** An extended key outside any script. The groups are its origin, itself and its path. */
export const LONE_KEY = /^(?:\[([^\]]*)\]\s*)?([a-z]p(?:ub|rv)\w+)(\/.*)?$/i;
/** BIP392's descriptor, or its key alone. Such a wallet has no addresses that can be derived. */
export const SILENT_PAYMENTS = /\bsp\(|\bt?sp(scan|spend)1/;

/** What an entry does not say, and the reason for a person if it is not the usual one. */
export interface Lack {
  readonly missing: Missing;
  readonly why?: string;
}

/** One descriptor or key as a file has it, before it is judged. */
export interface Entry {
  /** Its place in the file, for messages. */
  readonly where: string;
  readonly text: string;
  readonly label?: string | undefined;
  readonly role?: Role;
  readonly firstAddress?: string | undefined;
  readonly nextIndex?: number | undefined;
  /** What `/**` stands for, if not the usual receive and change paths. */
  readonly paths?: readonly string[] | undefined;
  /** The format is one in which a key without a path means that very key. */
  readonly isLiteral?: boolean;
  /** Keys with no path or just a wildcard may be accounts, if the first address shows that they are. */
  readonly mayMeanAccounts?: boolean;
  /** Set if the entry cannot give addresses. `text` is then not read. */
  readonly lack?: Lack | undefined;
}

export interface Contents {
  readonly format: WalletFile['format'];
  readonly name?: string | undefined;
  readonly entries: readonly Entry[];
  readonly notes?: readonly string[];
}

export function invalidFile(detail: string): DescriptorError {
  return new DescriptorError('invalid-file', detail);
}
