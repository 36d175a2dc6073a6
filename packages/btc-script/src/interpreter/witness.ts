// Witness programs: BIP141 for version 0, BIP341 and BIP342 for taproot.
import { compactSizeLength, equalBytes } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import { Cursor } from '../cursor.ts';
import { ScriptFlag } from '../flags.ts';
import { MAX_ITEM_SIZE, MAX_STACK_ITEMS, MAX_TAPROOT_DEPTH } from '../limits.ts';
import { Opcode } from '../opcodes.ts';
import { keyHashScript } from '../output-scripts.ts';
import type { ScriptErrorCode } from '../script-errors.ts';
import { isYes } from '../signature/verifier.ts';
import { TAPSCRIPT_VERSION, tapBranchHash, tapLeafHash, tapTweakHash } from '../taproot-hashes.ts';
import { isAnchor, type WitnessProgram } from '../templates.ts';
import { Machine } from './machine.ts';
import { reject } from './rejection.ts';
import { SIGNATURE_WEIGHT, schnorrFault } from './schnorr.ts';
import { isDisabled } from './step.ts';
import type { Spend } from './types.ts';

const ANNEX_TAG = 0x50;
const CONTROL_BASE_SIZE = 33;

function refuse(spend: Spend, code: ScriptErrorCode): never {
  return reject(code, 'witness', spend.witness);
}

function versionZero(spend: Spend, program: Uint8Array): Machine {
  const { witness } = spend;
  if (program.length === 20) {
    if (witness.length !== 2) refuse(spend, 'WITNESS_PROGRAM_MISMATCH');
    return new Machine(spend, 'witnessScript', keyHashScript(program), witness.slice());
  }
  if (program.length !== 32) refuse(spend, 'WITNESS_PROGRAM_WRONG_LENGTH');
  const script = witness.at(-1) ?? refuse(spend, 'WITNESS_PROGRAM_WITNESS_EMPTY');
  if (!equalBytes(sha256(script), program)) refuse(spend, 'WITNESS_PROGRAM_MISMATCH');
  return new Machine(spend, 'witnessScript', script, witness.slice(0, -1));
}

/** BIP342 turns the reserved, disabled and unassigned opcodes into OP_SUCCESSx. */
function isSuccess(opcode: number): boolean {
  return (
    isDisabled(opcode) ||
    opcode === Opcode.OP_RESERVED ||
    opcode === Opcode.OP_VER ||
    opcode === Opcode.OP_RESERVED1 ||
    opcode === Opcode.OP_RESERVED2 ||
    (opcode > Opcode.OP_CHECKSIGADD && opcode < Opcode.OP_INVALIDOPCODE)
  );
}

/** An OP_SUCCESSx anywhere passes the spend before any other rule of tapscript applies. */
function succeedsOutright(spend: Spend, script: Uint8Array, stack: Uint8Array[]): boolean {
  const cursor = new Cursor(script);
  let index = 0;
  while (cursor.next() && !isSuccess(cursor.opcode)) index++;
  const found = isSuccess(cursor.opcode);
  if (cursor.isMalformed || (found && spend.flags & ScriptFlag.DISCOURAGE_OP_SUCCESS)) {
    const position = {
      role: 'tapscript',
      script,
      index,
      offset: cursor.start,
      opcode: cursor.opcode,
    } as const;
    reject(found ? 'DISCOURAGE_OP_SUCCESS' : 'BAD_OPCODE', 'tapscript', stack, position);
  }
  return found;
}

function isCommitted(
  spend: Spend,
  outputKey: Uint8Array,
  control: Uint8Array,
  leafHash: Uint8Array,
): boolean {
  let root = leafHash;
  for (let at = CONTROL_BASE_SIZE; at < control.length; at += 32)
    root = tapBranchHash(root, control.subarray(at, at + 32));
  const internalKey = control.subarray(1, CONTROL_BASE_SIZE);
  return isYes(
    spend.verifier.verifyTweak(
      internalKey,
      tapTweakHash(internalKey, root),
      outputKey,
      (control[0] as number) & 1,
    ),
  );
}

function serializedSize(witness: readonly Uint8Array[]): number {
  return witness.reduce(
    (size, { length }) => size + compactSizeLength(length) + length,
    compactSizeLength(witness.length),
  );
}

function scriptPath(
  spend: Spend,
  outputKey: Uint8Array,
  stack: Uint8Array[],
  annex?: Uint8Array,
): Machine | undefined {
  const control = stack.pop() as Uint8Array;
  const script = stack.pop() as Uint8Array;
  const depth = (control.length - CONTROL_BASE_SIZE) / 32;
  if (!Number.isInteger(depth) || depth < 0 || depth > MAX_TAPROOT_DEPTH)
    refuse(spend, 'TAPROOT_WRONG_CONTROL_SIZE');
  const version = (control[0] as number) & 0xfe;
  const leafHash = tapLeafHash(script, version);
  if (!isCommitted(spend, outputKey, control, leafHash)) refuse(spend, 'WITNESS_PROGRAM_MISMATCH');
  if (version !== TAPSCRIPT_VERSION) {
    if (spend.flags & ScriptFlag.DISCOURAGE_UPGRADABLE_TAPROOT_VERSION)
      refuse(spend, 'DISCOURAGE_UPGRADABLE_TAPROOT_VERSION');
    return undefined;
  }
  if (succeedsOutright(spend, script, stack)) return undefined;
  if (stack.length > MAX_STACK_ITEMS) refuse(spend, 'STACK_SIZE');
  const budget = SIGNATURE_WEIGHT + serializedSize(spend.witness);
  return new Machine(spend, 'tapscript', script, stack, {
    annex,
    leafHash,
    codeSeparator: undefined,
    budget,
  });
}

function taproot(spend: Spend, outputKey: Uint8Array): Machine | undefined {
  const stack = spend.witness.slice();
  if (stack.length === 0) refuse(spend, 'WITNESS_PROGRAM_WITNESS_EMPTY');
  const annex = stack.length > 1 && stack.at(-1)?.[0] === ANNEX_TAG ? stack.pop() : undefined;
  if (stack.length > 1) return scriptPath(spend, outputKey, stack, annex);
  const fault = schnorrFault(spend, stack[0] as Uint8Array, outputKey, { annex });
  return fault && refuse(spend, fault);
}

/** Checks a witness against its program, and returns the script that is left to run, if there is one. */
export function openWitness(spend: Spend, spent: WitnessProgram, isNested: boolean): Machine | undefined {
  const { version, program } = spent;
  let machine: Machine | undefined;
  if (version === 0) machine = versionZero(spend, program);
  else if (version === 1 && program.length === 32 && !isNested) {
    if (spend.flags & ScriptFlag.TAPROOT) machine = taproot(spend, program);
  } else if (
    (isNested || !isAnchor(spent)) &&
    spend.flags & ScriptFlag.DISCOURAGE_UPGRADABLE_WITNESS_PROGRAM
  ) {
    refuse(spend, 'DISCOURAGE_UPGRADABLE_WITNESS_PROGRAM');
  }
  if (machine?.stack.some((item) => item.length > MAX_ITEM_SIZE)) refuse(spend, 'PUSH_SIZE');
  return machine;
}
