/** Where an item is in its heap. */
export interface Slot<T> {
  readonly item: T;
  at: number;
}

/** A binary heap. Its top is the item that `compare` sorts first. */
export class Heap<T> {
  readonly #compare: (a: T, b: T) => number;
  readonly #slots: Slot<T>[] = [];

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare;
  }

  /** Gives what `delete` takes. */
  add(item: T): Slot<T> {
    const slot = { item, at: this.#slots.length };
    this.#slots.push(slot);
    this.#settle(slot, slot.at);
    return slot;
  }

  /** Says whether it was still there. */
  delete(slot: Slot<T>): boolean {
    if (this.#slots[slot.at] !== slot) return false;
    const last = this.#slots.pop() as Slot<T>;
    if (last !== slot) this.#settle(last, slot.at);
    return true;
  }

  pop(): T | undefined {
    const [top] = this.#slots;
    if (top) this.delete(top);
    return top?.item;
  }

  /** The items from the top on, at a cost that depends on how many are read. The heap must not change meanwhile. */
  *[Symbol.iterator](): Generator<T> {
    const slots = this.#slots;
    const next = new Heap<Slot<T>>((a, b) => this.#compare(a.item, b.item));
    for (let slot = slots[0]; slot; slot = next.pop()) {
      yield slot.item;
      for (const child of slots.slice(2 * slot.at + 1, 2 * slot.at + 3)) next.add(child);
    }
  }

  #isBefore(a: Slot<T> | undefined, b: Slot<T> | undefined): boolean {
    return a !== undefined && b !== undefined && this.#compare(a.item, b.item) < 0;
  }

  /** Moves a slot into the gap, and gives the gap that it leaves. */
  #move(slot: Slot<T>, gap: number): number {
    const left = slot.at;
    this.#slots[gap] = slot;
    slot.at = gap;
    return left;
  }

  /** Puts a slot into a gap, after moving the gap up or down to where it belongs. */
  #settle(slot: Slot<T>, gap: number): void {
    const slots = this.#slots;
    let at = gap;
    while (at > 0 && this.#isBefore(slot, slots[(at - 1) >> 1]))
      at = this.#move(slots[(at - 1) >> 1] as Slot<T>, at);
    for (let child = 2 * at + 1; child < slots.length; child = 2 * at + 1) {
      if (this.#isBefore(slots[child + 1], slots[child])) child++;
      if (!this.#isBefore(slots[child], slot)) break;
      at = this.#move(slots[child] as Slot<T>, at);
    }
    this.#move(slot, at);
  }
}
