export { BuilderError, type BuilderErrorCode } from './builder-error.ts';
export type { InputOptions, SigningRequest } from './builder-input.ts';
export type { SpendDetails } from './spend-plan.ts';
export {
  type BuilderOptions,
  type Destination,
  type Signer,
  TransactionBuilder,
} from './transaction-builder.ts';
