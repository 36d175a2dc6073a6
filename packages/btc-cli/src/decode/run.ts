import { Blockchain } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import { type Input, readBytes, readInput } from '@coinparts/btc-transaction';
import { UsageError } from '../errors.ts';
import { printJson, printPaced } from '../io/terminal.ts';
import type { CommonOptions } from '../options.ts';
import type { RemoteSourceOptions } from '../remote-source.ts';
import { withRemoteSource } from '../source.ts';
import { lookUp, notATransaction, readArgumentData } from '../transaction-argument.ts';
import { viewBlock, viewHeader } from './block.ts';
import { viewBytes } from './bytes.ts';
import { viewAddress, viewScript } from './script.ts';
import { viewTransaction } from './transaction.ts';
import type { View } from './view.ts';

export interface DecodeOptions extends CommonOptions, RemoteSourceOptions {
  readonly bytes?: boolean;
}

async function viewOf(input: Input, network: NetworkName): Promise<View> {
  switch (input.kind) {
    case 'transaction':
      return viewTransaction(input.tx, input.coins, network);
    case 'psbt':
      return (await import('./psbt.ts')).viewPsbt(input.bytes, network);
    case 'address':
      return viewAddress(input, network);
    case 'script':
      return viewScript(input.bytes, network);
    case 'header':
      return viewHeader(input.bytes);
    case 'block':
      return viewBlock(input.bytes, network);
    case 'package': {
      const views = await Promise.all(input.items.map((item) => viewOf(item, network)));
      return {
        lines: () => views.flatMap((view, index) => [...(index > 0 ? ['', ''] : []), ...view.lines()]),
        json: () => Promise.all(views.map((view) => view.json())),
      };
    }
    default:
      throw notATransaction(input);
  }
}

async function show(view: View, { json }: DecodeOptions): Promise<void> {
  if (json) printJson(await view.json());
  else await printPaced(view.lines());
}

export async function decode(argument: string, options: DecodeOptions): Promise<void> {
  const { network } = options;
  const data = await readArgumentData(argument);
  let input: Input;
  try {
    input = readInput(data);
  } catch (error) {
    // The map goes up to the place where the bytes stop making sense.
    if (options.bytes) await show(viewBytes(readBytes(data), network), options);
    throw error;
  }
  if (input.kind === 'txid') {
    const { txid } = input;
    input = await withRemoteSource(options, (source) =>
      lookUp(txid, source && new Blockchain({ source, network })),
    );
  }
  if (!options.bytes) return show(await viewOf(input, network), options);
  if (input.kind !== 'transaction')
    throw new UsageError(`--bytes maps one transaction, and this is ${input.description}`);
  return show(viewBytes(input.tx.encode(), network), options);
}
