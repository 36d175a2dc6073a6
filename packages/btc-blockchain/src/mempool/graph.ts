import { outpointKey, type Transaction } from '@coinparts/btc-transaction';

export interface MempoolEntry {
  readonly tx: Transaction;
  readonly fee: bigint;
  /** The size that fees are charged on. */
  readonly vsize: number;
  /** When it came in, in seconds. */
  readonly time: number;
}

/** Everything that `next` leads to from the starts, and the starts themselves. */
export function reach<T>(starts: Iterable<T>, next: (item: T) => Iterable<T>): Set<T> {
  const found = new Set(starts);
  // A set's iterator also visits what is added meanwhile.
  for (const item of found) for (const other of next(item)) found.add(other);
  return found;
}

export function totalOf(entries: Iterable<MempoolEntry>): { fee: bigint; vsize: number } {
  const total = { fee: 0n, vsize: 0 };
  for (const { fee, vsize } of entries) {
    total.fee += fee;
    total.vsize += vsize;
  }
  return total;
}

/** Unconfirmed transactions, and which spends which. Parents go in before their children, and stay in that order. */
export class TxGraph {
  vsize = 0;
  readonly #byTxid = new Map<string, MempoolEntry>();
  readonly #byWtxid = new Map<string, MempoolEntry>();
  readonly #spenders = new Map<string, MempoolEntry>();
  readonly #children = new Map<MempoolEntry, Set<MempoolEntry>>();

  get size(): number {
    return this.#byTxid.size;
  }

  entries(): IterableIterator<MempoolEntry> {
    return this.#byTxid.values();
  }

  byTxid(txid: string): MempoolEntry | undefined {
    return this.#byTxid.get(txid);
  }

  byEitherId(id: string): MempoolEntry | undefined {
    return this.#byTxid.get(id) ?? this.#byWtxid.get(id);
  }

  spenderOf(outpoint: { txid: string; vout: number }): MempoolEntry | undefined {
    return this.#spenders.get(outpointKey(outpoint));
  }

  parentsOf({ inputs }: Pick<Transaction, 'inputs'>): MempoolEntry[] {
    return [...new Set(inputs.flatMap(({ txid }) => this.#byTxid.get(txid) ?? []))];
  }

  childrenOf(entry: MempoolEntry): MempoolEntry[] {
    return [...(this.#children.get(entry) ?? [])];
  }

  withDescendants(entries: Iterable<MempoolEntry>): Set<MempoolEntry> {
    return reach(entries, (entry) => this.#children.get(entry) ?? []);
  }

  add(entry: MempoolEntry): void {
    const { tx } = entry;
    for (const parent of this.parentsOf(tx))
      this.#children.set(parent, (this.#children.get(parent) ?? new Set()).add(entry));
    for (const input of tx.inputs) this.#spenders.set(outpointKey(input), entry);
    this.#byTxid.set(tx.txid, entry);
    this.#byWtxid.set(tx.wtxid, entry);
    this.vsize += entry.vsize;
  }

  /** Its children stay. */
  delete(entry: MempoolEntry): void {
    const { tx } = entry;
    for (const parent of this.parentsOf(tx)) this.#children.get(parent)?.delete(entry);
    for (const input of tx.inputs) this.#spenders.delete(outpointKey(input));
    this.#children.delete(entry);
    this.#byTxid.delete(tx.txid);
    this.#byWtxid.delete(tx.wtxid);
    this.vsize -= entry.vsize;
  }
}
