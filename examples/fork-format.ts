// A fork of Bitcoin whose transactions carry a timestamp, as Peercoin's once did.
import { inputCodec, outputCodec } from '@coinparts/btc-transaction';
import { array, struct, uint32LE, type ValueOf } from '@coinparts/crypto-binary';

export const forkTransaction = struct({
  version: uint32LE,
  time: uint32LE,
  inputs: array(inputCodec),
  outputs: array(outputCodec),
  locktime: uint32LE,
});

export type ForkTransaction = ValueOf<typeof forkTransaction>;

/** The type is inferred: `time` is a number, and `value` a bigint. */
export function summarize({ time, outputs }: ForkTransaction): string {
  return `${outputs.reduce((sum, { value }) => sum + value, 0n)} sat at ${new Date(time * 1000).toISOString()}`;
}
