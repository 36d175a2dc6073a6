// Blocks and headers from the middle of mainnet. No `Chain` can be brought to their heights, so these suites call
// the pure rules that it calls, from their source.
import assert from 'node:assert/strict';
import { outpointKey, toCoin } from '@coinparts/btc-transaction';
import { Block } from '../../packages/btc-blockchain/src/block/block.ts';
import { BlockHeader } from '../../packages/btc-blockchain/src/block/header.ts';
import {
  findBlockViolation,
  findContextViolation,
  getScriptFlags,
  getSubsidy,
} from '../../packages/btc-blockchain/src/consensus/block-rules.ts';
import { findScriptViolation } from '../../packages/btc-blockchain/src/consensus/block-scripts.ts';
import { ChainEntry } from '../../packages/btc-blockchain/src/consensus/entry.ts';
import {
  advance,
  findHeaderViolation,
  findWorkViolation,
  type HeaderContext,
  medianTimeOf,
  retarget,
} from '../../packages/btc-blockchain/src/consensus/header-rules.ts';
import { resolveParams } from '../../packages/btc-blockchain/src/consensus/params.ts';
import {
  type ChainCoin,
  findSpendViolation,
  inputsOf,
} from '../../packages/btc-blockchain/src/consensus/spend-rules.ts';
import { encodeCoinRows, joinSpentCoins } from '../../packages/btc-blockchain/src/stores/coin-format.ts';
import type { Context, Suite } from '../suite.ts';

interface RealBlock {
  readonly height: number;
  readonly hash: string;
  readonly block: string;
  readonly coins: Parameters<typeof toCoin>[0][];
  readonly previousTimes?: number[];
}

const FIRST_HEIGHT = 586_657;
const params = resolveParams({ network: 'mainnet' });

async function checkBlocks({ vectors, runner, check }: Context): Promise<void> {
  for (const { height, hash, block: hex, coins, previousTimes } of vectors.lines<RealBlock>(
    'more-mainnet/blocks.jsonl.gz',
  )) {
    await check(`block ${height}`, async () => {
      const block = Block.decode(hex);
      // Two blocks come without the times before them. Their own is later than that median.
      const medianTime = previousTimes ? medianTimeOf({ times: previousTimes }) : block.header.time;
      assert.equal(block.hash, hash);
      assert.equal(await findBlockViolation(block, params, runner), undefined);
      assert.equal(findContextViolation(block, height, medianTime, params), undefined);
      const own = block.transactions.flatMap((tx) => tx.toCoins({ height, medianTimeBefore: medianTime }));
      const byOutpoint = new Map(
        [...coins.map((coin) => toCoin(coin)), ...own].map((coin) => [outpointKey(coin), coin as ChainCoin]),
      );
      const inputs = inputsOf(block).map((input) => byOutpoint.get(outpointKey(input)) as ChainCoin);
      const { coins: spent } = joinSpentCoins(encodeCoinRows(inputs).map(({ value }) => value));
      for (const [index, { medianTimeBefore }] of inputs.entries())
        spent.medianTimes.set(index, medianTimeBefore);
      const flags = getScriptFlags(height, hash, params);
      const enforceSequenceLocks = height >= params.activation.csv;
      const context = {
        height,
        medianTime,
        flags,
        enforceSequenceLocks,
        subsidy: getSubsidy(height, params),
      };
      assert.equal(findSpendViolation(block, spent, context), undefined);
      assert.equal(await findScriptViolation(block, spent, flags, runner), undefined);
    });
  }
}

async function checkHeaders({ vectors, check }: Context): Promise<void> {
  const bytes = vectors.bytes(`more-mainnet/headers-${FIRST_HEIGHT}.bin.gz`);
  const headers = Array.from({ length: bytes.length / 80 }, (_, i) =>
    BlockHeader.decode(bytes.subarray(80 * i, 80 * i + 80)),
  );
  const [first, last, retargeted] = [headers[0], headers[2014], headers[2015]] as [
    BlockHeader,
    BlockHeader,
    BlockHeader,
  ];
  // The file starts one block into its period, so the retarget is held to some start within the hour before.
  const periodStart = Array.from({ length: 3600 }, (_, back) => ({
    time: first.time - back,
    bits: first.bits,
  })).find((start) => retarget(last, start, params) === retargeted.bits);
  await check('the retarget', () => assert.ok(periodStart && retargeted.bits !== last.bits));
  const entry = ChainEntry.from({ ...first, height: FIRST_HEIGHT, chainwork: 0n });
  // The times before the file are taken to be early, so that the first few medians are not too late.
  let context: HeaderContext = {
    entry,
    times: [...new Array(10).fill(0), first.time],
    periodStart: periodStart ?? first,
    realBits: first.bits,
  };
  for (const header of headers.slice(1)) {
    await check(`header ${context.entry.height + 1}`, () =>
      assert.equal(
        findWorkViolation(header, params) ?? findHeaderViolation(header, context, params),
        undefined,
      ),
    );
    context = advance(context, header, params);
  }
}

export const suites: Suite[] = [
  { name: 'more-mainnet: blocks', checksSignatures: true, run: checkBlocks },
  { name: 'more-mainnet: headers', run: checkHeaders },
];
