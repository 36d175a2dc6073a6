// The key-value maps that a PSBT is made of (BIP174).
import { type BuildMessage, type Codec, compactSize, concatBytes, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';

const NO_KEY = /* @__PURE__ */ new Uint8Array(0);

/** One type of field. `GlobalField`, `InputField` and `OutputField` hold the standard ones; you can make others. */
export interface PsbtField<T> {
  readonly type: number;
  readonly name: string;
  readonly value: Pick<Codec<T>, 'decode' | 'encode'>;
  /** For a field with key data: says what is wrong with that data, or gives nothing. */
  readonly checkKey?: (key: Uint8Array) => string | undefined;
  /** Set if only version 2 may have it (BIP370). */
  readonly inVersion2?: 'optional' | 'required';
}

/** A field as bytes. */
export interface PsbtEntry {
  readonly type: number;
  /** The key data, which follows the type. */
  readonly key: Uint8Array;
  readonly value: Uint8Array;
}

export interface StoredEntry extends PsbtEntry {
  /** Maps share their entries, so a value is decoded once however often its map is copied. */
  cache?: { readonly field: PsbtField<unknown>; readonly value: unknown };
}

export function idOf(type: number, key: Uint8Array): string {
  return `${type}:${toHex(key)}`;
}

/** The order in which BIP174's examples are written: by type and key, but ECDSA signatures by key hash. */
function sorted(entries: StoredEntry[]): StoredEntry[] {
  const ranked = entries.map((entry) => {
    const isSignature =
      entry.type === 2 && entry.value[0] === 0x30 && entry.value[1] === entry.value.length - 3;
    return { entry, rank: toHex(isSignature ? hash160(entry.key) : entry.key) };
  });
  ranked.sort((a, b) => a.entry.type - b.entry.type || (a.rank < b.rank ? -1 : 1));
  return ranked.map(({ entry }) => entry);
}

/** The fields of one input, of one output, or of the PSBT as a whole. Immutable: never write to its bytes. */
export class PsbtMap {
  #entries: ReadonlyMap<string, StoredEntry> = new Map();
  /** A map that was only read is written back in the order that it came in. */
  #isAsRead = false;

  /** @internal */
  static of(entries: ReadonlyMap<string, StoredEntry>, isAsRead = false): PsbtMap {
    const map = new PsbtMap();
    map.#entries = entries;
    map.#isAsRead = isAsRead;
    return map;
  }

  /** Every field, known or not. */
  get entries(): PsbtEntry[] {
    return Array.from(this.#entries.values(), ({ type, key, value }) => ({ type, key, value }));
  }

  get<T>(field: PsbtField<T>, key: Uint8Array = NO_KEY): T | undefined {
    const entry = this.#entries.get(idOf(field.type, key));
    return entry && decodeValue(entry, field);
  }

  /** Every field of a type that has key data. */
  getAll<T>(field: PsbtField<T>): { key: Uint8Array; value: T }[] {
    const found = [];
    for (const entry of this.#entries.values())
      if (entry.type === field.type) found.push({ key: entry.key, value: decodeValue(entry, field) });
    return found;
  }

  /** A copy with this field set. With no value, the same map. */
  with<T>(field: PsbtField<T>, value: T | undefined, key: Uint8Array = NO_KEY): PsbtMap {
    return value === undefined ? this : this.withAll(field, [{ key, value }]);
  }

  withAll<T>(field: PsbtField<T>, items: readonly { key: Uint8Array; value: T }[]): PsbtMap {
    if (items.length === 0) return this;
    const { type } = field;
    const entries = new Map(this.#entries);
    for (const { key, value } of items)
      entries.set(idOf(type, key), { type, key: new Uint8Array(key), value: field.value.encode(value) });
    return PsbtMap.of(entries);
  }

  /** A copy with no field of these types. */
  without(...fields: readonly Pick<PsbtField<unknown>, 'type'>[]): PsbtMap {
    const kept = [...this.#entries].filter(([, { type }]) => !fields.some((field) => field.type === type));
    return kept.length === this.#entries.size ? this : PsbtMap.of(new Map(kept));
  }

  /** The fields of both. Where both have a key, this one's value stays. */
  merge(other: PsbtMap): PsbtMap {
    const entries = new Map([...other.#entries, ...this.#entries]);
    return entries.size === this.#entries.size ? this : PsbtMap.of(entries);
  }

  /** @internal */
  write(builder: BuildMessage): void {
    const entries = [...this.#entries.values()];
    for (const { type, key, value } of this.#isAsRead ? entries : sorted(entries))
      builder.putVarBytes(concatBytes([compactSize.encode(type), key])).putVarBytes(value);
    builder.putUInt8(0);
  }
}

export function decodeValue<T>(entry: StoredEntry, field: PsbtField<T>): T {
  if (entry.cache?.field !== field)
    entry.cache = { field: field as PsbtField<unknown>, value: field.value.decode(entry.value) };
  return entry.cache.value as T;
}
