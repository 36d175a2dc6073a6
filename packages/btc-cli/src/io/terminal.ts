import { once } from 'node:events';

export const WIDTH = 80;

// Controls, and the marks that reorder text, could make a file or a server redraw the terminal.
const UNSAFE = /[^\P{Cc}\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Text from outside, with whatever a terminal would act on spelled out. */
export function plain(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function print(...lines: string[]): void {
  process.stdout.write(`${plain(lines.join('\n'))}\n`);
}

/** For messages, which stay out of a pipe. */
export function warn(text: string): void {
  process.stderr.write(`${plain(text)}\n`);
}

/** Amounts become numbers, which hold every valid amount exactly; anything larger becomes text. */
export function toJsonText(value: unknown, indent = 2): string {
  const fromBigint = (item: bigint): number | string =>
    Number.isSafeInteger(Number(item)) ? Number(item) : String(item);
  return JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? fromBigint(item) : item), indent);
}

export function printJson(value: unknown): void {
  print(toJsonText(value));
}

/** A label and its text, wrapped to the terminal's width with the text in one column. */
export function field(label: string, text: string, column = 11): string {
  const width = WIDTH - column;
  const pieces = text.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{${width}}`, 'g')) ?? [''];
  return pieces.map((piece, index) => (index === 0 ? label : '').padEnd(column) + piece).join('\n');
}

/** Prints any number of lines, and waits for a slow reader rather than piling them up in memory. */
export async function printPaced(lines: Iterable<string>): Promise<void> {
  for (const line of lines) {
    print(line);
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }
}
