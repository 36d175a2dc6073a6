import assert from 'node:assert/strict';
import { type Activation, type AddResult, Block, Chain, type ChainStore } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import type { Context } from './suite.ts';

export interface Line {
  readonly network?: NetworkName;
  readonly activation?: Partial<Activation>;
  readonly now?: number;
  readonly block?: string;
  readonly result?: string | null;
  readonly invalidate?: string;
  readonly tip?: string;
  readonly end?: Record<string, unknown>;
}

/** What submitblock says for the same outcome. */
export function toSubmitBlock({ status, reason }: AddResult): string | null {
  if (status === 'connected') return null;
  return reason ?? (status === 'side-chain' ? 'inconclusive' : status);
}

export async function assertEnd(chain: Chain, end: Line['end']): Promise<void> {
  const info = await chain.getUtxoSetInfo();
  assert.deepEqual({ ...info, utxoValue: Number(info.utxoValue) }, end);
}

/** Plays one file of chains/. Halfway, and before the last check, the chain is closed and opened again. */
export async function playChain(
  { vectors, runner, check }: Context,
  file: string,
  openStore: () => ChainStore | Promise<ChainStore>,
): Promise<void> {
  const [{ network, activation } = {}, ...steps] = vectors.lines<Line>(file);
  let clock = 0;
  const open = async (): Promise<Chain> =>
    Chain.open({ network, activation, runner, now: () => clock, store: await openStore() });
  let chain = await open();
  try {
    for (const [index, { now, block, result, invalidate, tip, end }] of steps.entries()) {
      clock = now ?? clock;
      if (end || index === steps.length >> 1) chain = await chain.close().then(open);
      await check(`${file} line ${index + 2}`, async () => {
        if (end) return assertEnd(chain, end);
        if (invalidate) await chain.invalidate(invalidate);
        else assert.equal(toSubmitBlock(await chain.add(Block.decode(block as string))), result);
        assert.equal(chain.tip.hash, tip);
      });
    }
  } finally {
    await chain.close();
  }
}
