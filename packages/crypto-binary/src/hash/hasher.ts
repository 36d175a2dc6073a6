/** A hash of data that comes in pieces. `digest` ends it. */
export interface Hasher {
  update(data: Uint8Array): unknown;
  digest(): Uint8Array;
}
