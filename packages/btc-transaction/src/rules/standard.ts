// What a default Core node asks of a transaction by itself before it relays it.

import { classifyScript, isPushOnly } from '@coinparts/btc-script';
import { toSatoshis } from '../amount.ts';
import type { TransactionFields, TxOutput } from '../types.ts';
import { requireMeasured } from './arguments.ts';
import type { MeasuredTransaction } from './consensus.ts';
import { DUST_RATE, dustThresholdAt, findDustAt } from './fees.ts';
import { type Violation, violation } from './violation.ts';

const MAX_VERSION = 3;
const MAX_WEIGHT = 400_000;
const MIN_BASE_SIZE = 65;
const MAX_SCRIPTSIG_SIZE = 1650;
const MAX_BARE_MULTISIG_KEYS = 3;

/** What a node's operator can change about the outputs that it relays. */
export interface OutputSettings {
  /** The rate that defines dust, in satoshis per 1,000 vbytes (`-dustrelayfee`). Defaults to 3,000. */
  readonly dustRate: bigint;
  /** The bytes of all OP_RETURN scripts together (`-datacarriersize`). Defaults to 100,000; 0 allows none. */
  readonly maxDataCarrierSize: number;
  /** Whether an output may be a multisig script itself (`-permitbaremultisig`). Defaults to true. */
  readonly permitBareMultisig: boolean;
}

export const DEFAULT_OUTPUT_SETTINGS: OutputSettings = /* @__PURE__ */ Object.freeze({
  dustRate: DUST_RATE,
  maxDataCarrierSize: 100_000,
  permitBareMultisig: true,
});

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

function findOutputViolation(
  settings: OutputSettings,
  { outputs }: TransactionFields,
): Violation | undefined {
  let dataSize = 0;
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
    if (template.type === 'multisig' && !settings.permitBareMultisig)
      return violation(
        'bare-multisig',
        `Output ${index} is a bare multisig, which the node does not permit.`,
      );
    if (template.type === 'nulldata') dataSize += scriptPubKey.length;
    if (dataSize > settings.maxDataCarrierSize) {
      const message = `Output ${index} brings its OP_RETURN scripts to ${dataSize} bytes; the limit is ${settings.maxDataCarrierSize}.`;
      return violation('datacarrier', message);
    }
  }
  return undefined;
}

function checkDust({ dustRate }: OutputSettings, tx: TransactionFields, fee = 0n): Violation | undefined {
  const dust = findDustAt(dustRate, tx);
  if (dust.length <= (toSatoshis(fee, 'fee') === 0n ? 1 : 0)) return undefined;
  const { value, scriptPubKey } = tx.outputs[dust[0] as number] as TxOutput;
  const others = dust.length > 1 ? ` In all, ${dust.length} outputs are dust.` : '';
  return violation(
    'dust',
    `Output ${dust[0]} is dust: it pays ${value} sat, needs ${dustThresholdAt(dustRate, scriptPubKey)}.${others}`,
  );
}

function checkStandard(settings: OutputSettings, tx: MeasuredTransaction): Violation | undefined {
  requireMeasured(tx);
  const { version, weight, baseSize } = tx;
  if (version < 1 || version > MAX_VERSION)
    return violation('version', `Its version is ${version}; nodes relay 1 to ${MAX_VERSION}.`);
  if (weight > MAX_WEIGHT) return violation('tx-size', `It weighs ${weight}; the limit is ${MAX_WEIGHT}.`);
  const found = findScriptSigViolation(tx) ?? findOutputViolation(settings, tx) ?? checkDust(settings, tx);
  if (found || baseSize >= MIN_BASE_SIZE) return found;
  // At 64 bytes a transaction can pass for an inner node of a merkle tree (CVE-2017-12842).
  return violation('tx-size-small', `It has ${baseSize} bytes without witnesses, needs ${MIN_BASE_SIZE}.`);
}

/**
 * A transaction may have one dust output, and only if it pays no fee, so that a child must sweep it.
 * With no `fee` given, only the first part is checked.
 */
export function findDustViolation(tx: TransactionFields, fee = 0n): Violation | undefined {
  return checkDust(DEFAULT_OUTPUT_SETTINGS, tx, fee);
}

/** Core's IsStandardTx, then its minimum size. */
export function findStandardViolation(tx: MeasuredTransaction): Violation | undefined {
  return checkStandard(DEFAULT_OUTPUT_SETTINGS, tx);
}

/** The functions of the same names, for a node whose settings are not the defaults. */
export function outputRules(settings: OutputSettings): {
  findDust(tx: Pick<TransactionFields, 'outputs'>): number[];
  findDustViolation(tx: TransactionFields, fee?: bigint): Violation | undefined;
  findStandardViolation(tx: MeasuredTransaction): Violation | undefined;
} {
  const { dustRate, maxDataCarrierSize, permitBareMultisig } = settings;
  if (
    typeof dustRate !== 'bigint' ||
    !Number.isInteger(maxDataCarrierSize) ||
    typeof permitBareMultisig !== 'boolean'
  )
    throw new TypeError('settings: expected dustRate (a bigint), maxDataCarrierSize and permitBareMultisig');
  return {
    findDust: (tx) => findDustAt(dustRate, tx),
    findDustViolation: (tx, fee) => checkDust(settings, tx, fee),
    findStandardViolation: (tx) => checkStandard(settings, tx),
  };
}
