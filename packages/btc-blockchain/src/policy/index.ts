export type { ClusterMember } from './clusters.ts';
export type { MempoolParent, MempoolRule, MempoolView, ReplacedTransaction } from './mempool-view.ts';
export type { RelaySettings } from './settings.ts';
