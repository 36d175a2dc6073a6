import {
  array,
  BuildMessage,
  compactSize,
  compactSizeLength,
  compareBytes,
  concatBytes,
  DecodeError,
  equalBytes,
  fixedBytes,
  fromHex,
  fromReversedHex,
  hashHex,
  int32LE,
  int64LE,
  ParseMessage,
  struct,
  toBytes,
  toHex,
  toReversedHex,
  transform,
  uint8,
  uint16BE,
  uint16LE,
  uint32LE,
  uint64LE,
  varBytes,
} from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';

const failsWith = (fields) => expect.objectContaining({ name: 'DecodeError', ...fields });

describe('ParseMessage', () => {
  test('a read past the end fails quietly, and the first failure is kept', () => {
    const parser = new ParseMessage('010203');
    expect([parser.readUInt8(), parser.hasFailed]).toEqual([1, false]);
    expect([parser.readUInt32LE(), parser.hasFailed]).toEqual([0, true]);
    expect([parser.readUInt8(), parser.readInt64LE(), parser.readBytes(1).length]).toEqual([0, 0n, 0]);
    parser.fail('invalid-value', 'later');
    expect(parser.failure).toMatchObject({ code: 'truncated', offset: 1 });
    expect(() => parser.check()).toThrow(failsWith({ code: 'truncated', offset: 1 }));
  });

  test.each(['fd0000', 'fdfc00', 'feffff0000', 'ffffffffff00000000'])('refuses the CompactSize %s', (hex) => {
    expect(() => compactSize.decode(hex)).toThrow(failsWith({ code: 'non-canonical', offset: 0 }));
  });

  test.each([
    [0xfc, 'fc'],
    [0xfd, 'fdfd00'],
    [0xffff, 'fdffff'],
    [0x10000, 'fe00000100'],
    [2 ** 32, 'ff0000000001000000'],
  ])('writes %d as %s', (value, hex) => {
    expect([toHex(compactSize.encode(value)), compactSize.decode(hex), compactSizeLength(value)]).toEqual([
      hex,
      value,
      hex.length / 2,
    ]);
  });

  test('a CompactSize beyond 2^53 is exact, or refused', () => {
    expect(new ParseMessage('ff'.repeat(9)).readBigCompactSize()).toBe(2n ** 64n - 1n);
    expect(() => compactSize.decode('ff'.repeat(9))).toThrow(failsWith({ code: 'too-large' }));
  });

  test('reads a Buffer from its own offset, and gives plain arrays', () => {
    expect(new ParseMessage(Buffer.from([9, 1, 7]).subarray(1)).readVarBytes()).toStrictEqual(
      Uint8Array.of(7),
    );
  });
});

describe('BuildMessage', () => {
  test('grows, and starts again', () => {
    const builder = new BuildMessage(1).putUInt16BE(0x0102).putVarBytes(new Uint8Array(300)).putInt32LE(-2);
    expect(toHex(builder.toBytes())).toBe(`0102fd2c01${'00'.repeat(300)}feffffff`);
    expect(toHex(builder.reset().putUInt8(7).view())).toBe('07');
  });

  test.each([
    [uint8, 256],
    [uint16LE, -1],
    [uint32LE, 1.5],
    [int32LE, 2 ** 31],
    [uint64LE, -1n],
    [int64LE, 2n ** 63n],
    [int64LE, 1],
    [compactSize, -1],
    [hashHex, 'abcd'],
    [fixedBytes(2), new Uint8Array(3)],
    [varBytes({ max: 1 }), new Uint8Array(2)],
    [varBytes(), 'ab'],
  ])('refuses a value that does not fit (%#)', (codec, value) => {
    expect(() => codec.encode(value)).toThrow(/expected|limit/);
  });
});

describe('codecs', () => {
  const entry = struct({ id: hashHex, port: uint16BE, amount: int64LE, data: varBytes({ max: 40 }) });
  const list = struct({ version: uint32LE, entries: array(entry, { max: 5 }) });

  test('whatever is encoded decodes to the same value', () => {
    const entries = fc.record({
      id: fc.uint8Array({ minLength: 32, maxLength: 32 }).map(toHex),
      port: fc.nat(0xffff),
      amount: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      data: fc.uint8Array({ maxLength: 40 }),
    });
    const lists = fc.record({ version: fc.nat(), entries: fc.array(entries, { maxLength: 5 }) });
    fc.assert(
      fc.property(lists, (value) => void expect(list.decode(list.encode(value))).toEqual(value)),
      { seed: 1 },
    );
  });

  test('an error names the field and the offset', () => {
    expect(() => list.decode(`0100000001${'00'.repeat(42)}05aa`)).toThrow(
      failsWith({ field: 'entries[0].data', offset: 48, code: 'truncated' }),
    );
    expect(() => list.decode('010000000000')).toThrow(failsWith({ code: 'trailing-bytes', offset: 5 }));
    expect(() => list.encode({ version: -1, entries: [] })).toThrow(/^version: /);
  });

  test('a count is checked before anything is read for it', () => {
    expect(() => array(uint8).decode('feffffff7f')).toThrow(failsWith({ code: 'truncated', offset: 0 }));
    expect(() => list.decode('0100000006')).toThrow(failsWith({ code: 'too-large', field: 'entries' }));
    expect(() => array(fixedBytes(0))).toThrow(RangeError);
  });

  test('transform converts, and can refuse', () => {
    const decode = (byte) => {
      if (byte > 1) throw new Error('not 0 or 1');
      return byte === 1;
    };
    const flags = array(transform(uint8, { decode, encode: Number }));
    expect([flags.decode('020100'), toHex(flags.encode([true]))]).toEqual([[true, false], '0101']);
    expect(() => flags.decode('020102')).toThrow(
      failsWith({ code: 'invalid-value', field: '[1]', offset: 2 }),
    );
  });
});

describe('bytes and hex', () => {
  test('agree with Buffer', () => {
    const bytes = fc.oneof(fc.uint8Array({ maxLength: 70 }), fc.uint8Array({ minLength: 32, maxLength: 32 }));
    fc.assert(
      fc.property(bytes, bytes, (a, b) => {
        expect(toHex(a)).toBe(Buffer.from(a).toString('hex'));
        expect(fromHex(toHex(a).toUpperCase())).toEqual(a);
        expect(fromHex(toReversedHex(a))).toEqual(a.toReversed());
        expect(fromReversedHex(toReversedHex(a))).toEqual(a);
        expect(Math.sign(compareBytes(a, b))).toBe(Buffer.compare(a, b));
        expect(equalBytes(concatBytes([a, b]), Buffer.concat([a, b]))).toBe(true);
      }),
      { seed: 2 },
    );
  });

  test.each([
    ['abc', 2, /odd/],
    ['0x12', 1, /"x"/],
    ['12\u001b3', 2, /U\+001b/],
    ['1\u0161', 1, /U\+0161/],
  ])('refuses %j', (text, offset, message) => {
    expect(() => fromHex(text)).toThrow(
      failsWith({ code: 'invalid-hex', offset, message: expect.stringMatching(message) }),
    );
  });

  test('errors are known by name, and other types are refused', () => {
    expect([
      DecodeError.is({ name: 'DecodeError' }),
      DecodeError.is(new Error()),
      DecodeError.is(null),
    ]).toEqual([true, false, false]);
    expect(() => toBytes([1, 2], 'script')).toThrow('script: expected a Uint8Array or hex text');
  });
});
