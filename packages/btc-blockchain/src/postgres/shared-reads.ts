// Round trips cost far more than rows do, so look-ups that are made at the same moment share theirs.
import type { StoreReader, StoreTable } from '../stores/chain-store.ts';

const MAX_GROUP = 100;

/** Collects the calls of one turn of the event loop, and hands them to `run` together. It gives a result for each. */
export function grouped<Item, Result>(
  run: (items: readonly Item[]) => Promise<readonly Result[]>,
): (item: Item) => Promise<Result> {
  let open: { items: Item[]; results: Promise<readonly Result[]> } | undefined;
  return async (item) => {
    if (!open || open.items.length === MAX_GROUP) {
      const items: Item[] = [];
      const results = new Promise((resolve) => setImmediate(resolve)).then(() => {
        // A later call must see whatever was committed before it, so it starts a group of its own.
        if (open?.items === items) open = undefined;
        return run(items);
      });
      open = { items, results };
    }
    const index = open.items.push(item) - 1;
    return (await open.results)[index] as Result;
  };
}

/** Makes one read of each table out of those that are asked for together. */
export function mergeReads(reader: StoreReader): StoreReader {
  const readers = new Map<StoreTable, (keys: readonly Uint8Array[]) => Promise<(Uint8Array | undefined)[]>>();
  return {
    read(table, keys) {
      const read =
        readers.get(table) ??
        grouped(async (lists: readonly (readonly Uint8Array[])[]) => {
          const rows = [...(await reader.read(table, lists.flat()))];
          return lists.map(({ length }) => rows.splice(0, length));
        });
      readers.set(table, read);
      return read(keys);
    },
  };
}
