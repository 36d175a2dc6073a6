/** Many readers or one writer. Writers must take turns among themselves. */
export class Gate {
  #readers = 0;
  #shut: Promise<void> | undefined;
  #onDrained: (() => void) | undefined;

  async shared<T>(task: () => Promise<T>): Promise<T> {
    while (this.#shut) await this.#shut;
    this.#readers++;
    try {
      return await task();
    } finally {
      if (--this.#readers === 0) this.#onDrained?.();
    }
  }

  async exclusive<T>(task: () => Promise<T>): Promise<T> {
    let open = (): void => {};
    this.#shut = new Promise((resolve) => {
      open = resolve;
    });
    try {
      if (this.#readers > 0) {
        await new Promise<void>((resolve) => {
          this.#onDrained = resolve;
        });
      }
      return await task();
    } finally {
      this.#shut = undefined;
      open();
    }
  }
}
