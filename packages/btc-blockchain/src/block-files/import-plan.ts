// The first pass of an import: only headers are read, and they put the blocks in order.
import type { Chain } from '../chain/chain.ts';
import type { BlockPlace } from './block-file.ts';

const HEADERS_PER_COMMIT = 2000;
/** About 200 MB. Core's files are out of order by a thousand blocks, or by a snapshot's distance from the tip. */
const MAX_WAITING = 400_000;

export interface FoundBlock extends BlockPlace {
  readonly file: number;
}

export class ImportPlan {
  /** For each block that the chain lacks, parents first: its file, offset and size. Numbers alone take little memory. */
  readonly places: number[] = [];
  plannedBytes = 0;
  /** Blocks that the chain has already. */
  known = 0;
  readonly #chain: Chain;
  /** By the hash of the parent that has not been seen yet. */
  readonly #waiting = new Map<string, FoundBlock[]>();
  #waitingCount = 0;
  #leftOut = 0;
  #batch = new Map<string, FoundBlock>();

  constructor(chain: Chain) {
    this.#chain = chain;
  }

  /** Blocks whose parent is neither in the chain nor in the files. */
  get detached(): number {
    return this.#waitingCount + this.#leftOut;
  }

  async see(found: FoundBlock): Promise<void> {
    const { hash, prevBlock } = found.header;
    const info = await this.#chain.getBlockInfo(hash);
    if (info && (info.transactionCount > 0 || info.confirmations > 0 || this.#chain.spv)) this.known++;
    else if (this.#batch.has(prevBlock) || (await this.#chain.getEntry(prevBlock))) await this.#place(found);
    else if (this.#waitingCount === MAX_WAITING) this.#leftOut++;
    else {
      const siblings = this.#waiting.get(prevBlock) ?? [];
      siblings.push(found);
      this.#waiting.set(prevBlock, siblings);
      this.#waitingCount++;
    }
  }

  /** Hands the chain the headers so far. The blocks of any that it refuses are refused again in the second pass. */
  async commit(): Promise<void> {
    let headers = [...this.#batch.values()].map(({ header }) => header);
    this.#batch = new Map();
    while (headers.length > 0)
      headers = headers.slice((await this.#chain.addHeaders(headers)).entries.length + 1);
  }

  async #place(first: FoundBlock): Promise<void> {
    const ready = [first];
    for (let found = ready.pop(); found; found = ready.pop()) {
      const { header, file, offset, size } = found;
      this.places.push(file, offset, size);
      this.plannedBytes += size;
      if (this.#batch.set(header.hash, found).size >= HEADERS_PER_COMMIT) await this.commit();
      for (const child of this.#waiting.get(header.hash)?.reverse() ?? []) {
        ready.push(child);
        this.#waitingCount--;
      }
      this.#waiting.delete(header.hash);
    }
  }
}
