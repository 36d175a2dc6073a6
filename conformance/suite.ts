import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import type { SignatureVerifier } from '@coinparts/btc-script';
import type { ScriptRunner } from '@coinparts/btc-transaction';

/** The folder of outside data. Paths are relative to it, and `.gz` files are unzipped. */
export class Vectors {
  readonly root: string;

  constructor(root: string) {
    this.root = root;
  }

  /** The files of a folder whose names end in `suffix`, in order. */
  list(folder: string, suffix: string): string[] {
    const names = readdirSync(join(this.root, folder)).filter((name) => name.endsWith(suffix));
    return names.sort().map((name) => join(folder, name));
  }

  bytes(path: string): Buffer {
    const stored = readFileSync(join(this.root, path));
    return path.endsWith('.gz') ? gunzipSync(stored) : stored;
  }

  json<T>(path: string): T {
    return JSON.parse(this.bytes(path).toString());
  }

  /** One JSON value per line. */
  lines<T>(path: string): T[] {
    return this.#rows(path).map((line) => JSON.parse(line));
  }

  /** The rows of a CSV file without quoting, keyed by its header. Commas in the last column are kept. */
  csv<Column extends string>(path: string): Record<Column, string>[] {
    const [header = [], ...rows] = this.#rows(path).map((line) => line.split(','));
    const cell = (row: string[], i: number) =>
      row.slice(i, i === header.length - 1 ? undefined : i + 1).join(',');
    return rows.map(
      (row) => Object.fromEntries(header.map((name, i) => [name, cell(row, i)])) as Record<Column, string>,
    );
  }

  #rows(path: string): string[] {
    return this.bytes(path)
      .toString()
      .split(/\r?\n/)
      .filter((line) => line !== '');
  }
}

export interface Context {
  readonly vectors: Vectors;
  /** The back end under test. */
  readonly verifier: SignatureVerifier;
  /** The runner that goes with it: btc-native's, unless the back end is @noble. */
  readonly runner: ScriptRunner;
  /** Runs and counts one case. It fails by throwing, so use `node:assert`. */
  check(label: string, test: () => unknown): Promise<void>;
}

/** Each file in suites/ exports `suites`, a list of these. */
export interface Suite {
  readonly name: string;
  /** Such a suite runs once on each signature back end. */
  readonly checksSignatures?: boolean;
  run(context: Context): Promise<void>;
}
