// The key-value maps that a PSBT is made of (BIP174).
import { type Codec, DecodeError, type ParseMessage, toHex } from '@coinparts/crypto-binary';

export class PsbtMap {
  readonly #name: string;
  readonly #start: number;
  /** By the whole key, in hex. */
  readonly #values = new Map<string, { bytes: Uint8Array; offset: number }>();

  /** Reads up to the separator. Fields of unknown types are kept, and never looked at. */
  constructor(parser: ParseMessage, name: string) {
    this.#name = name;
    this.#start = parser.offset;
    for (;;) {
      const keyAt = parser.offset;
      const key = toHex(parser.readVarBytes());
      if (key === '') break;
      if (this.#values.has(key)) parser.fail('invalid-value', 'a key appears twice', keyAt);
      const bytes = parser.readVarBytes();
      this.#values.set(key, { bytes, offset: parser.offset - bytes.length });
    }
    parser.failedIn(name);
    parser.check();
  }

  invalid(detail: string): DecodeError {
    return new DecodeError({ code: 'invalid-value', field: this.#name, offset: this.#start, detail });
  }

  /** The value of a type that has no key data. */
  get<T>(type: number, field: string, codec: Pick<Codec<T>, 'decode'>): T | undefined {
    const found = this.#values.get(toHex(Uint8Array.of(type)));
    try {
      return found && codec.decode(found.bytes);
    } catch (error) {
      if (!DecodeError.is(error)) throw error;
      const offset = (found?.offset ?? 0) + error.offset;
      throw new DecodeError({
        code: error.code,
        field: `${this.#name}.${field}`,
        offset,
        detail: `it cannot be read: ${error.code}`,
      });
    }
  }

  require<T>(type: number, field: string, codec: Pick<Codec<T>, 'decode'>): T {
    const value = this.get(type, field, codec);
    if (value === undefined) throw this.invalid(`its ${field} is missing`);
    return value;
  }
}
