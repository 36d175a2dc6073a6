// A real nginx on loopback, from the PATH.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, freePort, scratchFolder } from './scratch.ts';

/** `server` is the inside of its one server block. */
export async function startNginx(server: string): Promise<{ url: string; stop(): Promise<void> }> {
  const folder = scratchFolder();
  const port = await freePort();
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  writeFileSync(
    join(folder.path, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${paths.join(' ')} server { listen 127.0.0.1:${port}; ${server} } }`,
  );
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const child = spawn('nginx', ['-p', folder.path, '-c', 'nginx.conf', '-e', 'error.log'], {
    env,
    stdio: 'ignore',
  });
  await once(child, 'spawn');
  const exited = once(child, 'exit');
  const kill = (): boolean => child.kill();
  process.once('exit', kill);
  const url = `http://127.0.0.1:${port}`;
  await eventually('nginx to start', () => fetch(url));
  return {
    url,
    async stop() {
      process.off('exit', kill);
      kill();
      await exited.finally(folder.remove);
    },
  };
}
