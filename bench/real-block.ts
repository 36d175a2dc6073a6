import type { Coin } from '@coinparts/btc-transaction';
import { type RealBlock, readRealBlock, spendsOf } from '../conformance/real-blocks.ts';
import type { Vectors } from '../conformance/suite.ts';

export interface RawSpend {
  readonly bytes: Buffer;
  readonly prevouts: readonly Coin[];
}

export function benchmarkBlock(vectors: Vectors): RealBlock {
  return readRealBlock(vectors, 'blocks/mainnet-866342.json.gz');
}

export function rawSpendsOf(block: RealBlock): RawSpend[] {
  return spendsOf(block).map(({ tx, prevouts }) => ({ bytes: Buffer.from(tx.encode()), prevouts }));
}
