import assert from 'node:assert/strict';
import {
  type Block,
  Chain,
  type ChainEvents,
  type ChainOptions,
  type UtxoSetInfo,
} from '@coinparts/btc-blockchain';

export function openRegtest(options: ChainOptions = {}): Promise<Chain> {
  return Chain.open({ network: 'regtest', ...options });
}

/** Adds blocks in order, and gives each one's reason, or else its status. */
export async function addAll(chain: Chain, blocks: readonly Block[]): Promise<string[]> {
  const outcomes: string[] = [];
  for (const block of blocks) {
    const { status, reason } = await chain.add(block);
    outcomes.push(status === 'invalid' ? reason : status);
  }
  return outcomes;
}

/** A new chain that has seen one branch, from genesis, and nothing else. */
export async function chainOf(blocks: readonly Block[], options: ChainOptions = {}): Promise<Chain> {
  const chain = await openRegtest(options);
  await addAll(chain, blocks.slice(1));
  assert.equal(chain.tip.hash, blocks.at(-1)?.hash);
  return chain;
}

export async function utxoSetOf(blocks: readonly Block[]): Promise<UtxoSetInfo> {
  return (await chainOf(blocks)).getUtxoSetInfo();
}

/** A list that grows by a line for each of these events, such as `connect 5`. */
export function recordEvents(chain: Chain, names: readonly (keyof ChainEvents)[]): string[] {
  const lines: string[] = [];
  for (const name of names) {
    chain.on(name, (event) => {
      const {
        entry,
        height = entry?.height,
        reason,
      } = (event ?? {}) as { entry?: { height: number }; height?: number; reason?: string };
      lines.push(`${name} ${reason ?? height ?? ''}`.trim());
    });
  }
  return lines;
}
