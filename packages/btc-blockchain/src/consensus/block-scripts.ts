// Hands a block's scripts to a runner.
import type { EncodedCheck, ScriptCheck, ScriptRunner } from '@coinparts/btc-transaction';
import type { Block } from '../block/block.ts';
import { FlatBlock } from '../block/flat-block.ts';
import { type BlockViolation, inTransaction } from './block-rules.ts';
import { scriptViolation } from './script-violation.ts';
import { prevoutsOf } from './spend-rules.ts';
import type { Prevout, SpentCoins } from './spent-coins.ts';

function checksOf(block: Block, coins: SpentCoins, flags: number): ScriptCheck[] {
  const flat = FlatBlock.of(block);
  return block.transactions
    .slice(1)
    .map((tx, index) => ({ tx, prevouts: prevoutsOf(flat, index + 1, coins) as Prevout[], flags }));
}

function encodedChecksOf(flat: FlatBlock, { bytes, coinAt }: SpentCoins, flags: number): EncodedCheck[] {
  const { txAt, firstInput } = flat;
  const [wtxids, coins] = [flat.wtxids.buffer, bytes.buffer];
  const checks: EncodedCheck[] = [];
  for (let tx = 1; tx < flat.count; tx++) {
    const start = coinAt[(firstInput[tx] as number) - 1] as number;
    const end = coinAt[(firstInput[tx + 1] as number) - 1] as number;
    checks.push({
      tx: flat.slice(txAt[tx] as number, txAt[tx + 1] as number),
      wtxid: new Uint8Array(wtxids, 32 * tx, 32),
      prevouts: new Uint8Array(coins, start, end - start),
      flags,
    });
  }
  return checks;
}

function run(
  block: Block,
  coins: SpentCoins,
  flags: number,
  runner: ScriptRunner,
): ReturnType<ScriptRunner['run']> {
  return runner.runEncoded
    ? runner.runEncoded(encodedChecksOf(FlatBlock.of(block), coins, flags))
    : runner.run(checksOf(block, coins, flags));
}

/** For a block that has passed `findSpendViolation` with these coins. */
export async function findScriptViolation(
  block: Block,
  coins: SpentCoins,
  flags: number,
  runner: ScriptRunner,
): Promise<BlockViolation | undefined> {
  const verdict = await run(block, coins, flags, runner);
  if (verdict.valid) return undefined;
  return inTransaction(FlatBlock.of(block).transaction(verdict.check + 1), scriptViolation(verdict, 'block'));
}
