export type { TransactionLike } from './arguments.ts';
export { Blockchain, type BlockchainOptions, type ValidateOptions } from './blockchain.ts';
export type { Acceptance, Note, Refusal, UncheckedRule, Verdict } from './verdict.ts';
