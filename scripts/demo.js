// `npm start`: validates the bundled samples. With arguments, it runs the command with those instead.
import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';

const command = resolve('packages/btc-cli/bin/coinparts.js');
const coinparts = (args, cwd) =>
  spawnSync(process.execPath, [command, ...args], { stdio: 'inherit', cwd }).status ?? 1;

if (process.argv.length > 2) process.exit(coinparts(process.argv.slice(2), process.env.INIT_CWD));

const SAMPLES = [
  { title: 'A signed transaction', file: 'tx.hex', flags: [], exit: 0 },
  { title: 'The same, with its payee changed after signing', file: 'tampered.hex', flags: [], exit: 1 },
  { title: 'One whose signer had an amount wrong', file: 'wrong-amount.hex', flags: ['--explain'], exit: 1 },
];

for (const { title, file, flags, exit } of SAMPLES) {
  const args = ['validate', file, '--coins', 'coins.json', ...flags];
  console.log(`\n# ${title}\n$ coinparts ${args.join(' ')}`);
  if (coinparts(args, 'examples/sample') !== exit) process.exitCode = 1;
}
console.log('\nThe files are in examples/sample. Try your own: npx coinparts validate --help');
