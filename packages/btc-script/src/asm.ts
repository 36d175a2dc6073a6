import { BuildMessage, DecodeError, fromHex, toBytes, toHex } from '@coinparts/crypto-binary';
import { lengthOpcode, putPush } from './build.ts';
import { Opcode, opcodeName, smallNumberOf } from './opcodes.ts';
import { type Instruction, parseScript } from './parse.ts';
import { decodeScriptNumber } from './script-number.ts';
import { isStrictDer } from './signature/der.ts';
import { sighashName } from './signature/sighash-type.ts';
import { isUnspendable } from './templates.ts';

function coreWord({ opcode, data, malformed }: Instruction, nameSighashes: boolean): string {
  if (malformed) return '[error]';
  if (!data) return opcode === Opcode.OP_1NEGATE ? '-1' : String(smallNumberOf(opcode) ?? opcodeName(opcode));
  if (data.length <= 4) return String(decodeScriptNumber(data));
  const name = nameSighashes && isStrictDer(data) && sighashName(data.at(-1) as number);
  return name ? `${toHex(data.subarray(0, -1))}[${name}]` : toHex(data);
}

/**
 * The script as Core prints it. Different scripts can print alike, so this cannot be read back.
 * `signatures` shows a signature's last byte by name, such as `[ALL]`, as Core does for a scriptSig.
 */
export function toAsm(
  scriptOrHex: Uint8Array | string,
  { signatures = false }: { signatures?: boolean } = {},
): string {
  const script = toBytes(scriptOrHex, 'script');
  const nameSighashes = signatures && !isUnspendable(script);
  return Array.from(parseScript(script), (instruction) => coreWord(instruction, nameSighashes)).join(' ');
}

/**
 * Text that `fromExactAsm` turns back into the same bytes: opcodes by name, a push as `<hex>` (after its
 * OP_PUSHDATA if that is wider than needed), and whatever has no name or does not parse as `0xhex`.
 */
export function toExactAsm(scriptOrHex: Uint8Array | string): string {
  const script = toBytes(scriptOrHex, 'script');
  return Array.from(parseScript(script), ({ opcode, data, malformed, start, end }) => {
    const name = opcodeName(opcode);
    if (malformed || name === 'OP_UNKNOWN') return `0x${toHex(script.subarray(start, end))}`;
    if (!data || opcode === Opcode.OP_0) return name;
    return `${opcode === lengthOpcode(data.length) ? '' : `${name} `}<${toHex(data)}>`;
  }).join(' ');
}

function putWord(builder: BuildMessage, word: string): boolean {
  const push = /^(?:(OP_PUSHDATA[124])\s*)?<(.*)>$/.exec(word);
  if (push) {
    const data = fromHex(push[2] as string);
    const opcode = push[1] ? Opcode[push[1] as keyof typeof Opcode] : lengthOpcode(data.length);
    putPush(builder, opcode, data);
  } else if (word.startsWith('0x')) builder.putBytes(fromHex(word.slice(2)));
  else if (Object.hasOwn(Opcode, word) && !word.startsWith('OP_PUSHDATA'))
    builder.putUInt8(Opcode[word as keyof typeof Opcode]);
  else return false;
  return true;
}

/** Reads what `toExactAsm` writes. A bare number or bare hex is refused: in Core's asm it could be either. */
export function fromExactAsm(text: string): Uint8Array {
  if (typeof text !== 'string') throw new TypeError('text: expected asm as text');
  const builder = new BuildMessage();
  for (const { 0: word, index: offset } of text.matchAll(/OP_PUSHDATA[124]\s+<\S*|\S+/g)) {
    let detail = 'expected an opcode name, <hex> or 0xhex';
    try {
      if (putWord(builder, word)) continue;
    } catch (error) {
      detail = DecodeError.is(error) ? 'expected whole bytes of hex' : 'the data is too long for its opcode';
    }
    throw new DecodeError({ code: 'invalid-asm', field: 'asm', offset, detail });
  }
  return builder.toBytes();
}
