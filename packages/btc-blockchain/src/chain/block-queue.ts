import type { ScriptRunner } from '@coinparts/btc-transaction';
import type { Block } from '../block/block.ts';
import {
  type BlockViolation,
  findBlockViolation,
  findContextViolation,
  withWitnessNonce,
} from '../consensus/block-rules.ts';
import type { Params } from '../consensus/params.ts';
import type { CheckedSpends } from './connect.ts';

/** One copy of a block on its way into the chain. Its checks may be made before its turn, and are made once. */
export class PendingBlock {
  /** `checkInContext` fills in a missing witness nonce. */
  block: Block;
  /** Made on the coins as its parent leaves them, so it holds whenever that parent is the tip. */
  spends: CheckedSpends | BlockViolation | undefined;
  #alone: Promise<BlockViolation | undefined> | undefined;
  #inContext: { readonly violation: BlockViolation | undefined } | undefined;

  constructor(block: Block) {
    this.block = block;
  }

  checkAlone(params: Params, runner: ScriptRunner): Promise<BlockViolation | undefined> {
    this.#alone ??= findBlockViolation(this.block, params, runner);
    return this.#alone;
  }

  /** `medianTime` is its parent's. */
  checkInContext(height: number, medianTime: number, params: Params): BlockViolation | undefined {
    if (!this.#inContext) {
      this.block = withWitnessNonce(this.block, height, params);
      this.#inContext = { violation: findContextViolation(this.block, height, medianTime, params) };
    }
    return this.#inContext.violation;
  }
}

/** The blocks whose `add` has not finished. */
export class BlockQueue {
  readonly #copies = new Map<string, number>();
  readonly #byParent = new Map<string, PendingBlock>();
  #onAdd: (() => void) | undefined;

  has(hash: string): boolean {
    return this.#copies.has(hash);
  }

  /** Keeps a block in the queue while `task` runs. */
  async hold<T>(block: Block, task: (pending: PendingBlock) => Promise<T>): Promise<T> {
    const { hash, prevBlock } = block.header;
    const pending = new PendingBlock(block);
    this.#copies.set(hash, (this.#copies.get(hash) ?? 0) + 1);
    if (!this.#byParent.has(prevBlock)) this.#byParent.set(prevBlock, pending);
    this.#onAdd?.();
    try {
      return await task(pending);
    } finally {
      const left = (this.#copies.get(hash) ?? 1) - 1;
      if (left > 0) this.#copies.set(hash, left);
      else this.#copies.delete(hash);
      if (this.#byParent.get(prevBlock) === pending) this.#byParent.delete(prevBlock);
    }
  }

  /** The first child of a block that is queued now, or before `deadline` settles. */
  async childOf(hash: string, deadline: Promise<unknown>): Promise<PendingBlock | undefined> {
    if (!this.#byParent.has(hash)) {
      await new Promise<unknown>((resolve) => {
        this.#onAdd = () => this.#byParent.has(hash) && resolve(undefined);
        deadline.then(resolve, resolve);
      });
    }
    return this.#byParent.get(hash);
  }
}
