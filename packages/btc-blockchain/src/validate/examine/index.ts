export { examinePackage, type PackageExamination } from './examine-package.ts';
export { examineTransaction } from './examine-transaction.ts';
export type { Examination, ExaminedInput, ExaminedTransaction, ExamineOptions } from './types.ts';
