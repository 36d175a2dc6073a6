/** Unlike `instanceof`, this also knows a Uint8Array from another realm (a frame, a test sandbox). */
export function isBytes(value: unknown): value is Uint8Array {
  return (
    value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array')
  );
}

/** Text has a length and can be indexed too, so without this check it would be hashed or copied as nonsense. */
export function requireBytes(value: Uint8Array, name: string): Uint8Array {
  if (isBytes(value)) return value;
  const got = typeof value === 'string' ? 'text: convert hex with fromHex' : typeof value;
  throw new TypeError(`${name}: expected a Uint8Array, got ${got}`);
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  let length = 0;
  for (const part of parts) length += requireBytes(part, 'parts').length;
  const joined = new Uint8Array(length);
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Dictionary order: negative if `a` comes first. Not constant-time, so not for secrets. */
export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const shared = Math.min(requireBytes(a, 'a').length, requireBytes(b, 'b').length);
  for (let i = 0; i < shared; i++) {
    if (a[i] !== b[i]) return (a[i] as number) - (b[i] as number);
  }
  return a.length - b.length;
}

/** Not constant-time, so not for secrets. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return requireBytes(a, 'a').length === requireBytes(b, 'b').length && compareBytes(a, b) === 0;
}
