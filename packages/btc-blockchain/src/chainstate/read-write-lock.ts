/** Many readers or one writer. Writers must take turns among themselves. */
export class ReadWriteLock {
  #readers = 0;
  #writer: Promise<void> | undefined;
  #onDrained: (() => void) | undefined;

  async shared<T>(task: () => Promise<T>): Promise<T> {
    while (this.#writer) await this.#writer;
    this.#readers++;
    try {
      return await task();
    } finally {
      if (--this.#readers === 0) this.#onDrained?.();
    }
  }

  async exclusive<T>(task: () => Promise<T>): Promise<T> {
    let release = (): void => {};
    this.#writer = new Promise((resolve) => {
      release = resolve;
    });
    try {
      if (this.#readers > 0) {
        await new Promise<void>((resolve) => {
          this.#onDrained = resolve;
        });
      }
      return await task();
    } finally {
      this.#writer = undefined;
      release();
    }
  }
}
