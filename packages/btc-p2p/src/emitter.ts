type Listener = (...values: never) => void;

/** Typed events. A listener's exception is thrown apart from the emitter, whose state it cannot damage. */
export class Emitter<Events extends { [E in keyof Events]: unknown[] }> {
  readonly #listeners = new Map<keyof Events, Listener[]>();

  /** Returns a function that removes the listener. */
  on<E extends keyof Events>(event: E, listener: (...values: Events[E]) => void): () => void {
    const own = (...values: Events[E]): void => listener(...values);
    this.#listeners.set(event, [...(this.#listeners.get(event) ?? []), own]);
    return () => {
      this.#listeners.set(event, this.#listeners.get(event)?.filter((other) => other !== own) ?? []);
    };
  }

  protected emit<E extends keyof Events>(event: E, ...values: Events[E]): void {
    for (const listener of this.#listeners.get(event) ?? []) {
      try {
        listener(...(values as never));
      } catch (error) {
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }
}
