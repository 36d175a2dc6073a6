import { BuildMessage } from './build-message.ts';
import { ParseMessage } from './parse-message.ts';

/** The two directions of a format. `read` reports bad bytes through the parser and never throws. */
export interface CodecDefinition<T> {
  /** The fewest bytes that a value can take. A list checks its count against this before it reads. */
  readonly minSize: number;
  read(parser: ParseMessage): T;
  write(builder: BuildMessage, value: T): void;
}

/** A two-way format. Called as a function, it reads one value and returns it with the bytes left. */
export interface Codec<T> extends CodecDefinition<T> {
  (bytes: Uint8Array): [value: T, rest: Uint8Array];
  /** Reads the whole input, or throws a `DecodeError`. Bytes in the value are views of the input. */
  decode(bytesOrHex: Uint8Array | string): T;
  encode(value: T): Uint8Array;
}

/** The type of value that a codec reads and writes. */
export type ValueOf<C> = C extends CodecDefinition<infer T> ? T : never;

export function defineCodec<T>({ minSize, read, write }: CodecDefinition<T>): Codec<T> {
  const readOne = (bytes: Uint8Array): [T, Uint8Array] => {
    const parser = new ParseMessage(bytes);
    const value = read(parser);
    parser.check();
    return [value, parser.bytes.subarray(parser.offset)];
  };
  return Object.assign(readOne, {
    minSize,
    read,
    write,
    decode(bytesOrHex: Uint8Array | string): T {
      const parser = new ParseMessage(bytesOrHex);
      const value = read(parser);
      parser.finish();
      return value;
    },
    encode(value: T): Uint8Array {
      const builder = new BuildMessage();
      write(builder, value);
      return builder.toBytes();
    },
  });
}
