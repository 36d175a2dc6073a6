// What a default Core node asks of the way that a transaction spends its coins.

import {
  classifyScript,
  countScripthashSigops,
  countSigops,
  Opcode,
  parseScript,
  redeemScriptOf,
  witnessProgramOf,
} from '@coinparts/btc-script';
import type { TransactionFields, TxInput, TxOutput } from '../types.ts';
import { requireOneEach } from './arguments.ts';
import { type Violation, violation } from './violation.ts';

const MAX_LEGACY_SIGOPS = 2500;
const MAX_P2SH_SIGOPS = 15;
const MAX_WITNESS_SCRIPT_SIZE = 3600;
const MAX_WITNESS_ITEMS = 100;
const MAX_WITNESS_ITEM_SIZE = 80;

/** Finds the first input for which `fault` ends the sentence "Input N ...". */
function findInput(
  { inputs }: TransactionFields,
  prevouts: readonly TxOutput[],
  reason: string,
  fault: (input: TxInput, spent: Uint8Array) => string | undefined,
): Violation | undefined {
  for (const [index, input] of inputs.entries()) {
    const found = fault(input, (prevouts[index] as TxOutput).scriptPubKey);
    if (found) return violation(reason, `Input ${index} ${found}.`, index);
  }
  return undefined;
}

/** Whether running the scriptSig, as Core does to find the redeem script, leaves something on the stack. */
function leavesItems(scriptSig: Uint8Array): boolean {
  let items = 0;
  for (const { opcode, data, malformed } of parseScript(scriptSig)) {
    if (malformed || opcode > Opcode.OP_16 || opcode === Opcode.OP_RESERVED || (data && data.length > 520))
      return false;
    items++;
  }
  return items > 0 && items <= 1000;
}

function scriptFault({ scriptSig }: TxInput, spent: Uint8Array): string | undefined {
  const { type } = classifyScript(spent);
  if (type === 'nonstandard') return 'spends a script of no standard type';
  if (type === 'witness_unknown') return 'spends a witness program that has no meaning yet';
  if (type !== 'scripthash') return undefined;
  if (!leavesItems(scriptSig)) return 'spends P2SH, but its scriptSig gives no redeem script';
  const sigops = countScripthashSigops(scriptSig, spent);
  return sigops > MAX_P2SH_SIGOPS
    ? `has ${sigops} sigops in its redeem script; the limit is ${MAX_P2SH_SIGOPS}`
    : undefined;
}

function itemFault(items: readonly Uint8Array[]): string | undefined {
  const item = items.find(({ length }) => length > MAX_WITNESS_ITEM_SIZE);
  return item && `has a witness item of ${item.length} bytes; the limit is ${MAX_WITNESS_ITEM_SIZE}`;
}

function witnessScriptFault(witness: readonly Uint8Array[]): string | undefined {
  const { length } = witness.at(-1) as Uint8Array;
  if (length > MAX_WITNESS_SCRIPT_SIZE)
    return `has a witness script of ${length} bytes; the limit is ${MAX_WITNESS_SCRIPT_SIZE}`;
  if (witness.length - 1 > MAX_WITNESS_ITEMS)
    return `gives its script ${witness.length - 1} items; the limit is ${MAX_WITNESS_ITEMS}`;
  return itemFault(witness.slice(0, -1));
}

function taprootFault(witness: readonly Uint8Array[]): string | undefined {
  if (witness.length < 2) return undefined;
  const tag = witness.at(-1)?.[0];
  if (tag === 0x50) return 'has an annex';
  if (tag === undefined) return 'has an empty control block';
  return (tag & 0xfe) === 0xc0 ? itemFault(witness.slice(0, -2)) : undefined;
}

function witnessFault({ scriptSig, witness }: TxInput, spent: Uint8Array): string | undefined {
  if (witness.length === 0) return undefined;
  const { type } = classifyScript(spent);
  if (type === 'anchor') return 'has a witness, but spends an anchor';
  if (type === 'witness_v1_taproot') return taprootFault(witness);
  const program = witnessProgramOf(redeemScriptOf(scriptSig, spent) ?? spent);
  if (!program) return 'has a witness, but its coin is not segwit';
  return program.version === 0 && program.program.length === 32 ? witnessScriptFault(witness) : undefined;
}

/** Core's AreInputsStandard, then IsWitnessStandard. `prevouts` has one entry for each input. */
export function findStandardInputsViolation(
  tx: TransactionFields,
  prevouts: readonly TxOutput[],
): Violation | undefined {
  requireOneEach(tx, prevouts, 'prevouts');
  let sigops = 0;
  for (const [index, { scriptSig }] of tx.inputs.entries()) {
    const spent = (prevouts[index] as TxOutput).scriptPubKey;
    sigops +=
      countSigops(scriptSig, { accurate: true }) +
      countSigops(spent, { accurate: true }) +
      countScripthashSigops(scriptSig, spent);
  }
  // BIP54's limit, which is policy for now.
  if (sigops > MAX_LEGACY_SIGOPS) {
    return violation(
      'bad-txns-nonstandard-inputs',
      `Its inputs run ${sigops} legacy sigops; the limit is ${MAX_LEGACY_SIGOPS}.`,
    );
  }
  return (
    findInput(tx, prevouts, 'bad-txns-nonstandard-inputs', scriptFault) ??
    findInput(tx, prevouts, 'bad-witness-nonstandard', witnessFault)
  );
}
