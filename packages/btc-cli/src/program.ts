import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { Exit, exitCodeFor, reportOf } from './errors.ts';
import { plain, warn } from './io/terminal.ts';
import { hideUnknownCommands } from './options.ts';

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.done : Exit.usage;
  warn(`coinparts: ${reportOf(error)}`);
  return exitCodeFor(error);
}

/** Runs the command that the process's arguments name, and sets the exit code. */
export async function runProgram(commands: readonly ((program: Command) => void)[]): Promise<void> {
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
    .addHelpText(
      'after',
      '\nExit: 0 done or valid, 1 invalid, 2 bad usage or input, or too little to judge by,\n3 a source or store failed, 4 a fault of ours.',
    )
    .exitOverride();
  hideUnknownCommands(program);
  for (const addTo of commands) addTo(program);
  try {
    await program.parseAsync();
  } catch (error) {
    process.exitCode = report(error);
  }
}
