// The packages as a user gets them: packed, and installed in an empty folder.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const PACKAGES = readdirSync('packages');

interface Manifest {
  readonly version: string;
  readonly exports: Record<string, unknown>;
  readonly dependencies?: Record<string, string>;
}

/** Throws with the program's output if it fails. It sees nothing of the npm script that runs the tests. */
export function run(cwd: string, command: string, ...args: string[]): string {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_)|npm_config_local_prefix|NODE_PATH)/.test(name),
    ),
  );
  try {
    return execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 26 });
  } catch (error) {
    const { stdout, stderr } = error as { stdout: string; stderr: string };
    throw new Error(`${command} ${args.join(' ')} failed in ${cwd}\n${stdout}${stderr}`);
  }
}

export function tool(name: string): string {
  return resolve('node_modules/.bin', name);
}

export function manifestOf(name: string, root = '.'): Manifest {
  return JSON.parse(readFileSync(join(root, 'packages', name, 'package.json'), 'utf8'));
}

/** The package, and every one of ours that its declared dependencies lead to. */
export function closureOf(name: string): string[] {
  const direct = Object.keys(manifestOf(name).dependencies ?? {}).flatMap(
    (each) => each.match(/^@coinparts\/(.*)/)?.[1] ?? [],
  );
  return [...new Set([name, ...direct.flatMap(closureOf)])];
}

/** Packs them all into `folder`, and gives each one's tarball. */
export function packAll(folder: string): (name: string) => string {
  run('.', 'npm', 'pack', '--workspaces', '--pack-destination', folder);
  return (name) => join(folder, `coinparts-${name}-${manifestOf(name).version}.tgz`);
}

export function installIn(folder: string, ...specs: string[]): string {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs);
  return folder;
}

/** The fenced blocks of one language in a Markdown file. */
export function codeBlocks(file: string, language: string): string[] {
  return Array.from(
    readFileSync(file, 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms')),
    (match) => match[1] as string,
  );
}

/** Each command of a `console` block, with all that it prints. */
export function consoleCommands(block: string): { command: string; output: string }[] {
  return Array.from(
    block.matchAll(/^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)/gm),
    ([, command = '', output = '']) => ({ command, output }),
  );
}

/** The READMEs and the pages of docs/ in a checkout, relative to it. */
export function manualPages(root = '.'): string[] {
  const within = (folder: string): string[] =>
    readdirSync(join(root, folder)).map((name) => `${folder}/${name}`);
  return [
    'README.md',
    ...within('docs'),
    ...within('packages').map((folder) => `${folder}/README.md`),
  ].filter((file) => file.endsWith('.md'));
}

/** Every public entry of every library, such as `btc-blockchain/level`. */
export function libraryEntries(): string[] {
  return PACKAGES.filter((name) => name !== 'btc-cli').flatMap((name) =>
    Object.keys(manifestOf(name).exports).flatMap((path) =>
      path === './package.json' ? [] : name + path.slice(1),
    ),
  );
}
