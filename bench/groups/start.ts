// One short command, from the start of its process to the end, against a run of Node.js that does nothing.
import { execFileSync } from 'node:child_process';
import { CLI } from '../../test-support/cli.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

const VALIDATE = [CLI, 'validate', 'examples/sample/tx.hex', '--coins', 'examples/sample/coins.json'];
// With this set, every run of Node.js starts by reading certificates, which would flatter the ratio.
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

export const run: Group = async ({ report }) => {
  const node = (args: readonly string[]) => (): unknown => execFileSync(process.execPath, args, { env });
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
