const FIRST_CAPACITY = 65_536;

/**
 * Cuts a stream into pieces of known length, in time linear in the bytes however they are split. Memory grows
 * with what has come, not with what a length field promises.
 */
export class Collector {
  #input: Uint8Array = new Uint8Array(0);
  #at = 0;
  #piece: Uint8Array | undefined;
  #filled = 0;

  /** Call `take` until it gives nothing before pushing again. */
  push(bytes: Uint8Array): void {
    this.#input = bytes;
    this.#at = 0;
  }

  /** The start of the piece that is not yet whole. */
  get partial(): Uint8Array {
    return this.#piece?.subarray(0, this.#filled) ?? new Uint8Array(0);
  }

  /** A copy of the next `length` bytes. Until it has them all, it must be asked for the same length. */
  take(length: number): Uint8Array | undefined {
    const count = Math.min(length - this.#filled, this.#input.length - this.#at);
    const filled = this.#filled + count;
    let piece = this.#piece;
    if (!piece || piece.length < filled) {
      piece = new Uint8Array(Math.min(length, Math.max(FIRST_CAPACITY, 4 * filled)));
      if (this.#piece) piece.set(this.partial);
    }
    piece.set(this.#input.subarray(this.#at, this.#at + count), this.#filled);
    this.#at += count;
    const isWhole = filled === length;
    this.#piece = isWhole ? undefined : piece;
    this.#filled = isWhole ? 0 : filled;
    return isWhole ? piece : undefined;
  }
}
