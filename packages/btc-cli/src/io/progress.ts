import { plain, WIDTH } from './terminal.ts';

const REDRAW_MS = 100;

/** One line on standard error that is redrawn in place. It shows only on a terminal. */
export class Progress {
  #drawnAt = Number.NEGATIVE_INFINITY;

  /** `describe` is called only when a redraw is due. */
  update(describe: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    process.stderr.write(`\r${plain(describe()).slice(0, (process.stderr.columns || WIDTH) - 1)}\x1b[K`);
  }

  /** Call it before printing anything else. */
  clear(): void {
    if (this.#drawnAt === Number.NEGATIVE_INFINITY) return;
    this.#drawnAt = Number.NEGATIVE_INFINITY;
    process.stderr.write('\r\x1b[K');
  }
}
