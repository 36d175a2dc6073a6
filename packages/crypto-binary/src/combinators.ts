import { type Codec, type CodecDefinition, defineCodec } from './codec.ts';

/** Named fields, one after another in the order given. The value's type is inferred from theirs. */
export function struct<T extends object>(fields: { [K in keyof T]: CodecDefinition<T[K]> }): Codec<T> {
  const names = Object.keys(fields) as (keyof T & string)[];
  return defineCodec<T>({
    minSize: names.reduce((sum, name) => sum + fields[name].minSize, 0),
    read(parser) {
      const value = {} as T;
      for (const name of names) {
        const failedBefore = parser.hasFailed;
        value[name] = fields[name].read(parser);
        if (!failedBefore) parser.failedIn(name);
      }
      return value;
    },
    write(builder, value) {
      for (const name of names) {
        try {
          fields[name].write(builder, value[name]);
        } catch (error) {
          if (error instanceof Error) error.message = `${name}: ${error.message}`;
          throw error;
        }
      }
    },
  });
}

/** A CompactSize count, then that many items. */
export function array<T>(
  item: CodecDefinition<T>,
  { max = Number.MAX_SAFE_INTEGER }: { max?: number } = {},
): Codec<readonly T[]> {
  // With items of no size, the bytes left would put no bound on the count.
  if (item.minSize < 1) throw new RangeError('the items of an array must take at least one byte');
  return defineCodec<readonly T[]>({
    minSize: 1,
    read(parser) {
      const count = parser.readCount(item.minSize, max);
      const items: T[] = [];
      for (let i = 0; i < count && !parser.hasFailed; i++) {
        items.push(item.read(parser));
        parser.failedIn(i);
      }
      return items;
    },
    write(builder, items) {
      if (items.length > max) throw new RangeError(`${items.length} items are over the limit of ${max}`);
      builder.putCompactSize(items.length);
      for (const value of items) item.write(builder, value);
    },
  });
}

/**
 * The same bytes as `inner`, seen as another type. `decode` may throw to refuse a value, which becomes an
 * `invalid-value` failure; it is not called once the parser has failed.
 */
export function transform<Wire, T>(
  inner: CodecDefinition<Wire>,
  convert: { decode(wire: Wire): T; encode(value: T): Wire },
): Codec<T> {
  return defineCodec<T>({
    minSize: inner.minSize,
    read(parser) {
      const start = parser.offset;
      const wire = inner.read(parser);
      try {
        if (!parser.hasFailed) return convert.decode(wire);
      } catch (error) {
        parser.fail('invalid-value', error instanceof Error ? error.message : String(error), start);
      }
      // What a failed read returns is never used.
      return undefined as T;
    },
    write: (builder, value) => inner.write(builder, convert.encode(value)),
  });
}
