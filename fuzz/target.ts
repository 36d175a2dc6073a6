import { readdirSync } from 'node:fs';

/** Each file in targets/ exports `target`, one of these. */
export interface Target {
  /** Valid inputs to start from. They must be the same in every run, so that a case can be made again. */
  readonly samples: readonly (Uint8Array | string)[];
  /** The names of the errors that the parser may throw. Any other is a fault. */
  readonly errors: readonly string[];
  /** Parses, and uses what came out. It may check the result with `node:assert`. */
  parse(bytes: Uint8Array): unknown;
}

export const TARGETS: readonly string[] = readdirSync(new URL('./targets/', import.meta.url)).map((file) =>
  file.replace(/\.ts$/, ''),
);

export async function loadTarget(name: string): Promise<Target> {
  return (await import(`./targets/${name}.ts`)).target;
}

export function textOf(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes);
}
