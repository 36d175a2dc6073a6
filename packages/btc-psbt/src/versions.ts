// Version 0 holds one unsigned transaction. Version 2 spreads its fields over the maps (BIP370).
import type { Transaction } from '@coinparts/btc-transaction';
import {
  GlobalField,
  InputField,
  OutputField,
  type PsbtMap,
  type PsbtMaps,
} from '@coinparts/btc-transaction/psbt';

/** The bits of the modifiable flags. */
export const Modifiable = { INPUTS: 1, OUTPUTS: 2, HAS_SINGLE: 4 } as const;

export function versionOf({ global }: PsbtMaps): 0 | 2 {
  return global.get(GlobalField.version) === 2 ? 2 : 0;
}

function withoutVersion2(map: PsbtMap, table: object): PsbtMap {
  return map.without(...Object.values(table).filter((field) => field.inVersion2));
}

/** Writes a transaction into maps that hold none, or hold it in the other version. */
export function withTransaction(
  { global, inputs, outputs }: PsbtMaps,
  tx: Transaction,
  version: 0 | 2,
): PsbtMaps {
  if (version === 0) {
    return {
      global: withoutVersion2(global, GlobalField)
        .without(GlobalField.version)
        .with(GlobalField.unsignedTx, tx),
      inputs: inputs.map((map) => withoutVersion2(map, InputField)),
      outputs: outputs.map((map) => withoutVersion2(map, OutputField)),
    };
  }
  if (version !== 2) throw new RangeError("a PSBT's version is 0 or 2");
  return {
    global: global
      .without(GlobalField.unsignedTx)
      .with(GlobalField.txVersion, tx.version)
      .with(GlobalField.fallbackLocktime, tx.locktime)
      .with(GlobalField.inputCount, inputs.length)
      .with(GlobalField.outputCount, outputs.length)
      .with(GlobalField.version, 2),
    inputs: tx.inputs.map(({ txid, vout, sequence }, index) =>
      (inputs[index] as PsbtMap)
        .with(InputField.txid, txid)
        .with(InputField.vout, vout)
        .with(InputField.sequence, sequence),
    ),
    outputs: tx.outputs.map(({ value, scriptPubKey }, index) =>
      (outputs[index] as PsbtMap).with(OutputField.value, value).with(OutputField.scriptPubKey, scriptPubKey),
    ),
  };
}
