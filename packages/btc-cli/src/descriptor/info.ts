import { getDescriptorInfo, type WalletDescriptor } from '@coinparts/descriptor';
import { field, print, printJson, warn } from '../io/terminal.ts';
import { oneLine, readWallet, remarksOn, titleOf, type Wallet, type WalletOptions } from './read-wallet.ts';

const COLUMN = 16;

function row(label: string, value: string | boolean | undefined): string[] {
  if (value === undefined) return [];
  // Not wrapped, so that a descriptor can be copied.
  return [label.padEnd(COLUMN) + (value === true ? 'yes' : value === false ? 'no' : value)];
}

function describe(entry: WalletDescriptor, position: number): string {
  const { descriptor, firstAddress } = entry;
  const weight = descriptor.maxSpendWeight();
  return [
    titleOf(entry, position),
    ...row('  Descriptor', descriptor.toString()),
    ...row('  Ranged', descriptor.isRange()),
    ...row('  Solvable', descriptor.isSolvable()),
    ...row('  Private keys', descriptor.hasPrivateKeys()),
    ...row(
      '  Input size',
      weight ? `at most ${weight} weight units (${Math.ceil(weight / 4)} vbytes)` : undefined,
    ),
    ...row('  First address', firstAddress && `${firstAddress}, as the file states`),
  ].join('\n');
}

function printForPeople(wallet: Wallet, { network }: WalletOptions): void {
  const { coreText, format, name, descriptors, incomplete } = wallet;
  const heading = coreText
    ? row('Checksum', `${getDescriptorInfo(coreText, { network }).checksum} (of the text as given)`)
    : [...row('Format', format), ...row('Name', oneLine(name))];
  const paragraphs = [
    heading.join('\n'),
    ...descriptors.map(describe),
    ...incomplete.flatMap(({ text }) => row('Without a path', text)),
    remarksOn(wallet)
      .map((remark) => field('Note', remark, COLUMN))
      .join('\n'),
  ];
  print(paragraphs.filter(Boolean).join('\n\n'));
}

export async function info(argument: string, options: WalletOptions): Promise<void> {
  const wallet = await readWallet(argument, options);
  if (!options.json) return printForPeople(wallet, options);
  const { network } = options;
  if (wallet.coreText) {
    for (const note of wallet.notes) warn(`Note: ${note}`);
    return printJson(getDescriptorInfo(wallet.coreText, { network }));
  }
  const descriptors = wallet.descriptors.map(({ descriptor, ...about }) => ({
    ...getDescriptorInfo(descriptor.toString(), { network }),
    hasprivatekeys: descriptor.hasPrivateKeys(),
    ...about,
  }));
  printJson({ ...wallet, descriptors });
}
