import { toReversedHex } from '@coinparts/crypto-binary';
import { requireInteger, requireOptions, requireType } from './arguments.ts';
import { BlockHeader, type HeaderFields } from './header.ts';

const SIGN_BIT = 0x800000;

export interface ProofOfWorkOptions {
  /** The easiest target that the network allows. */
  readonly powLimit?: bigint;
  /** Hashes the 80 bytes to 32, least significant first. Defaults to the block's own hash. */
  readonly powHash?: (header: Uint8Array) => Uint8Array;
}

/** The target that `bits` stand for. It is 0, which no hash meets, if they are negative or overflow. */
export function bitsToTarget(bits: number): bigint {
  requireInteger(bits, 'bits', 0, 0xffffffff);
  const target = BigInt(bits & (SIGN_BIT - 1)) << BigInt(8 * ((bits >>> 24) - 3));
  return bits & SIGN_BIT || target >> 256n ? 0n : target;
}

/** Keeps the top 16 to 23 bits of the target. */
export function targetToBits(target: bigint): number {
  if (typeof target !== 'bigint' || target < 0n) throw new TypeError('target: expected a bigint, 0 or more');
  // One spare bit keeps the mantissa's sign bit clear.
  const size = target === 0n ? 0 : (target.toString(2).length >> 3) + 1;
  return size * 2 ** 24 + Number(target >> BigInt(8 * (size - 3)));
}

/** How many hashes a block with these bits takes, on average. */
export function bitsToWork(bits: number): bigint {
  const target = bitsToTarget(bits);
  return target === 0n ? 0n : (1n << 256n) / (target + 1n);
}

/** Whether a header meets the target that it claims. Whether that is the right target takes a chain. */
export function hasProofOfWork(fields: HeaderFields, options: ProofOfWorkOptions = {}): boolean {
  const { powLimit, powHash } = requireOptions(options);
  requireType(powLimit, 'powLimit', 'bigint');
  const header = BlockHeader.from(fields);
  const target = bitsToTarget(header.bits);
  if (target === 0n || target > (powLimit ?? target)) return false;
  return BigInt(`0x${powHash ? toReversedHex(powHash(header.encode())) : header.hash}`) <= target;
}
