import { toHex } from '@coinparts/crypto-binary';
import type { InputKind } from './types.ts';

export const KIND_NAMES: Readonly<Record<InputKind, string>> = {
  p2pk: 'P2PK',
  p2pkh: 'P2PKH',
  multisig: 'bare multisig',
  p2sh: 'P2SH',
  'p2sh-p2wpkh': 'P2SH-P2WPKH',
  'p2sh-p2wsh': 'P2SH-P2WSH',
  p2wpkh: 'P2WPKH',
  p2wsh: 'P2WSH',
  'p2tr-key': "taproot's key path",
  'p2tr-script': "taproot's script path",
  anchor: 'an anchor',
  other: 'a script of no standard type',
};

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** "a, b and c". A long list is cut short. */
export function listed(items: readonly (string | number)[]): string {
  const shown = items.length > 10 ? [...items.slice(0, 9), `${items.length - 9} more`] : items;
  return shown.length < 2 ? shown.join() : `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}`;
}

export function shortHex(bytes: Uint8Array): string {
  return bytes.length > 40 ? `${toHex(bytes.subarray(0, 40))}...` : toHex(bytes);
}

export function hexByte(byte: number): string {
  return toHex(Uint8Array.of(byte));
}

export function hexSequence(sequence: number): string {
  return `0x${sequence.toString(16).padStart(8, '0')}`;
}
