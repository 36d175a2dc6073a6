// Checks as one flat buffer, which moves to a worker without being cloned.
import { type ScriptCheck, Transaction, type TxOutput } from '@coinparts/btc-transaction';

/** The flags, the range and the number of outputs. */
const HEAD_SIZE = 16;

export function contextSize({ prevouts }: ScriptCheck): number {
  return prevouts.reduce((size, { scriptPubKey }) => size + 12 + scriptPubKey.length, HEAD_SIZE);
}

function writeSized(buffer: Buffer, bytes: Uint8Array, at: number): number {
  buffer.set(bytes, buffer.writeUInt32LE(bytes.length, at));
  return at + 4 + bytes.length;
}

/** All of a check but its transaction. Returns where it ends. */
export function writeContext(buffer: Buffer, { prevouts, flags, range }: ScriptCheck, start: number): number {
  if (!Number.isInteger(flags)) throw new TypeError('flags must be a number made of ScriptFlag bits');
  let at = start;
  for (const word of [flags >>> 0, range?.start ?? 0, range?.end ?? prevouts.length, prevouts.length]) {
    at = buffer.writeUInt32LE(word, at);
  }
  for (const { value, scriptPubKey } of prevouts)
    at = writeSized(buffer, scriptPubKey, buffer.writeBigInt64LE(value, at));
  return at;
}

export function pack(checks: readonly ScriptCheck[]): ArrayBuffer {
  const packed = new ArrayBuffer(
    checks.reduce((size, check) => size + contextSize(check) + 4 + check.tx.size, 0),
  );
  const buffer = Buffer.from(packed);
  let at = 0;
  for (const check of checks) at = writeSized(buffer, check.tx.encode(), writeContext(buffer, check, at));
  return packed;
}

export function unpack(packed: ArrayBuffer): ScriptCheck[] {
  const view = new DataView(packed);
  let at = 0;
  const advance = (size: number): number => {
    at += size;
    return at - size;
  };
  const word = (): number => view.getUint32(advance(4), true);
  const sized = (length = word()): Uint8Array => new Uint8Array(packed, advance(length), length);

  const checks: ScriptCheck[] = [];
  while (at < packed.byteLength) {
    const flags = word();
    const range = { start: word(), end: word() };
    const prevouts: TxOutput[] = [];
    for (let left = word(); left > 0; left--)
      prevouts.push({ value: view.getBigInt64(advance(8), true), scriptPubKey: sized() });
    checks.push({ tx: Transaction.decode(sized()), prevouts, flags, ...(prevouts.length > 0 && { range }) });
  }
  return checks;
}
