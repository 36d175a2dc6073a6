import { toBytes } from '@coinparts/crypto-binary';
import { minimalOpcode } from './build.ts';
import { Cursor, partOf } from './cursor.ts';
import { MAX_MULTISIG_KEYS, MAX_SCRIPT_SIZE } from './limits.ts';
import { Opcode, smallNumberOf } from './opcodes.ts';
import { isPushOnly } from './parse.ts';
import { hasPublicKeySize } from './signature/public-key.ts';

/** An output script by its parts, under Core's type names. */
export type ScriptTemplate =
  | { readonly type: 'pubkey'; readonly publicKey: Uint8Array }
  | {
      readonly type: 'pubkeyhash' | 'scripthash' | 'witness_v0_keyhash' | 'witness_v0_scripthash';
      readonly hash: Uint8Array;
    }
  | { readonly type: 'multisig'; readonly required: number; readonly publicKeys: readonly Uint8Array[] }
  | { readonly type: 'nulldata' /** The script after OP_RETURN. */; readonly pushes: Uint8Array }
  | { readonly type: 'witness_v1_taproot'; readonly outputKey: Uint8Array }
  | { readonly type: 'anchor' }
  | { readonly type: 'witness_unknown'; readonly version: number; readonly program: Uint8Array };

export type ScriptType = ScriptTemplate['type'] | 'nonstandard';

export interface WitnessProgram {
  readonly version: number;
  readonly program: Uint8Array;
}

/** A version opcode and one direct push of 2 to 40 bytes (BIP141). */
export function witnessProgramOf(scriptOrHex: Uint8Array | string): WitnessProgram | undefined {
  const script = toBytes(scriptOrHex, 'script');
  if (script.length < 4 || script.length > 42 || script[1] !== script.length - 2) return undefined;
  const version = script[0] === Opcode.OP_0 ? 0 : smallNumberOf(script[0] as number);
  return version === undefined ? undefined : { version, program: partOf(script, 2) };
}

export function isScriptHash(script: Uint8Array): boolean {
  return (
    script.length === 23 &&
    script[0] === Opcode.OP_HASH160 &&
    script[1] === 20 &&
    script[22] === Opcode.OP_EQUAL
  );
}

export function isAnchor({ version, program }: WitnessProgram): boolean {
  return version === 1 && program.length === 2 && program[0] === 0x4e && program[1] === 0x73;
}

/** Outputs that Core never keeps as coins. */
export function isUnspendable(scriptOrHex: Uint8Array | string): boolean {
  const script = toBytes(scriptOrHex, 'script');
  return script[0] === Opcode.OP_RETURN || script.length > MAX_SCRIPT_SIZE;
}

function isKeyHash(script: Uint8Array): boolean {
  return (
    script.length === 25 &&
    script[0] === Opcode.OP_DUP &&
    script[1] === Opcode.OP_HASH160 &&
    script[2] === 20 &&
    script[23] === Opcode.OP_EQUALVERIFY &&
    script[24] === Opcode.OP_CHECKSIG
  );
}

function matchWitness(witness: WitnessProgram): ScriptTemplate | undefined {
  const { version, program } = witness;
  if (version === 0 && program.length === 20) return { type: 'witness_v0_keyhash', hash: program };
  if (version === 0 && program.length === 32) return { type: 'witness_v0_scripthash', hash: program };
  if (version === 0) return undefined;
  if (version === 1 && program.length === 32) return { type: 'witness_v1_taproot', outputKey: program };
  return isAnchor(witness) ? { type: 'anchor' } : { type: 'witness_unknown', version, program };
}

function matchKey(script: Uint8Array): ScriptTemplate | undefined {
  if (script[0] !== script.length - 2 || script.at(-1) !== Opcode.OP_CHECKSIG) return undefined;
  const publicKey = script.subarray(1, -1);
  return hasPublicKeySize(publicKey) ? { type: 'pubkey', publicKey } : undefined;
}

/** A count from 1 to 20 in its shortest form, or 0. */
function keyCountAt(cursor: Cursor): number {
  const data = cursor.data();
  const pushed = data.length === 1 && minimalOpcode(data) === cursor.opcode ? (data[0] as number) : 0;
  return smallNumberOf(cursor.opcode) ?? (pushed <= MAX_MULTISIG_KEYS ? pushed : 0);
}

function matchMultisig(script: Uint8Array): ScriptTemplate | undefined {
  if (script.at(-1) !== Opcode.OP_CHECKMULTISIG) return undefined;
  const cursor = new Cursor(script);
  const required = cursor.next() ? keyCountAt(cursor) : 0;
  if (required === 0) return undefined;
  const publicKeys: Uint8Array[] = [];
  while (cursor.next() && hasPublicKeySize(cursor.data())) publicKeys.push(cursor.data());
  if (cursor.isMalformed || cursor.end !== script.length - 1) return undefined;
  if (keyCountAt(cursor) !== publicKeys.length || required > publicKeys.length) return undefined;
  return { type: 'multisig', required, publicKeys };
}

/** Which standard form an output script has. Keys are not checked. */
export function classifyScript(
  scriptOrHex: Uint8Array | string,
): ScriptTemplate | { readonly type: 'nonstandard' } {
  const script = toBytes(scriptOrHex, 'script');
  if (isScriptHash(script)) return { type: 'scripthash', hash: partOf(script, 2, 22) };
  if (isKeyHash(script)) return { type: 'pubkeyhash', hash: partOf(script, 3, 23) };
  if (script[0] === Opcode.OP_RETURN && isPushOnly(script.subarray(1))) {
    return { type: 'nulldata', pushes: script.subarray(1) };
  }
  const witness = witnessProgramOf(script);
  return (
    (witness ? matchWitness(witness) : (matchKey(script) ?? matchMultisig(script))) ?? { type: 'nonstandard' }
  );
}
