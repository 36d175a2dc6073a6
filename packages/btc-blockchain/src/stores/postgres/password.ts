import { readFile, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Host, Target } from './url.ts';

/** PostgreSQL's code for a wrong password. */
const INVALID_PASSWORD = '28P01';

const isWindows = process.platform === 'win32';
const LINE = /^((?:\\.|[^:\\])*):((?:\\.|[^:\\])*):((?:\\.|[^:\\])*):((?:\\.|[^:\\])*):((?:\\.|[^:])*)/;

function refuse(hint: string): never {
  const message = `the server asks for a password, and none is given: ${hint}`;
  throw Object.assign(new Error(message), { code: INVALID_PASSWORD });
}

/** For a server that has asked for one. pg can read a password file too, but warns that it will stop. */
export async function findPassword(target: Target, { host, port }: Host): Promise<string> {
  if (target.password !== undefined) return target.password;
  const usual = isWindows
    ? join(process.env.APPDATA ?? '', 'postgresql', 'pgpass.conf')
    : join(homedir(), '.pgpass');
  const path = target.passwordFile ?? usual;
  const text = await readFile(path, 'utf8').catch(() => '');
  if (text && !isWindows && (await stat(path)).mode & 0o077)
    refuse(`${path} is ignored until only its owner can read it (chmod 600)`);
  const wanted = [
    [host, host.startsWith('/') ? 'localhost' : host],
    [`${port}`],
    [target.database],
    [target.user],
  ];
  const unescaped = (field = ''): string => field.replace(/\\(.)/g, '$1');
  for (const line of text.replace(/^\uFEFF/, '').split(/\r?\n/)) {
    const fields = line.startsWith('#') ? undefined : LINE.exec(line)?.slice(1);
    if (fields && wanted.every((values, n) => fields[n] === '*' || values.includes(unescaped(fields[n]))))
      return unescaped(fields[4]);
  }
  return refuse(`set PGPASSWORD, or add a line to ${path}`);
}
