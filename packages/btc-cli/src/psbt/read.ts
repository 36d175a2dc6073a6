// The files that the psbt commands take.
import { Psbt, type Secret, type UpdateOptions } from '@coinparts/btc-psbt';
import { readBytes, readCoins, readInput, type Transaction } from '@coinparts/btc-transaction';
import { DecodeError, fromHex } from '@coinparts/crypto-binary';
import { type Descriptor, readWalletFile } from '@coinparts/descriptor';
import { readWallet, usableIn } from '../descriptor/read-wallet.ts';
import { reading, UsageError } from '../errors.ts';
import { decodeText, isFile, nameOf, readArgument, readFile } from '../io/input.ts';
import type { CommonOptions } from '../options.ts';

type Coins = Extract<UpdateOptions['coins'], readonly unknown[]>;

/** A short word that is no file is a mistyped name. A key is longer, and so is never shown. */
const FILE_NAME = /^(?!.*[0-9a-z]{40})(?!cHNidP|70736274)[^()]{1,255}$/i;

export function requireOneStandardInput(paths: readonly (string | undefined)[]): void {
  if (paths.filter((path) => path === '-').length > 1)
    throw new UsageError('only one thing can come from standard input');
}

export async function readPsbtArgument(argument: string): Promise<Psbt> {
  const isNamed = isFile(argument) || FILE_NAME.test(argument);
  const data = await (isNamed ? readFile(argument) : readArgument(argument));
  return reading(isNamed ? nameOf(argument) : 'the PSBT', () => Psbt.decode(readBytes(data)));
}

export async function readDescriptors(argument: string, options: CommonOptions): Promise<Descriptor[]> {
  const descriptors = usableIn(await readWallet(argument, options)).map(({ descriptor }) => descriptor);
  if (!isFile(argument) && descriptors.some((descriptor) => descriptor.hasPrivateKeys()))
    throw new UsageError(
      '--descriptor: give a descriptor with private keys in a file, as other users can see arguments',
    );
  return descriptors;
}

function parentsIn(data: Uint8Array, options: CommonOptions): Transaction[] {
  try {
    const input = readInput(data, options);
    return (input.kind === 'package' ? input.items : [input]).flatMap((item) =>
      item.kind === 'transaction' ? item.tx : [],
    );
  } catch (error) {
    // It may be coins alone, and if it is not, their reader says why.
    if (DecodeError.is(error)) return [];
    throw error;
  }
}

export async function readCoinsFile(path: string, psbt: Psbt, { network }: CommonOptions): Promise<Coins> {
  const data = await readFile(path);
  const { coins } = reading(nameOf(path), () => readCoins(data, { network, spender: psbt.unsignedTx }));
  return [...parentsIn(data, { network }), ...coins];
}

/** The lines of a file of secrets. Neither they nor the argument, which may be a secret too, are ever shown. */
async function readSecretLines(path: string, flag: string): Promise<{ text: string; lines: string[] }> {
  if (!isFile(path))
    throw new UsageError(
      `${flag}: there is no such file. Secrets come from a file, or from standard input with -`,
    );
  const text = decodeText(await readFile(path));
  const lines = text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('#'));
  if (lines.length === 0) throw new UsageError(`${flag}: ${nameOf(path)} is empty`);
  return { text, lines };
}

export async function readPreimages(path: string): Promise<Uint8Array[]> {
  const { lines } = await readSecretLines(path, '--preimages');
  if (lines.some((line) => !/^([0-9a-f]{2})+$/i.test(line)))
    throw new UsageError(`${nameOf(path)}: each line must be hex`);
  return lines.map((line) => fromHex(line));
}

export async function readSecrets(path: string, { network }: CommonOptions): Promise<Secret[]> {
  const { text, lines } = await readSecretLines(path, '--key-file');
  if (lines.some((line) => /^[0-9a-f]{64}$/i.test(line)))
    throw new UsageError(`${nameOf(path)}: a private key in hex is not taken: give its WIF`);
  if (lines.every((line) => /^[^\s"]+$/.test(line) && !/^[[{]$/.test(line))) return lines;
  // Such as what Core's `listdescriptors true` prints.
  const { descriptors } = readWalletFile(text, { network });
  const secrets = descriptors
    .map(({ descriptor }) => descriptor)
    .filter((descriptor) => descriptor.hasPrivateKeys());
  if (secrets.length === 0) throw new UsageError(`${nameOf(path)} holds no private key`);
  return secrets;
}
