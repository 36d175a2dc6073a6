import { PrivateKey } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { DescriptorError } from '@coinparts/descriptor';
import { HDKey } from '@scure/bip32';

export const HASH = 'ab'.repeat(32);

export function secret(n: number, compressed = true): PrivateKey {
  return new PrivateKey(Uint8Array.of(...new Uint8Array(30).fill(7), n >> 8, n & 255), { compressed });
}

const publicKeys: string[] = [];

export function key(n: number): string {
  publicKeys[n] ??= toHex(secret(n).publicKey);
  return publicKeys[n];
}

export function xOnly(n: number): string {
  return key(n).slice(2);
}

export function keys(count: number, first = 0): string[] {
  return Array.from({ length: count }, (_, i) => key(first + i));
}

export function master(n: number, versions?: { public: number; private: number }): HDKey {
  return HDKey.fromMasterSeed(new Uint8Array(32).fill(n), versions);
}

export const xpub = (n: number): string => master(n).publicExtendedKey;
export const xprv = (n: number): string => master(n).privateExtendedKey;

export function withoutChecksum(descriptor: unknown): string {
  return String(descriptor).slice(0, -9);
}

export function refusal(attempt: () => unknown): DescriptorError {
  try {
    attempt();
  } catch (error) {
    if (DescriptorError.is(error)) return error;
    throw error;
  }
  throw new Error('it was not refused');
}
