import type { Transaction } from '@coinparts/btc-transaction';

/** As in Core. */
const MAX_SIZE = 20_000_000;

/** The transactions of disconnected blocks, until they are offered again. Past the limit, the latest are forgotten. */
export class Disconnected {
  /** The height of the last block that stayed connected, if the source tells heights. */
  forkHeight: number | undefined;
  /** Children before parents. */
  readonly #byTxid = new Map<string, Transaction>();
  #size = 0;

  addBlock(transactions: readonly Transaction[], height: number | undefined): void {
    if (height !== undefined) this.forkHeight = Math.min(this.forkHeight ?? height, height - 1);
    for (const tx of transactions.slice(1).reverse()) {
      this.delete(tx.txid);
      this.#byTxid.set(tx.txid, tx);
      this.#size += tx.size;
    }
    for (const txid of this.#byTxid.keys()) if (this.#size > MAX_SIZE) this.delete(txid);
  }

  get isEmpty(): boolean {
    return this.#byTxid.size === 0;
  }

  parentsFirst(): Transaction[] {
    return [...this.#byTxid.values()].reverse();
  }

  delete(txid: string): void {
    this.#size -= this.#byTxid.get(txid)?.size ?? 0;
    this.#byTxid.delete(txid);
  }
}
