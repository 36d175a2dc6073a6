import type { Transaction } from '@coinparts/btc-transaction';

/** What keeping a transaction costs besides its bytes, so that tiny ones are bounded in number too. */
const OVERHEAD = 1000;

export interface Held {
  readonly tx: Transaction;
  readonly origin?: unknown;
  readonly maxFeeRate?: bigint;
  /** A coin is missing, so only a parent or a reorganization can help. */
  readonly isOrphan: boolean;
  readonly time: number;
}

/** Transactions that may become valid. When it is full, whoever sent the most loses their oldest. */
export class HeldTransactions {
  readonly #maxSize: number;
  readonly #byWtxid = new Map<string, Held>();
  readonly #byParent = new Map<string, Set<Held>>();
  readonly #byOrigin = new Map<unknown, { size: number; readonly held: Set<Held> }>();
  #size = 0;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get size(): number {
    return this.#byWtxid.size;
  }

  all(): Held[] {
    return [...this.#byWtxid.values()];
  }

  has(wtxid: string): boolean {
    return this.#byWtxid.has(wtxid);
  }

  childrenOf(txid: string): Held[] {
    return [...(this.#byParent.get(txid) ?? [])];
  }

  add(item: Held): void {
    const { tx, origin } = item;
    const known = this.#byWtxid.get(tx.wtxid);
    if (known?.isOrphan === item.isOrphan) return;
    this.delete(tx.wtxid);
    const share = this.#byOrigin.get(origin) ?? { size: 0, held: new Set() };
    share.held.add(item);
    share.size += tx.size + OVERHEAD;
    this.#size += tx.size + OVERHEAD;
    this.#byOrigin.set(origin, share);
    this.#byWtxid.set(tx.wtxid, item);
    for (const txid of tx.getPrevout())
      this.#byParent.set(txid, (this.#byParent.get(txid) ?? new Set()).add(item));
    while (this.#size > this.#maxSize) {
      const [oldest] = [...this.#byOrigin.values()].reduce((a, b) => (b.size > a.size ? b : a)).held;
      this.delete((oldest as Held).tx.wtxid);
    }
  }

  delete(wtxid: string): void {
    const item = this.#byWtxid.get(wtxid);
    const share = item && this.#byOrigin.get(item.origin);
    if (!item || !share) return;
    share.held.delete(item);
    share.size -= item.tx.size + OVERHEAD;
    this.#size -= item.tx.size + OVERHEAD;
    if (share.held.size === 0) this.#byOrigin.delete(item.origin);
    this.#byWtxid.delete(wtxid);
    for (const txid of item.tx.getPrevout()) {
      const siblings = this.#byParent.get(txid);
      if (siblings?.delete(item) && siblings.size === 0) this.#byParent.delete(txid);
    }
  }
}
