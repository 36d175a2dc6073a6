// The answers of Core's getdescriptorinfo and deriveaddresses.
import { bodyOf, checksumOf } from './checksum.ts';
import { Descriptor, type ParseOptions } from './descriptor.ts';
import { DescriptorError } from './descriptor-error.ts';
import { HARDENED } from './keys/key.ts';
import { MAX_RANGE_SIZE } from './limits.ts';

export interface DescriptorInfo {
  /** Without private keys. For a multipath descriptor, the first that it stands for. */
  readonly descriptor: string;
  readonly multipath_expansion?: string[];
  /** Of the text as it was given. */
  readonly checksum: string;
  readonly isrange: boolean;
  readonly issolvable: boolean;
  readonly hasprivatekeys: boolean;
}

export interface DeriveOptions extends ParseOptions {
  /** The first and last index, or just the last. A ranged descriptor needs it, and any other refuses it. */
  readonly range?: number | readonly [number, number] | undefined;
}

export function getDescriptorInfo(text: string, options: ParseOptions = {}): DescriptorInfo {
  const descriptor = Descriptor.parse(text, options);
  const expansion = descriptor.expand().map(String);
  return {
    descriptor: expansion[0] as string,
    ...(expansion.length > 1 && { multipath_expansion: expansion }),
    checksum: checksumOf(bodyOf(text)),
    isrange: descriptor.isRange(),
    issolvable: descriptor.isSolvable(),
    hasprivatekeys: descriptor.hasPrivateKeys(),
  };
}

function boundsOf(range: DeriveOptions['range'], isRange: boolean): [number, number] {
  const refuse = (detail: string): DescriptorError => new DescriptorError('range', detail);
  if (range === undefined && !isRange) return [0, 0];
  if (range === undefined) throw refuse('a descriptor with a wildcard needs a range');
  if (!isRange) throw refuse('a descriptor without a wildcard takes no range');
  const bounds = Array.isArray(range) ? range : [0, range];
  if (
    bounds.length !== 2 ||
    !bounds.every((index) => Number.isInteger(index) && index >= 0 && index < HARDENED)
  ) {
    throw refuse(`expected a range as END or [BEGIN, END], with indexes from 0 to ${HARDENED - 1}`);
  }
  const [first, last] = bounds as [number, number];
  if (last < first) throw refuse('the range ends before it begins');
  if (last - first >= MAX_RANGE_SIZE) throw refuse(`a range may hold ${MAX_RANGE_SIZE} indexes at most`);
  return [first, last];
}

function addressesOf(descriptor: Descriptor, [first, last]: [number, number]): string[] {
  const addresses: string[] = [];
  for (let index = first; index <= last; index++) {
    // This leaves out the bare key of combo(), as Core does.
    addresses.push(...descriptor.deriveAll(index).flatMap(({ address }) => address ?? []));
    if (addresses.length === 0)
      throw new DescriptorError('no-address', "the descriptor's script has no address");
  }
  return addresses;
}

/** For a multipath descriptor, a list for each descriptor that it stands for. */
export function deriveAddresses(text: string, options: DeriveOptions = {}): string[] | string[][] {
  const descriptor = Descriptor.parse(text, options);
  const bounds = boundsOf(options.range, descriptor.isRange());
  const lists = descriptor.expand().map((each) => addressesOf(each, bounds));
  return lists.length > 1 ? lists : (lists[0] as string[]);
}
