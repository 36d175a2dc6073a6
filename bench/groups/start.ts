// One short command, from the start of its process to the end, against a run of Node.js that does nothing.
import { execFileSync } from 'node:child_process';
import { CLI } from '../../test-support/cli.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

const VALIDATE = [CLI, 'validate', 'examples/sample/tx.hex', '--coins', 'examples/sample/coins.json'];

export const run: Group = async ({ report }) => {
  const node = (args: readonly string[]) => (): unknown => execFileSync(process.execPath, args);
  const times = await takeTurns(
    { 'node -e 0': node(['-e', '0']), validate: node(VALIDATE) },
    { rounds: 31, warmUps: 2 },
  );
  report(
    'coinparts validate / an empty run of Node.js',
    times.validate / times['node -e 0'],
    { atMost: 2.5 },
    describeTimes(times),
  );
};
