export { type ExplainOptions, explainTransaction, type TraceOptions, traceInput } from './explain.ts';
export { inputKindOf } from './kind.ts';
export type { Cause, CauseCode, InputKind, InputReport, SignatureCheck } from './types.ts';
