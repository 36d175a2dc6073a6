// The pure rules under `Transaction` and `validateTx`. A `find` function gives the first rule that is
// broken, with Core's reason, or nothing.
export { findBlockSigopsViolation, findBlockSizeViolation } from './block-limits.ts';
export {
  COINBASE_MATURITY,
  findInputsViolation,
  findSanityViolation,
  getSigopsCost,
  MAX_BLOCK_SIGOPS_COST,
  MAX_BLOCK_WEIGHT,
  MAX_MONEY,
  type MeasuredTransaction,
  type SpentCoin,
} from './consensus.ts';
export {
  findDust,
  getDustThreshold,
  getMinFee,
  getRate,
  getRelaySize,
  getRelayWeight,
  MIN_RELAY_FEE_RATE,
} from './fees.ts';
export { getLockTime, getSequenceLocks, type Lock, type SequenceLock } from './locks.ts';
export {
  DEFAULT_OUTPUT_SETTINGS,
  findDustViolation,
  findStandardViolation,
  type OutputSettings,
  outputRules,
} from './standard.ts';
export { findStandardInputsViolation } from './standard-inputs.ts';
export type { Violation } from './violation.ts';
