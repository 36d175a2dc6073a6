export { type Assessment, type AssessOptions, assessTransaction, type NeededCoin } from './assess/assess.ts';
export type { InputAssessment } from './assess/input.ts';
export { explainTransaction, traceInput } from './explain.ts';
export { explainSignature, type InputSignature, type SignatureReport } from './explain-signature.ts';
export { inputKindOf } from './kind.ts';
export { repairTransaction } from './repair.ts';
export type {
  Cause,
  CauseCode,
  ExplainOptions,
  InputKind,
  InputNote,
  InputReport,
  SignatureCheck,
  TraceOptions,
} from './types.ts';
export { causeOfViolation, type RuleCause } from './violations.ts';
