// One short command, from the start of its process to the end, against a run of Node.js that does nothing.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { CLI } from '../../test-support/cli.ts';
import { buildRelease } from '../../test-support/release.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

const VALIDATE = ['validate', 'examples/sample/tx.hex', '--coins', 'examples/sample/coins.json'];
export const run: Group = async ({ report }) => {
  // With NODE_EXTRA_CA_CERTS set, every run of Node.js starts by reading certificates, which flatters the ratio.
  const bare = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const settings = [
    ['', bare],
    ...(process.env.NODE_EXTRA_CA_CERTS ? [[', with NODE_EXTRA_CA_CERTS', process.env] as const] : []),
  ] as const;
  const released = join(buildRelease('2933c24'), 'packages/btc-cli/bin/coinparts.js');
  for (const [label, env] of settings) {
    const node =
      (...args: string[]) =>
      (): unknown =>
        execFileSync(process.execPath, args, { env });
    const times = await takeTurns(
      {
        'node -e 0': node('-e', '0'),
        validate: node(CLI, ...VALIDATE),
        '1.0.0': node(released, ...VALIDATE),
      },
      { rounds: 11 },
    );
    report(
      `coinparts validate / an empty run of Node.js${label}`,
      times.validate / times['node -e 0'],
      { atMost: 2.5 },
      describeTimes(times),
    );
  }
};
