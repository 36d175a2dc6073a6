import type { Transaction } from '@coinparts/btc-transaction';

const MAX_COUNT = 100;
/** Room for the largest standard transaction. */
const MAX_BYTES = 400_000;

/**
 * The latest transactions from one peer whose parents we lack. A parent that is refused alone is tried with a
 * child from the same peer only, so that nobody else can spoil the pair with children that pay nothing.
 */
export class Orphans {
  /** Oldest first. */
  #list: Transaction[] = [];

  add(tx: Transaction): void {
    this.#list = [...this.#list.filter(({ wtxid }) => wtxid !== tx.wtxid).slice(1 - MAX_COUNT), tx];
    let bytes = this.#list.reduce((sum, { size }) => sum + size, 0);
    while (bytes > MAX_BYTES) bytes -= this.#list.shift()?.size ?? 0;
  }

  hasChildOf(txid: string): boolean {
    return this.#list.some((tx) => spends(tx, txid));
  }

  /** Removes them too. The newest comes first, as it may replace the others. */
  takeChildrenOf(txid: string): Transaction[] {
    const children = this.#list.filter((tx) => spends(tx, txid));
    this.#list = this.#list.filter((tx) => !children.includes(tx));
    return children.reverse();
  }
}

function spends({ inputs }: Transaction, txid: string): boolean {
  return inputs.some((input) => input.txid === txid);
}
