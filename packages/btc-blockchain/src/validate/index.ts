export type { TransactionLike } from './arguments.ts';
export {
  Blockchain,
  type BlockchainOptions,
  type PackageOptions,
  type ValidateOptions,
} from './blockchain.ts';
export * from './examine/index.ts';
export type { PackageAcceptance, PackageMember, PackageRefusal, PackageVerdict } from './package-verdict.ts';
export type { Acceptance, Note, Refusal, UncheckedRule, Verdict } from './verdict.ts';
