// Writes each package's public API to its api/ folder. With --check, fails if that would change anything.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import {
  Extractor,
  ExtractorConfig,
  ExtractorLogLevel,
  type ExtractorMessage,
} from '@microsoft/api-extractor';
import { CLI } from '../test-support/cli.ts';
import { scratchFolder } from '../test-support/scratch.ts';

const QUIET = { default: { logLevel: ExtractorLogLevel.None, addToApiReportFile: false } };

function hush(message: ExtractorMessage): void {
  message.handled = message.logLevel !== ExtractorLogLevel.Error;
}

/** Types that are reachable but not exported are in it too: programs depend on their shape all the same. */
function reportOf(folder: string, types: string): string {
  const scratch = scratchFolder();
  const entry = join(folder, types);
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(folder, 'package.json'),
    configObject: {
      projectFolder: folder,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            module: 'nodenext',
            target: 'es2022',
            strict: true,
            skipLibCheck: true,
            types: [],
          },
          files: [entry],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: 'entry',
        reportFolder: scratch.path,
        reportTempFolder: scratch.path,
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: QUIET, tsdocMessageReporting: QUIET },
    },
  });
  if (!Extractor.invoke(config, { localBuild: true, messageCallback: hush }).succeeded)
    throw new Error(`cannot read ${entry}`);
  const report = readFileSync(join(scratch.path, 'entry.api.md'), 'utf8');
  scratch.remove();
  return `${(/```ts\n(.*)```/s.exec(report)?.[1] ?? '').replace(/^ *\/\/.*\n/gm, '').trim()}\n`;
}

function helpOf(...path: string[]): string {
  const help = execFileSync(process.execPath, [CLI, ...path, '--help'], { encoding: 'utf8' });
  const commands = help.split('\nCommands:\n')[1]?.match(/^ {2}[a-z]+/gm) ?? [];
  return [
    help,
    ...commands.filter((name) => name !== '  help').map((name) => helpOf(...path, name.trim())),
  ].join('\n');
}

function snapshotsOf(name: string): Map<string, string> {
  if (name === 'btc-cli') return new Map([['commands.txt', helpOf()]]);
  const folder = resolve('packages', name);
  const entries = Object.entries<{ types?: string }>(
    JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).exports,
  );
  return new Map(
    entries.flatMap(([path, { types }]) =>
      types ? [[`${path.slice(2) || 'index'}.txt`, reportOf(folder, types)]] : [],
    ),
  );
}

for (const name of readdirSync('packages')) {
  const folder = join('packages', name, 'api');
  const snapshots = snapshotsOf(name);
  if (!process.argv.includes('--check')) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    for (const [file, text] of snapshots) writeFileSync(join(folder, file), text);
    continue;
  }
  for (const file of new Set([...snapshots.keys(), ...readdirSync(folder)])) {
    const path = join(folder, file);
    if (existsSync(path) && readFileSync(path, 'utf8') === snapshots.get(file)) continue;
    console.error(`${path} is out of date. Run "npm run api", and check that the difference only adds.`);
    process.exitCode = 1;
  }
}
