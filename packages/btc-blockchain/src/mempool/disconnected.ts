import type { Transaction } from '@coinparts/btc-transaction';
import type { ChainTip } from '../sources/chain-source.ts';

/** As in Core. */
const MAX_SIZE = 20_000_000;

export interface BlockPlace {
  readonly height: number;
  readonly hash: string;
  readonly prevBlock: string;
}

/** As a `Chain`'s method of that name. */
export type GetBlockInfo = (
  hash: string,
) => Promise<{ readonly medianTime: number; readonly failure?: string } | undefined>;

/** The transactions of disconnected blocks, until they are offered again. Past the limit, the latest are forgotten. */
export class Disconnected {
  /** The height of the last block that stayed connected, if the source tells heights. */
  forkHeight: number | undefined;
  readonly #blocks: BlockPlace[] = [];
  /** Children before parents. */
  readonly #byTxid = new Map<string, Transaction>();
  #size = 0;

  addBlock(transactions: readonly Transaction[], place: BlockPlace | undefined): void {
    if (place) {
      this.#blocks.push(place);
      this.forkHeight = Math.min(this.forkHeight ?? place.height, place.height - 1);
    }
    for (const tx of transactions.slice(1).reverse()) {
      this.delete(tx.txid);
      this.#byTxid.set(tx.txid, tx);
      this.#size += tx.size;
    }
    for (const txid of this.#byTxid.keys()) if (this.#size > MAX_SIZE) this.delete(txid);
  }

  /** The tip just below the block that was invalidated by hand, if one was. */
  async findInterimTip(getBlockInfo: GetBlockInfo): Promise<ChainTip | undefined> {
    for (const { height, hash, prevBlock } of this.#blocks) {
      const parent = (await getBlockInfo(hash))?.failure === 'invalidated' && (await getBlockInfo(prevBlock));
      if (parent) return { height: height - 1, medianTime: parent.medianTime };
    }
    return undefined;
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
