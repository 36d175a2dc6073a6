// Checks as one flat buffer, which moves to a worker without being cloned.
import { type ScriptCheck, Transaction, type TxOutput } from '@coinparts/btc-transaction';

/** The flags, the range and the number of outputs. */
const HEAD_SIZE = 16;

/** Writes fields one after another, into a buffer that is known to be large enough. */
export class Packer {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly #view: DataView;
  length = 0;

  constructor(size: number) {
    this.bytes = new Uint8Array(new ArrayBuffer(size));
    this.#view = new DataView(this.bytes.buffer);
  }

  putWord(word: number): void {
    if (word !== word >>> 0) throw new RangeError(`a range of inputs is made of whole numbers, not ${word}`);
    this.#view.setUint32(this.length, word, true);
    this.length += 4;
  }

  putBytes(bytes: Uint8Array): void {
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** All of a check but its transaction. */
  putContext({ prevouts, flags, range }: ScriptCheck): void {
    if (!Number.isInteger(flags)) throw new TypeError('flags must be a number made of ScriptFlag bits');
    this.putWord(flags >>> 0);
    this.putWord(range?.start ?? 0);
    this.putWord(range?.end ?? prevouts.length);
    this.putWord(prevouts.length);
    for (const { value, scriptPubKey } of prevouts) {
      // Text would be copied as zeros, and an amount past 64 bits would wrap.
      if (
        !ArrayBuffer.isView(scriptPubKey) ||
        typeof value !== 'bigint' ||
        value !== BigInt.asIntN(64, value)
      )
        throw new TypeError('prevouts: expected each to have a bigint value and a Uint8Array scriptPubKey');
      this.#view.setBigInt64(this.length, value, true);
      this.length += 8;
      this.putWord(scriptPubKey.length);
      this.putBytes(scriptPubKey);
    }
  }
}

export function contextSize({ prevouts }: ScriptCheck): number {
  return prevouts.reduce((size, { scriptPubKey }) => size + 12 + scriptPubKey.length, HEAD_SIZE);
}

/** `write` spares the copy that `encode` makes, which costs more than all the rest of packing. */
function canWrite(tx: object): tx is { write(target: Pick<Packer, 'putBytes'>): void } {
  return 'write' in tx;
}

export function pack(checks: readonly ScriptCheck[]): ArrayBuffer {
  const packer = new Packer(checks.reduce((size, check) => size + contextSize(check) + 4 + check.tx.size, 0));
  for (const check of checks) {
    const { tx } = check;
    packer.putContext(check);
    packer.putWord(tx.size);
    if (canWrite(tx)) tx.write(packer);
    else packer.putBytes(tx.encode());
  }
  return packer.bytes.buffer;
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
