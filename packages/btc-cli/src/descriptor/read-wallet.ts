import {
  Descriptor,
  DescriptorError,
  readWalletFile,
  type WalletDescriptor,
  type WalletFile,
} from '@coinparts/descriptor';
import { UsageError } from '../errors.ts';
import { decodeText, isFile, readFile } from '../io/input.ts';
import { warn } from '../io/terminal.ts';
import type { CommonOptions } from '../options.ts';

export interface WalletOptions extends CommonOptions {
  readonly path?: string;
}

export interface Wallet extends WalletFile {
  /** The input, if it is one descriptor that Core reads. Core's answers then hold. It may have private keys. */
  readonly coreText?: string;
}

/** Whatever might be a key is never taken for a missing file, whose name an error would show. */
const DATA = /[()]|[0-9a-z]{40}/i;

function asCoreReads(text: string, { network }: WalletOptions): Descriptor | undefined {
  try {
    return Descriptor.parse(text, { network });
  } catch (error) {
    if (DescriptorError.is(error)) return undefined;
    throw error;
  }
}

function walletIn(content: string, options: WalletOptions): Wallet {
  const text = content.trim();
  const { network, path } = options;
  const file = readWalletFile(content, { network, path: path && !path.startsWith('/') ? `/${path}` : path });
  const descriptor = path === undefined ? asCoreReads(text, options) : undefined;
  if (!descriptor) return file;
  if (file.incomplete.length === 0) return { ...file, coreText: text };
  const note =
    "the keys have no path, so this is a single script; if they are accounts, add --path '/<0;1>/*'";
  return { ...readWalletFile(text, { network, path: '' }), notes: [note], coreText: text };
}

export async function readWallet(argument: string, options: WalletOptions): Promise<Wallet> {
  const isData = !isFile(argument) && DATA.test(argument);
  return walletIn(isData ? argument : decodeText(await readFile(argument)), options);
}

/** A name from a file, which must not start a row of its own. */
export function oneLine(text: string | undefined): string | undefined {
  return text?.replace(/\s+/g, ' ');
}

export function remarksOn({ notes, incomplete }: WalletFile): string[] {
  const lacking = incomplete.map(({ message, missing }) =>
    missing === 'path' ? `${message}. Give it with --path` : message,
  );
  return [...notes, ...lacking];
}

/** The descriptors that give addresses. Whatever else the file holds is reported. */
export function usableIn(wallet: WalletFile): WalletDescriptor[] {
  const remarks = remarksOn(wallet);
  if (wallet.descriptors.length === 0) throw new UsageError(remarks.join('\n'));
  for (const remark of remarks) warn(`Note: ${remark}`);
  return wallet.descriptors;
}

export function titleOf({ label, role }: WalletDescriptor, position: number): string {
  const repeatsLabel = label?.toLowerCase().includes(role ?? '');
  return (
    [oneLine(label), repeatsLabel ? undefined : role].filter(Boolean).join(', ') ||
    `descriptor ${position + 1}`
  );
}
