// Core's JSON for scripts and transactions, which joins btc-transaction's with a descriptor.
import { classifyScript, type NetworkName, scriptToAddress, toAsm } from '@coinparts/btc-script';
import type { InputJSON, Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { inferDescriptor } from '@coinparts/descriptor';

export function describeScript(
  script: Uint8Array,
  known: { network: NetworkName; witnessScript?: Uint8Array },
): object {
  return {
    asm: toAsm(script),
    desc: inferDescriptor(script, known),
    hex: toHex(script),
    address: scriptToAddress(script, known),
    type: classifyScript(script).type,
  };
}

export function describeTransaction(
  tx: Transaction,
  network: NetworkName,
): { vin: InputJSON[]; vout: object[] } {
  const json = tx.toJSON({ network });
  const vout = json.vout.map(({ scriptPubKey: { asm, ...script }, ...output }) => ({
    ...output,
    scriptPubKey: { asm, desc: inferDescriptor(script.hex, { network }), ...script },
  }));
  return { ...json, vout };
}
