import { Block, BlockHeader, getNetwork } from '@coinparts/btc-blockchain';
import { isUnspendable } from '@coinparts/btc-script';
import type { Transaction, TxOutput } from '@coinparts/btc-transaction';

/** Of a block at height 11 or above. */
export function medianTimeAt(height: number): number {
  return 1_700_000_000 + 512 * height;
}

export interface Entry {
  readonly tx: Transaction;
  /** Absent in the mempool. */
  readonly height?: number;
  readonly fee?: number;
}

export interface Output extends TxOutput {
  readonly entry: Entry;
  readonly vout: number;
}

/** A regtest chain in which nothing is validated. Its headers link up, but commit to no transaction. */
export class World {
  height = 200;
  /** What the chain and the mempool hold. */
  readonly entries: Map<string, Entry> = new Map();
  /** The transactions of stale blocks, which servers still give out. */
  readonly stale: Map<string, Transaction> = new Map();
  readonly #headers = [Block.decode(getNetwork('regtest').genesis).header];
  readonly #heights = new Map<string, { header: BlockHeader; height: number }>();
  #branch = 0;

  add(tx: Transaction, place: Omit<Entry, 'tx'>): this {
    this.entries.set(tx.txid, { tx, ...place });
    return this;
  }

  /** Replaces the blocks from `height` on with as many empty ones. */
  reorganize(height: number): this {
    this.#headers.splice(height);
    this.#branch++;
    for (const { tx, height: at = -1 } of this.entries.values())
      if (at >= height && this.entries.delete(tx.txid)) this.stale.set(tx.txid, tx);
    return this;
  }

  headerAt(height: number): BlockHeader {
    for (let next = this.#headers.length; next <= height; next++) {
      const previous = this.#headers[next - 1] as BlockHeader;
      const header = BlockHeader.from({
        ...previous,
        prevBlock: previous.hash,
        time: medianTimeAt(next + 5),
        nonce: this.#branch,
      });
      this.#headers.push(header);
      this.#heights.set(header.hash, { header, height: next });
    }
    return this.#headers[height] as BlockHeader;
  }

  hashAt(height: number): string {
    return this.headerAt(height).hash;
  }

  /** Stale or not. */
  blockOf(hash: string): { header: BlockHeader; height: number } | undefined {
    return this.#heights.get(hash);
  }

  transaction(txid: string): Transaction | undefined {
    return this.entries.get(txid)?.tx ?? this.stale.get(txid);
  }

  spenderOf(txid: string, vout: number): Entry | undefined {
    return [...this.entries.values()].find(({ tx }) =>
      tx.inputs.some((input) => input.txid === txid && input.vout === vout),
    );
  }

  /** Core's gettxout. */
  coinAt(txid: string, vout: number, withMempool: boolean): Output | undefined {
    const isSeen = (entry: Entry | undefined): entry is Entry =>
      entry !== undefined && (withMempool || entry.height !== undefined);
    const entry = this.entries.get(txid);
    const output = entry?.tx.outputs[vout];
    if (!isSeen(entry) || !output || isUnspendable(output.scriptPubKey)) return undefined;
    return isSeen(this.spenderOf(txid, vout)) ? undefined : { ...output, entry, vout };
  }

  /** Spent or not. */
  outputs(matches: (script: Uint8Array) => boolean): Output[] {
    return [...this.entries.values()].flatMap((entry) =>
      entry.tx.outputs.flatMap((output, vout) =>
        matches(output.scriptPubKey) ? [{ ...output, entry, vout }] : [],
      ),
    );
  }

  unspent(matches: (script: Uint8Array) => boolean): Output[] {
    return this.outputs(matches).filter(({ entry, vout }) => !this.spenderOf(entry.tx.txid, vout));
  }

  /** Oldest first. */
  history(matches: (script: Uint8Array) => boolean): Entry[] {
    const all = this.outputs(matches).flatMap(({ entry, vout }) => [
      entry,
      this.spenderOf(entry.tx.txid, vout) ?? entry,
    ]);
    return [...new Set(all)].sort((a, b) => (a.height ?? 1e9) - (b.height ?? 1e9));
  }
}
