import { randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, renameSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { reading, UsageError } from '../errors.ts';

export interface Credentials {
  /** `user:password`. */
  readonly secret: string;
  /** Makes a cookie known, once the server listens. Returns its path, or nothing for a password. */
  publish(): string | undefined;
  withdraw(): void;
}

const COOKIE_USER = '__cookie__:';

function requireCookieOrNothing(path: string): void {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found || (found.isFile() && found.size < 100 && readFileSync(path, 'utf8').startsWith(COOKIE_USER)))
    return;
  throw new Error('something else is there, and would be overwritten');
}

/** The password in COINPARTS_SERVE_AUTH or else, as in Core, a fresh cookie that only this user can read. */
export function createCredentials({ cookie, datadir }: { cookie?: string; datadir?: string }): Credentials {
  const password = process.env.COINPARTS_SERVE_AUTH;
  if (password !== undefined) {
    if (!/^[^:]+:./.test(password)) throw new UsageError('COINPARTS_SERVE_AUTH: expected user:password');
    if (cookie !== undefined) throw new UsageError('choose --cookie or COINPARTS_SERVE_AUTH, not both');
    return { secret: password, publish: () => undefined, withdraw() {} };
  }
  const secret = COOKIE_USER + randomBytes(32).toString('hex');
  const chosen = cookie ?? (datadir && join(datadir, '.cookie'));
  let published: string | undefined;
  return {
    secret,
    publish() {
      const path = chosen || join(mkdtempSync(join(tmpdir(), 'coinparts-')), '.cookie');
      reading(`cannot write the cookie to ${path}`, () => {
        requireCookieOrNothing(path);
        // A client never sees half of it, and an old file's permissions do not carry over.
        const draft = `${path}.${process.pid}`;
        writeFileSync(draft, secret, { mode: 0o600, flag: 'wx' });
        renameSync(draft, path);
      });
      published = path;
      return path;
    },
    withdraw() {
      if (!published) return;
      rmSync(published, { force: true });
      if (!chosen) rmdirSync(dirname(published));
    },
  };
}
