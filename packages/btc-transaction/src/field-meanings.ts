// What the value of a transaction's field does, in words.
import {
  classifyScript,
  isStrictDer,
  type NetworkOption,
  scriptToAddress,
  sighashName,
  toAsm,
} from '@coinparts/btc-script';
import {
  hasRelativeLock,
  LOCKTIME_THRESHOLD,
  SECONDS_PER_UNIT,
  SEQUENCE_FINAL,
  SEQUENCE_IS_TIME,
  SEQUENCE_VALUE,
} from './rules/locks.ts';

export function describeSequence(sequence: number, version: number): string {
  const hex = `0x${sequence.toString(16).padStart(8, '0')}`;
  if (sequence === SEQUENCE_FINAL) return `${hex}: final`;
  if (sequence === SEQUENCE_FINAL - 1) return `${hex}: lets the lock time apply`;
  const length = hasRelativeLock(version, sequence) ? sequence & SEQUENCE_VALUE : 0;
  if (length === 0) return `${hex}: lets the lock time apply, and signals replacement (BIP125)`;
  const age =
    sequence & SEQUENCE_IS_TIME
      ? `${length * SECONDS_PER_UNIT} seconds`
      : `${length} block${length === 1 ? '' : 's'}`;
  return `${hex}: the coin must be at least ${age} old (BIP68)`;
}

export function describeLockTime(locktime: number, areAllFinal: boolean): string {
  if (locktime === 0) return '0: no lock';
  if (areAllFinal) return `${locktime}: has no effect, because every sequence is final`;
  if (locktime < LOCKTIME_THRESHOLD) return `${locktime}: can be mined from block ${locktime + 1}`;
  const date = new Date(locktime * 1000).toISOString().replace('T', ' ').replace('.000Z', ' UTC');
  return `${locktime}: can be mined once the chain's median time is past ${date}`;
}

export function describeScriptSig(script: Uint8Array): string {
  return toAsm(script, { signatures: true });
}

export function describeOutputScript(script: Uint8Array, options: NetworkOption): string {
  return `${classifyScript(script).type}: ${scriptToAddress(script, options) ?? toAsm(script)}`;
}

/** Only the coin says what an item is for, so this goes by its form alone, and says so. */
export function describeItem(item: Uint8Array): string {
  const sighash = isStrictDer(item) && sighashName(item.at(-1) as number);
  if (sighash) return `has the form of an ECDSA signature, with sighash ${sighash}`;
  if (item.length === 33 && (item[0] === 2 || item[0] === 3)) return 'has the form of a public key';
  return item.length === 64 ? 'has the length of a Schnorr signature' : 'data';
}
