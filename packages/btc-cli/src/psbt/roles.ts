// The result goes to standard output, so that the commands can be piped, and words go to standard error.
import { writeFile } from 'node:fs/promises';
import { formatAnalysis, type Psbt, type PsbtAnalysis } from '@coinparts/btc-psbt';
import { Sighash } from '@coinparts/btc-script';
import { Exit, messageOf, UsageError } from '../errors.ts';
import { print, printJson, warn } from '../io/terminal.ts';
import type { CommonOptions } from '../options.ts';
import {
  readCoinsFile,
  readDescriptors,
  readPreimages,
  readPsbtArgument,
  readSecrets,
  requireOneStandardInput,
} from './read.ts';

interface RoleOptions extends CommonOptions {
  readonly out?: string;
  readonly sighash?: string;
  readonly range?: number;
}

interface UpdateOptions extends RoleOptions {
  readonly descriptor?: readonly string[];
  readonly coins?: readonly string[];
  readonly preimages?: string;
  readonly psbtVersion?: '0' | '2';
}

interface SignOptions extends RoleOptions {
  readonly keyFile: readonly string[];
  readonly input?: number;
}

function hashTypeOf({ sighash }: RoleOptions): number | undefined {
  return sighash?.split('|').reduce((type, name) => type | Sighash[name as keyof typeof Sighash], 0);
}

async function inTurn<T>(
  paths: readonly string[],
  read: (path: string) => Promise<T | readonly T[]>,
): Promise<T[]> {
  const results = [];
  for (const path of paths) results.push(await read(path));
  return results.flat() as T[];
}

async function finish(
  psbt: Psbt,
  analysis: PsbtAnalysis,
  { json, out }: RoleOptions,
  hex?: string,
): Promise<void> {
  if (out !== undefined) {
    await writeFile(out, psbt.encode()).catch((cause) => {
      throw new UsageError(`cannot write ${out}: ${messageOf(cause)}`, { cause });
    });
  }
  if (json) {
    const complete = analysis.next === 'finalizer' || analysis.next === 'extractor';
    return printJson({ ...(hex ? { hex } : { psbt: psbt.toBase64() }), complete, analysis });
  }
  warn(formatAnalysis(analysis).join('\n'));
  if (hex || out === undefined) print(hex ?? psbt.toBase64());
}

export async function update(argument: string, options: UpdateOptions): Promise<void> {
  const { network, range, descriptor = [], coins = [], preimages, psbtVersion } = options;
  const hashType = hashTypeOf(options);
  if (descriptor.length + coins.length === 0 && (preimages ?? hashType ?? psbtVersion) === undefined)
    throw new UsageError('there is nothing to add: give --descriptor, --coins or --preimages');
  requireOneStandardInput([argument, ...descriptor, ...coins, preimages]);
  const given = await readPsbtArgument(argument);
  const updated = given.update({
    ...{ network, range, hashType },
    descriptors: await inTurn(descriptor, (wallet) => readDescriptors(wallet, { network })),
    coins: await inTurn(coins, (path) => readCoinsFile(path, given, options)),
    preimages: preimages === undefined ? [] : await readPreimages(preimages),
  });
  const psbt = updated.toVersion(psbtVersion ? (Number(psbtVersion) as 0 | 2) : given.version);
  await finish(psbt, psbt.analyze({ network }), options);
}

export async function sign(argument: string, options: SignOptions): Promise<void> {
  const { network, range, input, keyFile } = options;
  requireOneStandardInput([argument, ...keyFile]);
  const given = await readPsbtArgument(argument);
  if (input !== undefined && input >= given.coins.length)
    throw new UsageError(`--input: there is no input ${input}`);
  const secrets = await inTurn(keyFile, (path) => readSecrets(path, options));
  const psbt = given.sign(secrets, { network, range, input, hashType: hashTypeOf(options) });
  await finish(psbt, psbt.analyze({ network }), options);
}

export async function combine(paths: readonly string[], options: RoleOptions): Promise<void> {
  requireOneStandardInput(paths);
  const psbt = (await inTurn(paths, readPsbtArgument)).reduce((merged, other) => merged.combine(other));
  await finish(psbt, psbt.analyze({ network: options.network }), options);
}

export async function finalize(
  argument: string,
  options: RoleOptions & { readonly extract: boolean },
): Promise<void> {
  const psbt = (await readPsbtArgument(argument)).finalize();
  const analysis = psbt.analyze({ network: options.network });
  const isInvalid = analysis.inputs.some(({ status }) => status === 'invalid');
  const tx = isInvalid ? undefined : psbt.extract();
  await finish(psbt, analysis, options, options.extract ? tx?.toHex() : undefined);
  if (!tx) process.exitCode = isInvalid ? Exit.invalid : Exit.usage;
}
