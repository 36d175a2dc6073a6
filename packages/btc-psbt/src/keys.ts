// Public keys in scripts and in a PSBT's derivations.
import { parseScript } from '@coinparts/btc-script';
import { InputField, type OutputField, type PsbtMap } from '@coinparts/btc-transaction/psbt';
import { toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import type { KeyOrigin } from '@coinparts/descriptor';

export const HARDENED = 0x80000000;

/** The fields that inputs and outputs have alike, under different types. */
export type SharedFields = typeof InputField | typeof OutputField;

export interface Derivation {
  /** X-only in taproot. */
  readonly publicKey: Uint8Array;
  readonly origin: KeyOrigin;
}

export function xOnly(publicKey: Uint8Array): Uint8Array {
  return publicKey.length === 32 ? publicKey : publicKey.subarray(1, 33);
}

/** As Core writes it, such as `m/84h/0h/0h/1/5`. */
export function formatPath(path: readonly number[]): string {
  return ['m', ...path.map((step) => (step >= HARDENED ? `${step - HARDENED}h` : step))].join('/');
}

export function derivationsOf(map: PsbtMap, fields: SharedFields = InputField): Derivation[] {
  return [
    ...map.getAll(fields.derivation).map(({ key, value }) => ({ publicKey: key, origin: value })),
    ...map.getAll(fields.tapDerivation).map(({ key, value }) => ({ publicKey: key, origin: value.origin })),
  ];
}

/** What a script pushes, in hex. */
export function pushesOf(script: Uint8Array): Set<string> {
  const pushes = new Set<string>();
  for (const { data } of parseScript(script)) if (data) pushes.add(toHex(data));
  return pushes;
}

/** The two ways in which a script can name a key, in hex: as itself, or by its hash. */
export function namesOf(publicKey: Uint8Array): [key: string, hash: string] {
  return [toHex(publicKey), toHex(hash160(publicKey))];
}

export function isNamed(publicKey: Uint8Array, pushes: ReadonlySet<string>): boolean {
  return namesOf(publicKey).some((name) => pushes.has(name));
}
