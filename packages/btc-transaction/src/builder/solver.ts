// What a script asks for, and the stack that gives it.
import {
  classifyScript,
  decodeScriptNumber,
  type Instruction,
  Opcode,
  parseScript,
} from '@coinparts/btc-script';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';

const EMPTY = /* @__PURE__ */ new Uint8Array(0);

/** Signatures with their sighash byte, by public key in hex. */
export type Signatures = ReadonlyMap<
  string,
  { readonly publicKey: Uint8Array; readonly signature: Uint8Array }
>;

export interface Solver {
  /** What it lacks, to end the sentence "input N ...". A key that the script names twice signs for both places. */
  shortfall(signatures: Signatures): string | undefined;
  accepts(publicKey: Uint8Array): boolean;
  /** Given signatures from keys that it accepts, with no shortfall. */
  solve(signatures: Signatures): Uint8Array[];
  /** The sizes of the items in the largest solution. */
  largest(signatureSize: number, keySize: number): number[];
}

function needs(count: number): string | undefined {
  return count > 0 ? `needs ${count} more ${count === 1 ? 'signature' : 'signatures'}` : undefined;
}

export function xOnlyOf(publicKey: Uint8Array): Uint8Array {
  return publicKey.length === 32 ? publicKey : publicKey.subarray(1, 33);
}

/** A signature or an empty item for each key, with no more signatures than are required. */
function pick(keys: readonly Uint8Array[], required: number, signatures: Signatures): Uint8Array[] {
  let left = required;
  return keys.map((key) => {
    const signature = signatures.get(toHex(key))?.signature;
    return signature && left-- > 0 ? signature : EMPTY;
  });
}

function threshold(
  keys: readonly Uint8Array[],
  required: number,
  arrange: (items: Uint8Array[]) => Uint8Array[],
): Solver {
  return {
    shortfall: (signatures) =>
      needs(required - pick(keys, required, signatures).filter(({ length }) => length > 0).length),
    accepts: (publicKey) => keys.some((key) => equalBytes(key, publicKey)),
    solve: (signatures) => arrange(pick(keys, required, signatures)),
    largest: (size) =>
      arrange(keys.map((_, index) => (index < required ? new Uint8Array(size) : EMPTY))).map(
        ({ length }) => length,
      ),
  };
}

/** Keys that are checked one after another, so that the first one's signature goes on top. */
export function inTurn(keys: readonly Uint8Array[], required = keys.length): Solver {
  return threshold(keys, required, (items) => items.reverse());
}

export function keyHash(hash: Uint8Array): Solver {
  return {
    shortfall: (signatures) => needs(1 - signatures.size),
    accepts: (publicKey) => equalBytes(hash160(publicKey), hash),
    solve: (signatures) =>
      [...signatures.values()].flatMap(({ signature, publicKey }) => [signature, publicKey]),
    largest: (signatureSize, keySize) => [signatureSize, keySize],
  };
}

export function solverFor(script: Uint8Array): Solver | undefined {
  const template = classifyScript(script);
  if (template.type === 'pubkey') return inTurn([template.publicKey]);
  if (template.type === 'pubkeyhash') return keyHash(template.hash);
  if (template.type !== 'multisig') return undefined;
  // OP_CHECKMULTISIG takes the signatures in the order of the keys, above one empty item.
  return threshold(template.publicKeys, template.required, (items) => [
    EMPTY,
    ...items.filter(({ length }) => length > 0),
  ]);
}

function numberOf(instruction: Instruction | undefined): number {
  if (instruction?.data) return instruction.data.length <= 2 ? decodeScriptNumber(instruction.data) : 0;
  return instruction && instruction.opcode <= Opcode.OP_16 ? instruction.opcode - Opcode.OP_RESERVED : 0;
}

/** One key, several joined by OP_CHECKSIGVERIFY, or k of n by OP_CHECKSIGADD (BIP342). */
export function tapscriptSolverFor(script: Uint8Array): Solver | undefined {
  const instructions = [...parseScript(script)];
  const isCounted = instructions.at(-1)?.opcode === Opcode.OP_NUMEQUAL;
  const pairs = isCounted ? instructions.slice(0, -2) : instructions;
  const keys: Uint8Array[] = [];
  for (let at = 0; at < pairs.length; at += 2) {
    const isPlain = isCounted ? at === 0 : at === pairs.length - 2;
    const expected = isPlain
      ? Opcode.OP_CHECKSIG
      : isCounted
        ? Opcode.OP_CHECKSIGADD
        : Opcode.OP_CHECKSIGVERIFY;
    const key = pairs[at]?.data;
    if (key?.length !== 32 || pairs[at + 1]?.opcode !== expected) return undefined;
    keys.push(key);
  }
  const required = isCounted ? numberOf(instructions.at(-2)) : keys.length;
  return required >= 1 && required <= keys.length ? inTurn(keys, required) : undefined;
}
