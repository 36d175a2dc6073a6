// Headers and blocks in Core's JSON.
import { type Block, type BlockInfo, bitsToTarget, type ChainEntry } from '@coinparts/btc-blockchain';
import { toHex } from '@coinparts/crypto-binary';

export function hexOf(value: number | bigint, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

/** How many times harder than mainnet's first block, on every network, to the 16 digits that Core prints. */
export function difficultyOf({ bits }: ChainEntry): number {
  return Number(((0xffff / (bits & 0xffffff)) * 256 ** (29 - (bits >>> 24))).toPrecision(16));
}

export function describeWork(entry: ChainEntry): object {
  const { bits, chainwork } = entry;
  return {
    bits: hexOf(bits, 8),
    target: hexOf(bitsToTarget(bits) ?? 0, 64),
    difficulty: difficultyOf(entry),
    chainwork: hexOf(chainwork, 64),
  };
}

export function describeHeader({
  entry,
  confirmations,
  medianTime,
  transactionCount,
  next,
}: BlockInfo): object {
  return {
    hash: entry.hash,
    confirmations,
    height: entry.height,
    version: entry.version | 0,
    versionHex: hexOf(entry.version, 8),
    merkleroot: entry.merkleRoot,
    time: entry.time,
    mediantime: medianTime,
    nonce: entry.nonce,
    ...describeWork(entry),
    nTx: transactionCount,
    previousblockhash: entry.isGenesis() ? undefined : entry.prevBlock,
    nextblockhash: next,
  };
}

/** All of getblock's reply but its list of transactions. */
export function describeBlock(info: BlockInfo, block: Block): object {
  const [coinbase] = block.transactions;
  const input = coinbase?.inputs[0];
  return {
    ...describeHeader(info),
    strippedsize: block.baseSize,
    size: block.size,
    weight: block.weight,
    coinbase_tx: input && {
      version: coinbase.version,
      locktime: coinbase.locktime,
      sequence: input.sequence,
      coinbase: toHex(input.scriptSig),
      witness: input.witness[0] && toHex(input.witness[0]),
    },
  };
}
