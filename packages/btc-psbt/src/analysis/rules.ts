// The rules that a transaction will break once signed. All are reported, where a node stops at the first.
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import {
  findDustViolation,
  findInputsViolation,
  findSanityViolation,
  findStandardInputsViolation,
  findStandardViolation,
  getLockTime,
  getMinFee,
  getRelaySize,
  getSequenceLocks,
  getSigopsCost,
  MAX_BLOCK_SIGOPS_COST,
  type Violation,
} from '@coinparts/btc-transaction/rules';

/** BIP431. */
const MAX_TRUC_SIZE = 10_000;
const MAX_STANDARD_SIGOPS_COST = MAX_BLOCK_SIGOPS_COST / 5;

export interface Tip {
  readonly height: number;
  readonly medianTime: number;
}

export interface Projection {
  /** With the real witness of each input that has one, and filler as large as it can be for the rest. */
  readonly tx: Transaction;
  readonly coins: readonly (Coin | undefined)[];
  readonly fee: bigint | undefined;
  /** Whether every input has a witness or filler. */
  readonly isSized: boolean;
  readonly hasFiller: boolean;
}

export function relaySizeOf(tx: Transaction, coins: readonly (Coin | undefined)[]): number {
  return getRelaySize(tx.weight, getSigopsCost(tx, coins));
}

function findLockViolations({ tx, coins }: Projection, tip: Tip): Violation[] {
  const now = { height: tip.height + 1, time: tip.medianTime };
  const wait = (unit: 'height' | 'time', until: number): string =>
    unit === 'height'
      ? `until block ${until + 1}; the next is ${now.height}`
      : `until the median time passes ${until}; it is ${now.time}`;
  const absolute = getLockTime(tx);
  const relative = getSequenceLocks(
    tx,
    coins.map((coin) => coin ?? {}),
  ).flatMap(({ input, unit, until }) =>
    until !== undefined && until >= now[unit]
      ? { reason: 'non-BIP68-final', message: `Input ${input} is locked ${wait(unit, until)}.`, input }
      : [],
  );
  if (!absolute || absolute.until < now[absolute.unit]) return relative;
  return [
    { reason: 'non-final', message: `It is locked ${wait(absolute.unit, absolute.until)}.` },
    ...relative,
  ];
}

function findSizeViolations({ tx, coins, fee, hasFiller }: Projection): Violation[] {
  const vsize = relaySizeOf(tx, coins);
  const size = hasFiller ? `${vsize} vB, the most that it can measure` : `${vsize} vB`;
  const sigops = getSigopsCost(tx, coins);
  const found: Violation[] = [];
  if (sigops > MAX_STANDARD_SIGOPS_COST)
    found.push({
      reason: 'bad-txns-too-many-sigops',
      message: `Its sigops cost ${sigops}; the limit is ${MAX_STANDARD_SIGOPS_COST}.`,
    });
  if (fee !== undefined && fee >= 0n && fee < getMinFee(vsize))
    found.push({
      reason: 'min relay fee not met',
      message: `It pays ${fee} sat, and needs ${getMinFee(vsize)} for ${size}.`,
    });
  if (tx.version === 3 && vsize > MAX_TRUC_SIZE)
    found.push({
      reason: 'TRUC-violation',
      message: `It has ${size}; the limit for version 3 is ${MAX_TRUC_SIZE}.`,
    });
  return found;
}

export function findViolations(projection: Projection, tip: Tip | undefined): Violation[] {
  const { tx, coins, fee, isSized } = projection;
  const known = coins.every((coin) => coin !== undefined) ? coins : undefined;
  const standard = findStandardViolation(tx);
  const found = [
    findSanityViolation(tx),
    // A scriptSig that is still missing may lift it over the least size.
    isSized || standard?.reason !== 'tx-size-small' ? standard : undefined,
    ...(tip ? findLockViolations(projection, tip) : []),
    known && findInputsViolation(tx, known, tip && tip.height + 1),
    known && isSized ? findStandardInputsViolation(tx, known) : undefined,
    standard?.reason === 'dust' ? undefined : findDustViolation(tx, fee !== undefined && fee > 0n ? fee : 0n),
    ...(isSized ? findSizeViolations(projection) : []),
  ];
  return found.filter((violation) => violation !== undefined);
}
