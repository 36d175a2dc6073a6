import type { Block } from '../block/block.ts';
import type { BlockViolation } from '../consensus/block-rules.ts';
import type { ChainEntry } from '../consensus/entry.ts';
import type { ChainCoin } from '../consensus/spend-rules.ts';

/** A block that joins or leaves the main chain. An SPV chain has only the entry. */
export interface BlockEvent {
  readonly entry: ChainEntry;
  readonly block?: Block;
  /** The coins that the block spends, in order. */
  readonly spent?: readonly ChainCoin[];
}

/** Each event has one argument, and fires once the change that it tells of is committed. */
export interface ChainEvents {
  /** Any block joins the main chain. */
  connect: BlockEvent;
  /** A block leaves the main chain, tip first. */
  disconnect: BlockEvent;
  /** Just before `connect`, for the block that is being added. */
  block: BlockEvent;
  /** Just before `connect`, for a block that was stored earlier. */
  reconnect: BlockEvent;
  /** After the connects and disconnects of one commit. */
  tip: ChainEntry;
  /** The main chain has moved to another branch. */
  reorganize: { readonly oldTip: ChainEntry; readonly newTip: ChainEntry; readonly fork: ChainEntry };
  /** A block was stored but not connected. Its spends have not been checked. */
  competitor: BlockEvent;
  /** A block waits for its parent. `height` is what its coinbase claims. */
  orphan: { readonly block: Block; readonly height?: number };
  /** A former orphan was stored. */
  resolved: {
    readonly block: Block;
    readonly entry: ChainEntry;
    readonly status: 'connected' | 'side-chain';
  };
  /** Orphans were dropped. */
  purge: { readonly hashes: readonly string[]; readonly bytes: number };
  /** A block or a header broke a rule. It may be one that was stored long before. */
  invalid: BlockViolation & { readonly hash: string };
  /** A block was added again. */
  exists: BlockEvent;
  /** A new header matches a checkpoint. */
  checkpoint: ChainEntry;
  /** A header contradicts a checkpoint. Ordinary forks are `competitor` and `reorganize`. */
  fork: { readonly hash: string; readonly height: number; readonly expected: string };
  /** `isFull()` has become true. */
  full: ChainEntry;
  reset: ChainEntry;
  /** A listener threw, or a write that no call was waiting for failed. */
  error: unknown;
  close: undefined;
}

export type ChainEvent = { [Name in keyof ChainEvents]: [Name, ChainEvents[Name]] }[keyof ChainEvents];

export class Emitter {
  readonly #listeners = new Map<keyof ChainEvents, Set<(event: never) => unknown>>();

  on<Name extends keyof ChainEvents>(
    name: Name,
    listener: (event: ChainEvents[Name]) => unknown,
  ): () => void {
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => void listeners.delete(listener);
  }

  /** A listener's failure stops neither the chain nor the other listeners. */
  emit(...[name, event]: ChainEvent): void {
    const fail = (error: unknown): void => {
      if (name !== 'error' && this.#listeners.get('error')?.size) this.emit('error', error);
      // With nobody to tell, it becomes an unhandled rejection, as in any async function.
      else void Promise.reject(error);
    };
    for (const listener of [...(this.#listeners.get(name) ?? [])]) {
      try {
        const result = listener(event as never);
        if (result instanceof Promise) result.catch(fail);
      } catch (error) {
        fail(error);
      }
    }
  }
}
