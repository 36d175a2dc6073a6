import { once } from 'node:events';

export const WIDTH = 80;

// Controls, and the marks that reorder text, could make a file or a server redraw the terminal.
const UNSAFE = /[^\P{Cc}\n]|[\u202a-\u202e\u2066-\u2069]/gu;

/** Text from outside, with whatever a terminal would act on spelled out. */
export function plain(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 } as const;
export type Style = keyof typeof STYLES;

// `plain` spells out every escape, so a style travels as a mark that outside text cannot know.
const MARK = `\uf8ff${Math.random().toString(36).slice(2)}`;
const MARKS = new RegExp(`${MARK}(\\d+);`, 'g');

function hasColour(): boolean {
  return process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/** Styles text for `print`, on a terminal and without NO_COLOR. Wrap and pad the text first. */
export function paint(style: Style, text: string): string {
  return hasColour() ? `${MARK}${STYLES[style]};${text}${MARK}0;` : text;
}

export function print(...lines: string[]): void {
  process.stdout.write(`${plain(lines.join('\n')).replace(MARKS, '\u001b[$1m')}\n`);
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
export function field(label: string, text: string, column = 11, style?: Style): string {
  const width = WIDTH - column;
  const pieces = text.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S{${width}}`, 'g')) ?? [''];
  return pieces
    .map((piece, index) => (index === 0 ? label : '').padEnd(column) + (style ? paint(style, piece) : piece))
    .join('\n');
}

/** Prints any number of lines, and waits for a slow reader rather than piling them up in memory. */
export async function printPaced(lines: Iterable<string>): Promise<void> {
  for (const line of lines) {
    print(line);
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }
}
