export { BuilderError, type BuilderErrorCode } from './builder-error.ts';
export type { BuilderInputFields, InputOptions, SigningRequest } from './builder-input.ts';
export type { ScriptSatisfier } from './miniscript-solver.ts';
export type { KeyDetails, ScriptDetails, SpendDetails } from './spend-plan.ts';
export {
  type BuilderFields,
  type BuilderOptions,
  type Destination,
  type Signer,
  TransactionBuilder,
} from './transaction-builder.ts';
