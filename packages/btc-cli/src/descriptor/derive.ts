import {
  type Descriptor,
  DescriptorError,
  deriveAddresses,
  type WalletDescriptor,
} from '@coinparts/descriptor';
import { print, printJson } from '../io/terminal.ts';
import { readWallet, titleOf, usableIn, type WalletOptions } from './read-wallet.ts';

type Range = readonly [number, number];

interface DeriveOptions extends WalletOptions {
  readonly range?: Range;
}

const DEFAULT_RANGE: Range = [0, 9];

function addressesOf(descriptor: Descriptor, { network, range = DEFAULT_RANGE }: DeriveOptions): string[] {
  try {
    const options = { network, range: descriptor.isRange() ? range : undefined };
    return deriveAddresses(descriptor.toPrivateString(), options).flat();
  } catch (error) {
    // A wallet may hold a bare key among its other descriptors.
    if (DescriptorError.is(error) && error.code === 'no-address') return [];
    throw error;
  }
}

function printLists(entries: readonly WalletDescriptor[], lists: readonly string[][]): void {
  const paragraphs = entries.map((entry, position) => {
    const lines = lists[position]?.length ? lists[position] : ['no address'];
    return entries.length === 1 ? lines.join('\n') : [titleOf(entry, position), ...lines].join('\n  ');
  });
  print(paragraphs.join('\n\n'));
}

export async function derive(argument: string, options: DeriveOptions): Promise<void> {
  const wallet = await readWallet(argument, options);
  const entries = usableIn(wallet);
  if (wallet.coreText) {
    const { network, range = entries[0]?.descriptor.isRange() ? DEFAULT_RANGE : undefined } = options;
    const answer = deriveAddresses(wallet.coreText, { network, range });
    return options.json
      ? printJson(answer)
      : printLists(entries, (entries.length > 1 ? answer : [answer]) as string[][]);
  }
  const lists = entries.map(({ descriptor }) => addressesOf(descriptor, options));
  if (!options.json) return printLists(entries, lists);
  printJson(entries.map((entry, position) => ({ ...entry, addresses: lists[position] })));
}
