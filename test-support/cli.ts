import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../packages/btc-cli/bin/coinparts.js', import.meta.url));

export interface Outcome {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface RunningCli {
  readonly child: ChildProcessWithoutNullStreams;
  readonly done: Promise<Outcome>;
  /** Resolves once either stream has shown the pattern, and rejects if the command ends first. */
  waitFor(pattern: RegExp): Promise<RegExpExecArray>;
}

export function startCli(args: readonly string[], env: Record<string, string> = {}): RunningCli {
  const child = spawn(process.execPath, [CLI, ...args], { env: { ...process.env, ...env } });
  const text = { stdout: '', stderr: '' };
  const streams = ['stdout', 'stderr'] as const;
  for (const name of streams) {
    child[name].setEncoding('utf8').on('data', (chunk: string) => {
      text[name] += chunk;
    });
  }
  const done = new Promise<Outcome>((resolve) => child.on('close', (code) => resolve({ code, ...text })));
  const waitFor = (pattern: RegExp): Promise<RegExpExecArray> =>
    new Promise((resolve, reject) => {
      const look = (): void => {
        const match = pattern.exec(text.stdout) ?? pattern.exec(text.stderr);
        if (match) resolve(match);
      };
      for (const name of streams) child[name].on('data', look);
      look();
      done.then(({ stderr }) => reject(new Error(`the command ended without ${pattern}: ${stderr}`)));
    });
  return { child, done, waitFor };
}

/** Runs the built command to its end, as a user would. */
export function runCli(
  args: readonly string[],
  input: string | Uint8Array = '',
  env?: Record<string, string>,
): Promise<Outcome> {
  const { child, done } = startCli(args, env);
  // The command may end without reading.
  child.stdin.on('error', () => {}).end(input);
  return done;
}
