// Allocating an ArrayBuffer costs more than decoding and hashing a typical transaction.
import { BuildMessage } from '@coinparts/crypto-binary';

const SLAB_SIZE = 4096;
const MAX_SHARED = 1024;

let slab = /* @__PURE__ */ new Uint8Array(0);
let used = 0;

/** A private copy. Small ones share a slab, which is kept small because any one of them keeps it alive. */
export function keep(bytes: Uint8Array): Uint8Array {
  if (bytes.length > MAX_SHARED) return new Uint8Array(bytes);
  if (used + bytes.length > slab.length) {
    slab = new Uint8Array(SLAB_SIZE);
    used = 0;
  }
  slab.set(bytes, used);
  used += bytes.length;
  return slab.subarray(used - bytes.length, used);
}

const builder = /* @__PURE__ */ new BuildMessage(1024);

/** An empty builder for bytes that are hashed and dropped. The next call overwrites them. */
export function scratch(): BuildMessage {
  return builder.reset();
}
