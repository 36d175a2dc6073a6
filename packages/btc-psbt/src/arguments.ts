// Checks of what callers pass.
import { type NetworkName, Sighash, sighashName } from '@coinparts/btc-script';

/** Refuses a name or a number where options belong, which would otherwise be ignored. */
export function checkOptions<T extends object>(options: T, name = 'options'): T {
  if (typeof options === 'object' && options !== null && !Array.isArray(options)) return options;
  throw new TypeError(`${name}: expected an object`);
}

export function networkNamed(text: string): { network?: NetworkName } {
  const name = text === 'testnet' ? 'testnet3' : text;
  return /^(testnet[34]|signet|regtest)$/.test(name) ? { network: name as NetworkName } : {};
}

export function listOf<T>(value: T | readonly T[] | undefined): readonly T[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value as T];
}

export function checkHashType(hashType: number | undefined, name = 'hashType'): number | undefined {
  if (hashType === undefined || hashType === Sighash.DEFAULT) return hashType;
  if (Number.isInteger(hashType) && hashType < 0x100 && sighashName(hashType)) return hashType;
  throw new TypeError(`${name}: expected a number from Sighash, such as Sighash.ALL`);
}
