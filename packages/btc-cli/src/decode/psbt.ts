import { formatAnalysis, Psbt, type PsbtAnalysis } from '@coinparts/btc-psbt';
import type { NetworkName } from '@coinparts/btc-script';
import { field } from '../io/terminal.ts';
import { describeFields } from './transaction.ts';
import type { View } from './view.ts';

export function* describeAnalysis(analysis: PsbtAnalysis): Generator<string> {
  for (const line of formatAnalysis(analysis)) yield field('', line, line.search(/\S|$/));
}

export function viewPsbt(bytes: Uint8Array, network: NetworkName): View {
  const psbt = Psbt.decode(bytes);
  return {
    *lines() {
      yield field('PSBT', `version ${psbt.version}, ${bytes.length} bytes`);
      yield* describeFields(
        psbt.unsignedTx,
        psbt.coins.filter((coin) => coin !== undefined),
        network,
      );
      yield '';
      yield* describeAnalysis(psbt.analyze({ network }));
    },
    json: () => psbt.toJSON({ network }),
  };
}
