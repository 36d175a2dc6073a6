// The fields of BIPs 174, 370, 371 and 373.
import { compactSize, fixedBytes, hashHex, int64LE, uint8, uint32LE } from '@coinparts/crypto-binary';
import { outputCodec, witnessCodec } from '../codecs.ts';
import { LOCKTIME_THRESHOLD } from '../rules/locks.ts';
import type { PsbtField } from './psbt-map.ts';
import {
  bytes,
  checked,
  ecdsaSignature,
  hash32,
  keys,
  leafScript,
  origin,
  participants,
  schnorrSignature,
  taprootOrigin,
  transaction,
  tree,
} from './values.ts';

type Format<T> = PsbtField<T>['value'];

function plain<T>(type: number, name: string, value: Format<T>): PsbtField<T> {
  return { type, name, value };
}

function keyed<T>(
  type: number,
  name: string,
  checkKey: PsbtField<T>['checkKey'],
  value: Format<T>,
): PsbtField<T> {
  return { type, name, value, checkKey };
}

function version2<T>(
  type: number,
  name: string,
  value: Format<T>,
  inVersion2: PsbtField<T>['inVersion2'] = 'optional',
): PsbtField<T> {
  return { type, name, value, inVersion2 };
}

function lock(lowest: number, highest: number): Format<number> {
  return checked(uint32LE, (value) =>
    value >= lowest && value <= highest ? undefined : `${value} is not from ${lowest} to ${highest}`,
  );
}

function proprietary(): PsbtField<Uint8Array> {
  return keyed(0xfc, 'proprietary field', keys.proprietary, bytes);
}

// Each table is made by a call that is marked pure, so that a bundle which reads no PSBT leaves it out.

export const GlobalField = /* @__PURE__ */ (() => ({
  unsignedTx: plain(0x00, 'unsigned transaction', transaction),
  /** By the 78 bytes of the extended key. */
  xpub: keyed(0x01, 'xpub', keys.extendedKey, origin),
  txVersion: version2(0x02, 'transaction version', uint32LE, 'required'),
  fallbackLocktime: version2(0x03, 'fallback lock time', uint32LE),
  inputCount: version2(0x04, 'input count', compactSize, 'required'),
  outputCount: version2(0x05, 'output count', compactSize, 'required'),
  /** Bit 0: inputs may be added. Bit 1: outputs may be. Bit 2: some signature is of the type SINGLE. */
  modifiable: version2(0x06, 'modifiable flags', uint8),
  version: plain(0xfb, 'version', uint32LE),
  proprietary: proprietary(),
}))();

export const InputField = /* @__PURE__ */ (() => ({
  nonWitnessUtxo: plain(0x00, 'previous transaction', transaction),
  witnessUtxo: plain(0x01, 'witness UTXO', outputCodec),
  /** By public key. */
  partialSignature: keyed(0x02, 'partial signature', keys.publicKey, ecdsaSignature),
  hashType: plain(0x03, 'sighash type', uint32LE),
  redeemScript: plain(0x04, 'redeem script', bytes),
  witnessScript: plain(0x05, 'witness script', bytes),
  /** By public key. */
  derivation: keyed(0x06, 'derivation', keys.publicKey, origin),
  finalScriptSig: plain(0x07, 'final scriptSig', bytes),
  finalWitness: plain(0x08, 'final witness', witnessCodec),
  /** Each kind of preimage is by its hash. */
  ripemd160: keyed(0x0a, 'RIPEMD160 preimage', keys.ofSize(20), bytes),
  sha256: keyed(0x0b, 'SHA256 preimage', keys.ofSize(32), bytes),
  hash160: keyed(0x0c, 'HASH160 preimage', keys.ofSize(20), bytes),
  hash256: keyed(0x0d, 'HASH256 preimage', keys.ofSize(32), bytes),
  txid: version2(0x0e, 'previous txid', hashHex, 'required'),
  vout: version2(0x0f, 'output index', uint32LE, 'required'),
  sequence: version2(0x10, 'sequence', uint32LE),
  timeLock: version2(0x11, 'time lock', lock(LOCKTIME_THRESHOLD, 0xffffffff)),
  heightLock: version2(0x12, 'height lock', lock(1, LOCKTIME_THRESHOLD - 1)),
  tapKeySignature: plain(0x13, 'taproot key signature', schnorrSignature),
  /** By the x-only key and then the leaf hash. */
  tapScriptSignature: keyed(0x14, 'taproot script signature', keys.ofSize(64), schnorrSignature),
  /** By control block. */
  tapLeaf: keyed(0x15, 'taproot leaf', keys.controlBlock, leafScript),
  /** By x-only key. */
  tapDerivation: keyed(0x16, 'taproot derivation', keys.ofSize(32), taprootOrigin),
  tapInternalKey: plain(0x17, 'taproot internal key', hash32),
  tapMerkleRoot: plain(0x18, 'taproot merkle root', hash32),
  /** By aggregate key. */
  musigParticipants: keyed(0x1a, 'MuSig2 participants', keys.compressedKey, participants),
  /** By participant, aggregate key and, for a script, leaf hash. So is `musigSignature`. */
  musigNonce: keyed(0x1b, 'MuSig2 nonce', keys.musigSigner, fixedBytes(66)),
  musigSignature: keyed(0x1c, 'MuSig2 partial signature', keys.musigSigner, hash32),
  proprietary: proprietary(),
}))();

export const OutputField = /* @__PURE__ */ (() => ({
  redeemScript: plain(0x00, 'redeem script', bytes),
  witnessScript: plain(0x01, 'witness script', bytes),
  derivation: keyed(0x02, 'derivation', keys.publicKey, origin),
  value: version2(0x03, 'amount', int64LE, 'required'),
  scriptPubKey: version2(0x04, 'script', bytes, 'required'),
  tapInternalKey: plain(0x05, 'taproot internal key', hash32),
  tapTree: plain(0x06, 'taproot tree', tree),
  tapDerivation: keyed(0x07, 'taproot derivation', keys.ofSize(32), taprootOrigin),
  musigParticipants: keyed(0x08, 'MuSig2 participants', keys.compressedKey, participants),
  proprietary: proprietary(),
}))();
