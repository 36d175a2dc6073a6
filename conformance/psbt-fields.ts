// What the PSBT suites share.
import { InputField, type Psbt, type PsbtMap } from '@coinparts/btc-psbt';
import { buildScript, Opcode } from '@coinparts/btc-script';
import { parseBtc } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';

const SIGNATURES = [InputField.partialSignature, InputField.tapKeySignature, InputField.tapScriptSignature];

export function fieldsOf(maps: readonly PsbtMap[], keep: (type: number) => boolean = () => true): string[][] {
  return maps.map(({ entries }) =>
    entries
      .flatMap(({ type, key, value }) => (keep(type) ? `${type} ${toHex(key)} ${toHex(value)}` : []))
      .sort(),
  );
}

export function signaturesOf({ maps }: Psbt): string[][] {
  return fieldsOf(maps.inputs, (type) => SIGNATURES.some((field) => field.type === type));
}

/** As Core's createpsbt takes them. */
export function outputsOf(outputs: readonly Record<string, string | number>[]) {
  return outputs
    .flatMap(Object.entries)
    .map(([to, what]) =>
      to === 'data'
        ? { scriptPubKey: buildScript([Opcode.OP_RETURN, fromHex(what)]), value: 0 }
        : { address: to, value: parseBtc(what) },
    );
}
