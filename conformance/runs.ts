/** Recordings write N copies of the byte BB as `(BB*N)`. */
export function expandRuns(text: string): string {
  return text.replace(/\((..)\*(\d+)\)/g, (_, byte: string, count: string) => byte.repeat(Number(count)));
}
