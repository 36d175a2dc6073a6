import type { Block, Chain, ChainOptions } from '@coinparts/btc-blockchain';
import { openRegtest } from './chains.ts';

export async function dumpOf(chain: Pick<Chain, 'dumpSnapshot'>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  await chain.dumpSnapshot((chunk) => chunks.push(chunk));
  return Buffer.concat(chunks);
}

/** A chain that has these blocks' headers, and none of the blocks. */
export async function headersOnly(blocks: readonly Block[], options: ChainOptions = {}): Promise<Chain> {
  const chain = await openRegtest(options);
  await chain.addHeaders(blocks.map(({ header }) => header));
  return chain;
}
