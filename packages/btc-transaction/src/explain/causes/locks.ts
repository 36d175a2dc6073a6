// OP_CHECKLOCKTIMEVERIFY (BIP65) and OP_CHECKSEQUENCEVERIFY (BIP112): what they ask, and what they are given.
import { decodeScriptNumber, Opcode, type ScriptFailure } from '@coinparts/btc-script';
import {
  hasRelativeLock,
  LOCKTIME_THRESHOLD,
  SEQUENCE_FINAL,
  SEQUENCE_IS_TIME,
  SEQUENCE_VALUE,
} from '../../rules/locks.ts';
import type { Attempt, Finding } from '../attempt.ts';
import { hasOpcode } from '../items.ts';
import { counted, hexSequence, listed, shortHex } from '../wording.ts';
import { NEW_ADDRESS } from './faulty-script.ts';

const code = 'lock-not-met';

function describeLockTime(lockTime: number): string {
  if (lockTime < LOCKTIME_THRESHOLD) return `block height ${lockTime}`;
  return `time ${lockTime} (${new Date(lockTime * 1000).toISOString().replace('T', ' ').replace('.000Z', ' UTC')})`;
}

function describeSequence(sequence: number): string {
  const length = sequence & SEQUENCE_VALUE;
  if (!(sequence & SEQUENCE_IS_TIME)) return counted(length, 'block');
  const hours = (length * 512) / 3600;
  return `${length * 512} seconds (${hours < 48 ? `${hours.toFixed(1)} hours` : `${(hours / 24).toFixed(1)} days`})`;
}

function absolute(wanted: number, locktime: number, sequence: number): Finding {
  const asks = `The script asks for ${describeLockTime(wanted)}`;
  if (wanted > 0xffffffff) {
    const problem = `${asks}, which no lock time can reach. Times are in seconds, and numbers are little-endian.`;
    return { code, problem, advice: NEW_ADDRESS };
  }
  const faults: string[] = [];
  const steps: string[] = [];
  const isOtherKind = wanted < LOCKTIME_THRESHOLD !== locktime < LOCKTIME_THRESHOLD;
  if (isOtherKind || locktime < wanted) {
    const mixed = isOtherKind && locktime > 0 ? ', and a height and a time cannot be compared' : '';
    faults.push(`the transaction's lock time is ${locktime === 0 ? 0 : describeLockTime(locktime)}${mixed}`);
    steps.push(`the lock time to ${wanted} or a later ${wanted < LOCKTIME_THRESHOLD ? 'height' : 'time'}`);
  }
  if (sequence === SEQUENCE_FINAL) {
    faults.push("the input's sequence is 0xffffffff, which turns the lock time off");
    steps.push('the sequence to 0xfffffffe or lower');
  }
  return {
    code,
    problem: `${asks}, but ${listed(faults)}.`,
    advice: `Set ${listed(steps)}, and sign again. It can be mined once that ${wanted < LOCKTIME_THRESHOLD ? 'height' : 'time'} has passed.`,
  };
}

function relative(wanted: number, version: number, sequence: number): Finding {
  const faults: string[] = [];
  const steps: string[] = [];
  if (version < 2) {
    faults.push(`the transaction's version is ${version}, which has no relative locks`);
    steps.push('the version to 2');
  }
  const isOff = !hasRelativeLock(2, sequence);
  if (
    isOff ||
    (wanted ^ sequence) & SEQUENCE_IS_TIME ||
    (sequence & SEQUENCE_VALUE) < (wanted & SEQUENCE_VALUE)
  ) {
    faults.push(
      `the input's sequence ${isOff ? `is ${hexSequence(sequence)}, which turns relative locks off` : `gives ${describeSequence(sequence)}`}`,
    );
    steps.push(`the sequence to ${wanted & (SEQUENCE_IS_TIME | SEQUENCE_VALUE)}`);
  }
  return {
    code,
    problem: `The script asks for a wait of ${describeSequence(wanted)}, but ${listed(faults)}.`,
    advice: `Set ${listed(steps)}, and sign again. It can be mined once the coin is that old.`,
  };
}

function findingFor({ context, index }: Attempt, { stack, position }: ScriptFailure): Finding {
  const { locktime, version } = context.tx;
  const wanted = decodeScriptNumber(stack.at(-1) as Uint8Array);
  const sequence = context.wire.sequence(index);
  return position?.opcode === Opcode.OP_CHECKLOCKTIMEVERIFY
    ? absolute(wanted, locktime, sequence)
    : relative(wanted, version, sequence);
}

/** With valid signatures, the lock would be all that fails. It is then the mistake, even if another branch could pass. */
export function* onlyLockNotMet(attempt: Attempt): Generator<Finding> {
  const { solution, suspects } = attempt;
  const script = attempt.soundLayout?.script;
  if (!script || !hasOpcode(script, Opcode.OP_CHECKLOCKTIMEVERIFY, Opcode.OP_CHECKSEQUENCEVERIFY)) return;
  const override = (): boolean => true;
  const { result } = attempt.run(solution, { override });
  if (result.valid || result.code !== 'UNSATISFIED_LOCKTIME') return;
  if (!attempt.run(solution, { override, waiveLocks: true }).result.valid) return;
  const finding = findingFor(attempt, result);
  yield suspects.length > 0
    ? { ...finding, problem: `${finding.problem} A signature is not valid as it stands, either.` }
    : finding;
}

export function* lockNotMet(attempt: Attempt): Generator<Finding> {
  const { failure } = attempt;
  // A signature that fails can lead into a branch with a lock, which was never meant.
  if (attempt.suspects.length > 0) return;
  if (failure.code === 'UNSATISFIED_LOCKTIME') yield findingFor(attempt, failure);
  const opcode = failure.position?.opcode;
  const isLock = opcode === Opcode.OP_CHECKLOCKTIMEVERIFY || opcode === Opcode.OP_CHECKSEQUENCEVERIFY;
  if (!isLock || (failure.code !== 'NEGATIVE_LOCKTIME' && failure.code !== 'SCRIPTNUM')) return;
  const fault =
    failure.code === 'SCRIPTNUM' ? 'is not a number in its shortest form of at most 5 bytes' : 'is negative';
  yield {
    code: 'faulty-script',
    problem: `The script's lock, ${shortHex(failure.stack.at(-1) as Uint8Array)}, ${fault}.`,
    advice: `Write it as a script number: little-endian, with a zero byte at the end only if the top bit is set. ${NEW_ADDRESS}`,
  };
}
