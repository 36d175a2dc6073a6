import {
  array,
  type BuildMessage,
  type Codec,
  hashHex,
  int64LE,
  struct,
  uint32LE,
  varBytes,
} from '@coinparts/crypto-binary';
import type { TransactionFields, TxInput, TxOutput } from './types.ts';

const script = /* @__PURE__ */ varBytes();

/** An input without its witness, which the format keeps elsewhere (BIP144). */
export const inputCodec: Codec<Omit<TxInput, 'witness'>> = /* @__PURE__ */ struct({
  txid: hashHex,
  vout: uint32LE,
  scriptSig: script,
  sequence: uint32LE,
});

export const outputCodec: Codec<TxOutput> = /* @__PURE__ */ struct({ value: int64LE, scriptPubKey: script });

export const witnessCodec: Codec<readonly Uint8Array[]> = /* @__PURE__ */ array(script);

const version = /* @__PURE__ */ struct({ version: uint32LE });
const body = /* @__PURE__ */ struct({
  inputs: /* @__PURE__ */ array(inputCodec),
  outputs: /* @__PURE__ */ array(outputCodec),
});
const locktime = /* @__PURE__ */ struct({ locktime: uint32LE });

export function writeTransaction(builder: BuildMessage, tx: TransactionFields): BuildMessage {
  const hasWitness = tx.inputs.some(({ witness }) => witness.length > 0);
  version.write(builder, tx);
  if (hasWitness) builder.putUInt8(0).putUInt8(1);
  body.write(builder, tx);
  if (hasWitness) for (const { witness } of tx.inputs) witnessCodec.write(builder, witness);
  locktime.write(builder, tx);
  return builder;
}
