// bcoin's "extended" format of 2016: the transaction, a 48-byte trailer, and perhaps the coins.
import {
  array,
  BuildMessage,
  type Codec,
  hashHex,
  ParseMessage,
  struct,
  transform,
  uint8,
  uint32LE,
  varBytes,
} from '@coinparts/crypto-binary';
import { outputCodec } from '../codecs.ts';
import { transactionCodec } from '../transaction.ts';
import type { Coin } from '../types.ts';
import { PLACEHOLDER_VERSION, type RecordFields, ZERO_HASH } from './fields.ts';

const NONE = 0x7fffffff;

/** A field in which one value stands for "none". */
function unless<T>(codec: Codec<T>, none: T): Codec<T | undefined> {
  return transform<T, T | undefined>(codec, {
    decode: (value) => (value === none ? undefined : value),
    encode: (value) => value ?? none,
  });
}

const head = /* @__PURE__ */ (() =>
  struct({
    tx: transactionCodec,
    height: unless(uint32LE, NONE),
    block: unless(hashHex, ZERO_HASH),
    index: unless(uint32LE, NONE),
    time: unless(uint32LE, 0),
    firstSeen: unless(uint32LE, 0),
  }))();

const tail = /* @__PURE__ */ (() => {
  const coin = struct({
    version: uint32LE,
    height: unless(uint32LE, NONE),
    output: outputCodec,
    coinbase: uint8,
  });
  const stored = transform<Uint8Array, Omit<Coin, 'txid' | 'vout'> | undefined>(varBytes(), {
    decode(bytes) {
      if (bytes.length === 0) return undefined;
      const { version, height, output, coinbase } = coin.decode(bytes.slice());
      return { ...output, version, coinbase: coinbase === 1, ...(height !== undefined && { height }) };
    },
    encode(output) {
      if (!output) return new Uint8Array(0);
      const { version = PLACEHOLDER_VERSION, height, coinbase } = output;
      return coin.encode({ version, height, output, coinbase: coinbase ? 1 : 0 });
    },
  });
  return struct({ coins: array(stored) });
})();

export function writeExtended(
  { tx, coins, height, block, index, time, firstSeen }: RecordFields,
  withCoins: boolean,
): Uint8Array {
  const builder = new BuildMessage();
  head.write(builder, { tx, height, block, index, time, firstSeen });
  if (withCoins) tail.write(builder, { coins });
  return builder.toBytes();
}

/** Nothing marks whether coins follow: whatever is there must be them. */
export function readExtended(bytesOrHex: Uint8Array | string): RecordFields {
  const parser = new ParseMessage(bytesOrHex);
  const fields = head.read(parser);
  parser.check();
  const { inputs } = fields.tx;
  const start = parser.offset;
  const stored = parser.remaining > 0 ? tail.read(parser).coins : inputs.map(() => undefined);
  if (stored.length !== inputs.length)
    parser.fail('invalid-value', `${stored.length} coins follow for ${inputs.length} inputs`, start);
  parser.finish();
  const coins = inputs.map(({ txid, vout }, index) => {
    const coin = stored[index];
    return coin && { txid, vout, ...coin };
  });
  return { ...fields, coins };
}
