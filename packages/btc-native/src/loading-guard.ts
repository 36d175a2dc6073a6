// Terminating a worker while it loads a native module aborts the whole process, so the two are kept apart.
import { setTimeout } from 'node:timers/promises';

const [IS_CLOSING, LOADING] = [0, 1];
/** A worker that something else has killed never says that it is done. */
const MAX_WAIT_MS = 10_000;

export function createLoadingGuard(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(8));
}

/** On a worker. Gives nothing if its pool is closing. */
export function loadUnlessClosing<T>(guard: Int32Array, load: () => T): T | undefined {
  Atomics.add(guard, LOADING, 1);
  try {
    return Atomics.load(guard, IS_CLOSING) ? undefined : load();
  } finally {
    Atomics.sub(guard, LOADING, 1);
  }
}

/** Resolves once no worker is loading, and none will begin to. */
export async function stopLoading(guard: Int32Array): Promise<void> {
  Atomics.store(guard, IS_CLOSING, 1);
  for (const end = Date.now() + MAX_WAIT_MS; Atomics.load(guard, LOADING) > 0 && Date.now() < end; )
    await setTimeout(2);
}
