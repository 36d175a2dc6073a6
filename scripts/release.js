// `npm run release`: turns the changesets into versions and changelogs, commits those, and publishes and tags
// each package whose version the registry lacks. It pushes nothing. After a failure, run it again.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';

function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: 'inherit' });
  if (status === 0) return;
  console.error(`"${command}" failed`);
  process.exit(status ?? 1);
}

const changed = spawnSync('git', ['status', '--porcelain', '--', '.', ':!.changeset'], { encoding: 'utf8' });
if (changed.status !== 0 || changed.stdout !== '') {
  console.error(
    `Commit or drop these changes first, so that a tag holds what is published:\n${changed.stdout}${changed.stderr}`,
  );
  process.exit(1);
}

if (readdirSync('.changeset').some((file) => file.endsWith('.md') && file !== 'README.md')) {
  run('changeset version');
  run('npm install --package-lock-only --ignore-scripts --no-audit --no-fund');
  run('git add --all');
  run('git commit --quiet --message "Version the packages"');
}
run('npm run -s build');
run('changeset publish');
