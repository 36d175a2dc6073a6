export {
  GlobalField,
  InputField,
  OutputField,
  type PsbtField,
  type PsbtMap,
  type PsbtMaps,
} from '@coinparts/btc-transaction/psbt';
export type { AnalyzeOptions } from './analysis/analyze.ts';
export { formatAnalysis } from './analysis/format.ts';
export type {
  InputAnalysis,
  MissingItem,
  OutputAnalysis,
  PsbtAnalysis,
  SignatureAnalysis,
  SignerKey,
  SpendingWay,
} from './analysis/types.ts';
export type { PsbtInit, PsbtInputInit, PsbtParts } from './create.ts';
export type { FinalizeOptions } from './finalize.ts';
export type { PsbtJSON } from './json.ts';
export { Psbt } from './psbt.ts';
export { PsbtError, type PsbtErrorCode } from './psbt-error.ts';
export type { Secret } from './secrets.ts';
export type { SignOptions } from './sign.ts';
export type { UpdateOptions } from './update.ts';
