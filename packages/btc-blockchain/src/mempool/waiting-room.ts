import type { Transaction } from '@coinparts/btc-transaction';

/** What keeping a transaction costs besides its bytes, so that tiny ones are bounded in number too. */
const OVERHEAD = 1000;

export interface Waiting {
  readonly tx: Transaction;
  readonly origin: unknown;
  /** A coin is missing, so only a parent or a reorganization can help. */
  readonly isOrphan: boolean;
  readonly time: number;
}

/** Transactions that may become valid. When it is full, whoever sent the most loses their oldest. */
export class WaitingRoom {
  readonly #maxSize: number;
  readonly #byWtxid = new Map<string, Waiting>();
  readonly #byParent = new Map<string, Set<Waiting>>();
  readonly #byOrigin = new Map<unknown, { size: number; readonly held: Set<Waiting> }>();
  #size = 0;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get size(): number {
    return this.#byWtxid.size;
  }

  all(): Waiting[] {
    return [...this.#byWtxid.values()];
  }

  has(wtxid: string): boolean {
    return this.#byWtxid.has(wtxid);
  }

  childrenOf(txid: string): Waiting[] {
    return [...(this.#byParent.get(txid) ?? [])];
  }

  add(waiting: Waiting): void {
    const { tx, origin } = waiting;
    const known = this.#byWtxid.get(tx.wtxid);
    if (known?.isOrphan === waiting.isOrphan) return;
    this.delete(tx.wtxid);
    const share = this.#byOrigin.get(origin) ?? { size: 0, held: new Set() };
    share.held.add(waiting);
    share.size += tx.size + OVERHEAD;
    this.#size += tx.size + OVERHEAD;
    this.#byOrigin.set(origin, share);
    this.#byWtxid.set(tx.wtxid, waiting);
    for (const txid of tx.getPrevout())
      this.#byParent.set(txid, (this.#byParent.get(txid) ?? new Set()).add(waiting));
    while (this.#size > this.#maxSize) {
      const [oldest] = [...this.#byOrigin.values()].reduce((a, b) => (b.size > a.size ? b : a)).held;
      this.delete((oldest as Waiting).tx.wtxid);
    }
  }

  delete(wtxid: string): void {
    const waiting = this.#byWtxid.get(wtxid);
    const share = waiting && this.#byOrigin.get(waiting.origin);
    if (!waiting || !share) return;
    share.held.delete(waiting);
    share.size -= waiting.tx.size + OVERHEAD;
    this.#size -= waiting.tx.size + OVERHEAD;
    if (share.held.size === 0) this.#byOrigin.delete(waiting.origin);
    this.#byWtxid.delete(wtxid);
    for (const txid of waiting.tx.getPrevout()) {
      const siblings = this.#byParent.get(txid);
      if (siblings?.delete(waiting) && siblings.size === 0) this.#byParent.delete(txid);
    }
  }
}
