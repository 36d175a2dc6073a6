// What the tests of `decode` and `validate` share.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { scratchFolder } from './scratch.ts';

/** Gives a function that writes a file, which is removed after the tests, and returns its path. */
export function fileWriter(): (content: string | Uint8Array) => string {
  const folder = scratchFolder();
  afterAll(folder.remove);
  let files = 0;
  return (content) => {
    const path = join(folder.path, `file ${files++}.txt`);
    writeFileSync(path, content);
    return path;
  };
}

/** Matches a run's outcome. A stream with no pattern must be empty. */
export function outcome(code: number, stdout = /^$/, stderr = /^$/): object {
  return { code, stdout: expect.stringMatching(stdout), stderr: expect.stringMatching(stderr) };
}
