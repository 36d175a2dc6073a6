import { DescriptorError } from '../descriptor-error.ts';
import type { Role, WalletFile } from './wallet-file.ts';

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
  /** It is one signer's part of a multisig. */
  readonly lacksCosigners?: boolean;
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
