export type { MempoolChunk, MempoolEntryDetails } from './details.ts';
export type { MempoolEntry } from './graph.ts';
export { Mempool, type MempoolEvents, type MempoolOptions } from './mempool.ts';
