/** A binary heap. Its top is the item that `compare` sorts first. */
export class Heap<T> {
  readonly #compare: (a: T, b: T) => number;
  readonly #items: T[] = [];
  readonly #positions = new Map<T, number>();

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare;
  }

  get top(): T | undefined {
    return this.#items[0];
  }

  add(item: T): void {
    this.#settle(item, this.#items.push(item) - 1);
  }

  delete(item: T): void {
    const at = this.#positions.get(item);
    if (at === undefined) return;
    this.#positions.delete(item);
    const last = this.#items.pop() as T;
    if (last !== item) this.#settle(last, at);
  }

  pop(): T | undefined {
    const { top } = this;
    if (top !== undefined) this.delete(top);
    return top;
  }

  /** The items from the top on, at a cost that depends on how many are read. The heap must not change meanwhile. */
  *[Symbol.iterator](): Generator<T> {
    const items = this.#items;
    const next = new Heap<number>((a, b) => this.#compare(items[a] as T, items[b] as T));
    for (let at = items.length > 0 ? 0 : undefined; at !== undefined; at = next.pop()) {
      yield items[at] as T;
      for (const child of [2 * at + 1, 2 * at + 2]) if (child < items.length) next.add(child);
    }
  }

  /** Puts an item into a gap, after moving the gap up or down to where the item belongs. */
  #settle(item: T, gap: number): void {
    const items = this.#items;
    let at = gap;
    const fillFrom = (other: number): void => {
      items[at] = items[other] as T;
      this.#positions.set(items[at] as T, at);
      at = other;
    };
    while (at > 0 && this.#compare(item, items[(at - 1) >> 1] as T) < 0) fillFrom((at - 1) >> 1);
    for (let child = 2 * at + 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && this.#compare(items[child + 1] as T, items[child] as T) < 0) child++;
      if (this.#compare(items[child] as T, item) >= 0) break;
      fillFrom(child);
    }
    items[at] = item;
    this.#positions.set(item, at);
  }
}
