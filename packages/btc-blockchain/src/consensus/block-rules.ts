// The rules of a block that need no coins, in Core's order.
import { buildScript, type NetworkName, ScriptFlag } from '@coinparts/btc-script';
import type { ScriptRunner, Transaction } from '@coinparts/btc-transaction';
import {
  findBlockSigopsViolation,
  findSanityViolation,
  MAX_BLOCK_WEIGHT,
  type Violation,
} from '@coinparts/btc-transaction/rules';
import { equalBytes } from '@coinparts/crypto-binary';
import { requireInteger } from '../block/arguments.ts';
import { Block } from '../block/block.ts';
import {
  findCommitmentIndex,
  findMerkleViolation,
  findWitnessViolation,
  hasMutatedTree,
} from '../block/commitments.ts';
import { FlatBlock } from '../block/flat-block.ts';
import { findWorkViolation } from './header-rules.ts';
import { getNetwork } from './networks.ts';
import type { Params } from './params.ts';
import { countLegacySigops, isPlainlyFinal, isPlainlySane } from './plain-transactions.ts';
import { buildSignetCheck } from './signet.ts';

export interface BlockViolation {
  /** Bitcoin Core's reject reason. */
  readonly reason: string;
  /** A sentence for a person. */
  readonly message: string;
  /** The transaction at fault, where one is. */
  readonly txid?: string;
  /** This copy may have been changed on its way. The block that its hash names may still be valid. */
  readonly mutated?: true;
}

export function inTransaction({ txid }: Transaction, { reason, message }: Violation): BlockViolation {
  return { reason, message, txid };
}

/** The new satoshis that the block at this height may claim. */
export function getSubsidy(
  height: number,
  network: NetworkName | Pick<Params, 'halvingInterval'> = 'mainnet',
): bigint {
  const interval = (typeof network === 'string' ? getNetwork(network) : network)?.halvingInterval;
  const halvings =
    requireInteger(height, 'height', 0) / requireInteger(interval, 'network.halvingInterval', 1);
  return 5_000_000_000n >> BigInt(Math.floor(halvings));
}

/** As in Core, P2SH, segwit and taproot apply from genesis, to all but the few blocks that broke them. */
export function getScriptFlags(height: number, hash: string | undefined, params: Params): number {
  const { activation, scriptFlagExceptions } = params;
  const exception = hash === undefined ? undefined : scriptFlagExceptions?.[hash];
  return (
    (exception ?? ScriptFlag.P2SH | ScriptFlag.WITNESS | ScriptFlag.TAPROOT) |
    (height >= activation.dersig ? ScriptFlag.DERSIG : 0) |
    (height >= activation.cltv ? ScriptFlag.CHECKLOCKTIMEVERIFY : 0) |
    (height >= activation.csv ? ScriptFlag.CHECKSEQUENCEVERIFY : 0) |
    (height >= activation.segwit ? ScriptFlag.NULLDUMMY : 0)
  );
}

async function findSignetViolation(
  block: Block,
  { signetChallenge, genesis }: Params,
  runner: ScriptRunner,
): Promise<Violation | undefined> {
  if (!signetChallenge || block.hash === genesis.hash) return undefined;
  const check = buildSignetCheck(block, signetChallenge);
  if (check && (await runner.run([check])).valid) return undefined;
  return { reason: 'bad-signet-blksig', message: "It does not satisfy the signet's challenge." };
}

function findBodyViolation(block: Block): BlockViolation | undefined {
  const flat = FlatBlock.of(block);
  if (flat.count === 0 || 4 * flat.baseSize > MAX_BLOCK_WEIGHT)
    return {
      reason: 'bad-blk-length',
      message: 'It is empty, or has over 1,000,000 bytes besides witnesses.',
    };
  if (!flat.first?.isCoinbase())
    return { reason: 'bad-cb-missing', message: 'Its first transaction is not a coinbase.' };
  const unusual = flat.notCleared(isPlainlySane);
  if (unusual.findLastIndex((tx) => tx.isCoinbase()) > 0)
    return { reason: 'bad-cb-multiple', message: 'It has more than one coinbase.' };
  for (const tx of unusual) {
    const broken = findSanityViolation(tx);
    if (broken) return inTransaction(tx, broken);
  }
  return findBlockSigopsViolation(4 * countLegacySigops(flat, 0, flat.count));
}

/** What needs no chain: Core's CheckBlock. */
export async function findBlockViolation(
  block: Block,
  params: Params,
  runner: ScriptRunner,
): Promise<BlockViolation | undefined> {
  const weak = findWorkViolation(block.header, params);
  if (weak) return weak;
  if (runner.hashParts) FlatBlock.of(block).hashParts = runner.hashParts.bind(runner);
  const broken =
    (await findSignetViolation(block, params, runner)) ??
    findMerkleViolation(block) ??
    findBodyViolation(block);
  // No rule above reads a witness, so other witnesses could not have saved it.
  return broken && hasMutatedTree(block) ? { ...broken, mutated: true } : broken;
}

/**
 * Gives a committing coinbase that has no witness the usual nonce, as Core's submitblock does. Miners often
 * leave it out, and only the real block can then match the commitment.
 */
export function withWitnessNonce(block: Block, height: number, { activation }: Params): Block {
  const coinbase = FlatBlock.of(block).first;
  if (
    !coinbase ||
    coinbase.hasWitness() ||
    height < activation.segwit ||
    findCommitmentIndex(coinbase.outputs) < 0
  )
    return block;
  const inputs = coinbase.inputs.map((input) => ({ ...input, witness: [new Uint8Array(32)] }));
  return Block.from({ ...block, transactions: block.transactions.with(0, coinbase.clone({ inputs })) });
}

/** Core's ContextualCheckBlock. `medianTime` is that of the block before. */
export function findContextViolation(
  block: Block,
  height: number,
  medianTime: number,
  { activation }: Params,
): BlockViolation | undefined {
  const time = height >= activation.csv ? medianTime : block.header.time;
  const flat = FlatBlock.of(block);
  const locked = flat.notCleared(isPlainlyFinal, height).find((tx) => !tx.isFinal(height, time));
  if (locked)
    return inTransaction(locked, { reason: 'bad-txns-nonfinal', message: 'Its lock time has not passed.' });

  const start = buildScript([BigInt(height)]);
  const script = flat.first?.inputs[0]?.scriptSig ?? new Uint8Array(0);
  if (height >= activation.bip34 && !equalBytes(script.subarray(0, start.length), start))
    return { reason: 'bad-cb-height', message: `The coinbase does not start with the height, ${height}.` };

  const uncommitted = findWitnessViolation(block, height >= activation.segwit);
  if (uncommitted) return { ...uncommitted, mutated: true };
  // Only now, for until the witnesses are known to be the real ones, anyone could have padded them.
  if (flat.weight <= MAX_BLOCK_WEIGHT) return undefined;
  return {
    reason: 'bad-blk-weight',
    message: `Its weight is ${flat.weight}; the limit is ${MAX_BLOCK_WEIGHT}.`,
  };
}
