// ElligatorSwift (BIP324): public keys as 64 bytes that look random. The field and the curve are @noble's.
import { concatBytes } from '@coinparts/crypto-binary';
import { secp256k1 } from '@noble/curves/secp256k1.js';
import { abytes, bytesToNumberBE, numberToBytesBE, randomBytes } from '@noble/curves/utils.js';
import { randomBelow } from '../random.ts';

/** A square root of -3. */
const C = 0xa2d2ba93507f1df233770c2a797962cc61f6d15da14ecd47d8d27ae1cd5f852n;

const mod = (value: bigint): bigint => secp256k1.Point.Fp.create(value);
const divide = (a: bigint, b: bigint): bigint => mod(a * secp256k1.Point.Fp.inv(mod(b)));
const read = (bytes: Uint8Array): bigint => mod(bytesToNumberBE(abytes(bytes, 32)));
const curve = (x: bigint): bigint => mod(x ** 3n + 7n);

function root(value: bigint): bigint | undefined {
  try {
    return secp256k1.Point.Fp.sqrt(mod(value));
  } catch {
    return undefined;
  }
}

const isOnCurve = (x: bigint): boolean => root(curve(x)) !== undefined;

/** The x coordinate that 64 bytes stand for. Any 64 bytes stand for one. */
export function decodeEllswift(encoded: Uint8Array): Uint8Array {
  const u = read(abytes(encoded, 64, 'encoded').subarray(0, 32)) || 1n;
  const given = read(encoded.subarray(32)) || 1n;
  const t = mod(curve(u) + given ** 2n) === 0n ? 2n * given : given;
  const x = divide(curve(u) - t ** 2n, 2n * t);
  const y = divide(x + t, C * u);
  const ratio = divide(x, y);
  const found = [mod(u + 4n * y ** 2n), divide(-ratio - u, 2n)].find(isOnCurve) ?? divide(ratio - u, 2n);
  return numberToBytesBE(found, 32);
}

/** The BIP's intermediate values `v` and `s`, for an x that decoding reaches by its second or third formula. */
function viaRatio(x: bigint, u: bigint): [v: bigint, s: bigint] | undefined {
  return isOnCurve(-x - u) ? undefined : [x, divide(-curve(u), u ** 2n + u * x + x ** 2n)];
}

/** The same, for its first formula. */
function viaSquare(x: bigint, u: bigint, isOdd: boolean): [v: bigint, s: bigint] | undefined {
  const s = mod(x - u);
  const r = root(-s * (4n * curve(u) + 3n * u ** 2n * s));
  if (s === 0n || r === undefined || (isOdd && r === 0n)) return undefined;
  return [divide(divide(r, s) - u, 2n), s];
}

/** The `t` for which `u || t` decodes to `x`, by one of the eight branches 0 to 7, if that branch has one. */
export function invertEllswift(x: Uint8Array, u: Uint8Array, branch: number): Uint8Array | undefined {
  if (branch !== (branch & 7)) throw new RangeError('branch: expected 0 to 7');
  abytes(x, 32, 'x');
  abytes(u, 32, 'u');
  const isOdd = (branch & 1) !== 0;
  const solved = branch & 2 ? viaSquare(read(x), read(u), isOdd) : viaRatio(read(x), read(u));
  const w = solved && root(solved[1]);
  if (!solved || w === undefined) return undefined;
  const t = w * (divide(read(u) * (isOdd ? 1n + C : 1n - C), 2n) + solved[0]);
  return numberToBytesBE(mod(isOdd === ((branch & 4) !== 0) ? -t : t), 32);
}

export interface KeyPair {
  readonly secretKey: Uint8Array;
  /** 64 bytes. */
  readonly publicKey: Uint8Array;
}

export function createKeyPair(): KeyPair {
  const secretKey = secp256k1.utils.randomSecretKey();
  const x = secp256k1.getPublicKey(secretKey).subarray(1);
  for (;;) {
    const u = randomBytes(32);
    const t = invertEllswift(x, u, randomBelow(8));
    if (t) return { secretKey, publicKey: concatBytes([u, t]) };
  }
}

/** The x coordinate of the shared point. */
export function ecdh(secretKey: Uint8Array, theirKey: Uint8Array): Uint8Array {
  return secp256k1.getSharedSecret(secretKey, Uint8Array.of(2, ...decodeEllswift(theirKey))).subarray(1);
}
