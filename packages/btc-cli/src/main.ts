import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { addChainCommands } from './commands/chain.ts';
import { addDecodeCommand } from './commands/decode.ts';
import { addDescriptorCommands } from './commands/descriptor.ts';
import { addServeCommand } from './commands/serve.ts';
import { addSyncCommand } from './commands/sync.ts';
import { addValidateCommand } from './commands/validate.ts';
import { Exit, exitCodeFor, reportOf } from './errors.ts';
import { plain, warn } from './io/terminal.ts';
import { hideUnknownCommands } from './options.ts';

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.done : Exit.usage;
  warn(`coinparts: ${reportOf(error)}`);
  return exitCodeFor(error);
}

// Node.js would exit with 1, which here means "invalid".
process.on('uncaughtException', (error) => process.exit(report(error)));
// A reader such as `head` has gone. 141 is what a shell shows for a command that SIGPIPE ended.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 141 : report(error)),
);
// With nobody to read the messages, the work and its exit code still stand.
process.stderr.on('error', () => {});

const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
const program = new Command('coinparts')
  .description("Decode and validate Bitcoin transactions, with Bitcoin Core's answers.")
  .version(version)
  .configureOutput({ outputError: (text, write) => write(plain(text)) })
  .addHelpText('after', '\nExit: 0 done or valid, 1 invalid, 2 bad usage or input, 3 source or store failed.')
  .exitOverride();

hideUnknownCommands(program);
addDecodeCommand(program);
addValidateCommand(program);
addDescriptorCommands(program);
addChainCommands(program);
addSyncCommand(program);
addServeCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
