// Finds which scripts of a PSBT some descriptors make, and at which index.
import { classifyScript } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { type DerivedOutput, Descriptor, type NetworkOption } from '@coinparts/descriptor';
import { listOf } from './arguments.ts';
import { type Derivation, HARDENED } from './keys.ts';

/** As in Core's RPCs. */
const DEFAULT_RANGE = [0, 999] as const;
const MAX_RANGE = 1_000_000;

export interface RangeOption {
  /**
   * The indexes of a ranged descriptor to search, both ends included; a number is the last. Defaults to 0 to
   * 999. An index that the PSBT's own derivations name is always tried.
   */
  readonly range?: number | readonly [number, number];
}

export interface WalletOptions extends NetworkOption, RangeOption {
  /** A wallet's descriptors, for receiving and for change. */
  readonly descriptors?: Descriptor | string | readonly (Descriptor | string)[];
}

export interface WantedScript {
  readonly scriptPubKey: Uint8Array;
  readonly derivations: readonly Derivation[];
}

export function isDescriptor(value: unknown): value is Descriptor {
  return typeof (value as Partial<Descriptor> | null | undefined)?.deriveAll === 'function';
}

/** With one branch each. */
export function descriptorsOf({ descriptors, network }: WalletOptions): Descriptor[] {
  return listOf(descriptors).flatMap((given) => {
    if (typeof given === 'string') return Descriptor.parse(given, { network }).expand();
    if (isDescriptor(given)) return given.expand();
    throw new TypeError('descriptors: expected a Descriptor or its text');
  });
}

function rangeOf({ range = DEFAULT_RANGE }: RangeOption): readonly [number, number] {
  const [first, last] = Array.isArray(range) ? range : [0, range];
  if (Number.isInteger(first) && Number.isInteger(last) && first >= 0 && first <= last) {
    if (last < HARDENED && last - first < MAX_RANGE) return [first, last];
  }
  throw new RangeError(`range: expected a last index or [first, last], of ${MAX_RANGE} indexes at most`);
}

/** The last steps of these paths, one of which is likely to be a descriptor's index. */
export function indexesOf(derivations: readonly Derivation[]): Set<number> {
  return new Set(derivations.flatMap(({ origin }) => origin.path.slice(-1).map((step) => step % HARDENED)));
}

/** What the descriptors derive for each wanted script that they make, by that script in hex. */
export function findScripts(
  descriptors: readonly Descriptor[],
  wanted: readonly WantedScript[],
  options: RangeOption,
): Map<string, DerivedOutput> {
  const [first, last] = rangeOf(options);
  const found = new Map<string, DerivedOutput>();
  // Deriving is slow, so a descriptor is searched only while a script of its own type is still wanted.
  const open = new Map<string, Set<string>>();
  for (const { scriptPubKey } of wanted) {
    const { type } = classifyScript(scriptPubKey);
    open.set(type, (open.get(type) ?? new Set<string>()).add(toHex(scriptPubKey)));
  }
  const look = (descriptor: Descriptor, index: number): string[] =>
    descriptor.deriveAll(index).map((output) => {
      const { type } = classifyScript(output.scriptPubKey);
      const script = toHex(output.scriptPubKey);
      if (open.get(type)?.delete(script)) found.set(script, output);
      return type;
    });

  let searched = (wanted.length === 0 ? [] : descriptors)
    .map((descriptor) => ({ descriptor, types: look(descriptor, first) }))
    .filter(({ descriptor }) => descriptor.isRange());
  const lookAt = (index: number): void => {
    searched = searched.filter(({ types }) => types.some((type) => open.get(type)?.size));
    for (const { descriptor } of searched) look(descriptor, index);
  };
  const named = indexesOf(wanted.flatMap(({ derivations }) => derivations));
  for (const index of named) lookAt(index);
  for (let index = first + 1; index <= last && searched.length > 0; index++)
    if (!named.has(index)) lookAt(index);
  return found;
}
