import { BuildMessage } from '@coinparts/crypto-binary';
import { Opcode } from './opcodes.ts';
import { encodeScriptNumber } from './script-number.ts';

/** The opcode that has the shortest length prefix for so many bytes. */
export function lengthOpcode(length: number): number {
  if (length < Opcode.OP_PUSHDATA1) return length;
  if (length <= 0xff) return Opcode.OP_PUSHDATA1;
  return length <= 0xffff ? Opcode.OP_PUSHDATA2 : Opcode.OP_PUSHDATA4;
}

/** The only opcode that may push `data` under MINIMALDATA (BIP62). */
export function minimalOpcode(data: Uint8Array): number {
  if (data.length !== 1) return lengthOpcode(data.length);
  const byte = data[0] as number;
  if (byte >= 1 && byte <= 16) return Opcode.OP_1 + byte - 1;
  return byte === 0x81 ? Opcode.OP_1NEGATE : 1;
}

export function putPush(builder: BuildMessage, opcode: number, data: Uint8Array): BuildMessage {
  builder.putUInt8(opcode);
  if (opcode === Opcode.OP_PUSHDATA1) builder.putUInt8(data.length);
  if (opcode === Opcode.OP_PUSHDATA2) builder.putUInt16LE(data.length);
  if (opcode === Opcode.OP_PUSHDATA4) builder.putUInt32LE(data.length);
  return opcode <= Opcode.OP_PUSHDATA4 ? builder.putBytes(data) : builder;
}

/** A number is an opcode. Bytes, and a bigint as a script number, are pushed in their shortest form. */
export function buildScript(items: readonly (number | bigint | Uint8Array)[]): Uint8Array {
  const builder = new BuildMessage();
  for (const item of items) {
    if (typeof item === 'number') {
      builder.putUInt8(item);
      continue;
    }
    const data = typeof item === 'bigint' ? encodeScriptNumber(Number(item)) : item;
    putPush(builder, minimalOpcode(data), data);
  }
  return builder.toBytes();
}
