// BIP174's combiner.
import type { Transaction } from '@coinparts/btc-transaction';
import {
  GlobalField,
  InputField,
  type PsbtMap,
  type PsbtMaps,
  psbtContents,
} from '@coinparts/btc-transaction/psbt';
import type { Context } from './context.ts';
import { withoutSigningData } from './finalize.ts';
import { PsbtError } from './psbt-error.ts';
import { isSigned } from './signatures.ts';
import { Modifiable, versionOf, withTransaction } from './versions.ts';

/** In version 2 an updater may set the sequences, so they are no part of its identity (BIP370). */
function withoutSequences(tx: Transaction): string {
  return tx.clone({ inputs: tx.inputs.map((input) => ({ ...input, sequence: 0 })) }).txid;
}

function different(a: Transaction, b: Transaction): PsbtError {
  const why =
    withoutSequences(a) === withoutSequences(b)
      ? 'their sequences differ'
      : `one is ${a.txid}, and another ${b.txid}`;
  return new PsbtError('different-transaction', `the PSBTs are not of one transaction: ${why}`);
}

/** What either forbids is forbidden. */
function mergeGlobals(ours: PsbtMap, theirs: PsbtMap): PsbtMap {
  const [a, b] = [ours, theirs].map((map) => map.get(GlobalField.modifiable));
  const merged = ours.merge(theirs);
  if (a === b) return merged;
  const [x, y] = [a ?? 0, b ?? 0];
  return merged.with(GlobalField.modifiable, (x & y) | ((x | y) & Modifiable.HAS_SINGLE));
}

function mergeInputs(ours: PsbtMap, theirs: PsbtMap, isOursFinal: boolean, isTheirsFinal: boolean): PsbtMap {
  if (!isOursFinal && !isTheirsFinal) return ours.merge(theirs);
  // A scriptSig and a witness belong together, so both come from one side.
  const { finalScriptSig, finalWitness } = InputField;
  const merged = isOursFinal
    ? ours.merge(theirs.without(finalScriptSig, finalWitness))
    : ours.without(finalScriptSig, finalWitness).merge(theirs);
  return withoutSigningData(merged);
}

export function combine(ours: Context, other: Context): PsbtMaps {
  const version = versionOf(ours.maps);
  const isAlike = versionOf(other.maps) === version;
  const mayDiffer = isAlike && version === 2 && withoutSequences(ours.tx) === withoutSequences(other.tx);
  if (ours.tx.txid !== other.tx.txid && !mayDiffer) throw different(ours.tx, other.tx);
  const theirs = isAlike ? other.maps : withTransaction(other.maps, other.tx, version);
  const maps = {
    global: mergeGlobals(ours.maps.global, theirs.global),
    inputs: ours.inputs.map(({ map, final, index }) =>
      mergeInputs(map, theirs.inputs[index] as PsbtMap, !!final, !!other.inputs[index]?.final),
    ),
    outputs: ours.maps.outputs.map((map, index) => map.merge(theirs.outputs[index] as PsbtMap)),
  };
  const { tx } = psbtContents(maps);
  const voided = [ours, other].find((part) => part.tx.txid !== tx.txid && part.inputs.some(isSigned));
  if (voided) throw different(voided.tx, tx);
  return maps;
}
