// What a default Core node asks of a transaction by itself before it relays it.
import { classifyScript, isPushOnly } from '@coinparts/btc-script';
import type { TransactionFields, TxOutput } from '../types.ts';
import type { MeasuredTransaction } from './consensus.ts';
import { findDust, getDustThreshold } from './fees.ts';
import { type Violation, violation } from './violation.ts';

const MAX_VERSION = 3;
const MAX_WEIGHT = 400_000;
const MIN_BASE_SIZE = 65;
const MAX_SCRIPTSIG_SIZE = 1650;
const MAX_BARE_MULTISIG_KEYS = 3;

function findScriptSigViolation({ inputs }: TransactionFields): Violation | undefined {
  for (const [index, { scriptSig }] of inputs.entries()) {
    if (scriptSig.length > MAX_SCRIPTSIG_SIZE) {
      return violation(
        'scriptsig-size',
        `Input ${index} has a scriptSig of ${scriptSig.length} bytes; the limit is ${MAX_SCRIPTSIG_SIZE}.`,
        index,
      );
    }
    if (!isPushOnly(scriptSig))
      return violation(
        'scriptsig-not-pushonly',
        `The scriptSig of input ${index} does more than push data.`,
        index,
      );
  }
  return undefined;
}

// Core's limit of 100,000 bytes of OP_RETURN scripts cannot be reached under the limit on weight.
function findOutputViolation({ outputs }: TransactionFields): Violation | undefined {
  for (const [index, { scriptPubKey }] of outputs.entries()) {
    const template = classifyScript(scriptPubKey);
    if (template.type === 'nonstandard')
      return violation('scriptpubkey', `The script of output ${index} is of no standard type.`);
    if (template.type === 'multisig' && template.publicKeys.length > MAX_BARE_MULTISIG_KEYS) {
      return violation(
        'scriptpubkey',
        `Output ${index} is a bare multisig of ${template.publicKeys.length} keys; the limit is ${MAX_BARE_MULTISIG_KEYS}.`,
      );
    }
  }
  return undefined;
}

/**
 * A transaction may have one dust output, and only if it pays no fee, so that a child must sweep it.
 * With no `fee` given, only the first part is checked.
 */
export function findDustViolation(tx: TransactionFields, fee = 0n): Violation | undefined {
  const dust = findDust(tx);
  if (dust.length <= (fee === 0n ? 1 : 0)) return undefined;
  const { value, scriptPubKey } = tx.outputs[dust[0] as number] as TxOutput;
  const others = dust.length > 1 ? ` In all, ${dust.length} outputs are dust.` : '';
  return violation(
    'dust',
    `Output ${dust[0]} is dust: it pays ${value} sat, needs ${getDustThreshold(scriptPubKey)}.${others}`,
  );
}

/** Core's IsStandardTx, then its minimum size. */
export function findStandardViolation(tx: MeasuredTransaction): Violation | undefined {
  const { version, weight, baseSize } = tx;
  if (version < 1 || version > MAX_VERSION)
    return violation('version', `Its version is ${version}; nodes relay 1 to ${MAX_VERSION}.`);
  if (weight > MAX_WEIGHT) return violation('tx-size', `It weighs ${weight}; the limit is ${MAX_WEIGHT}.`);
  const found = findScriptSigViolation(tx) ?? findOutputViolation(tx) ?? findDustViolation(tx);
  if (found || baseSize >= MIN_BASE_SIZE) return found;
  // At 64 bytes a transaction can pass for an inner node of a merkle tree (CVE-2017-12842).
  return violation('tx-size-small', `It has ${baseSize} bytes without witnesses, needs ${MIN_BASE_SIZE}.`);
}
