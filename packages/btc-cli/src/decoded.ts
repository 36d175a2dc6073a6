import type { NetworkName } from '@coinparts/btc-script';
import type { Transaction } from '@coinparts/btc-transaction';
import { inferDescriptor } from '@coinparts/descriptor';

/** Core's decoderawtransaction, whole: btc-transaction's JSON, with a descriptor for each output. */
export function decodedWithDescriptors(tx: Transaction, network: NetworkName): object {
  const json = tx.toJSON({ network });
  const vout = json.vout.map(({ scriptPubKey: { asm, ...script }, ...output }) => ({
    ...output,
    scriptPubKey: { asm, desc: inferDescriptor(script.hex, { network }), ...script },
  }));
  return { ...json, vout };
}
