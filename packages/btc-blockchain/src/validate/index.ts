export { Blockchain, type BlockchainOptions, type ValidateOptions } from './blockchain.ts';
export type { Acceptance, Refusal, UncheckedRule, Verdict } from './verdict.ts';
