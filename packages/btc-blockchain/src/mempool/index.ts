export type { MempoolEntry } from './graph.ts';
export { Mempool, type MempoolEvents, type MempoolOptions } from './mempool.ts';
