export type { MempoolParent, MempoolRule, MempoolView, ReplacedTransaction } from './mempool-view.ts';
