// Whether the transactions are the ones that the header commits to. If not, the copy is at fault.
import type { Transaction, TxOutput } from '@coinparts/btc-transaction';
import type { Violation } from '@coinparts/btc-transaction/rules';
import { concatBytes, equalBytes, fromReversedHex, toBytes } from '@coinparts/crypto-binary';
import { requireList, requireOptions } from './arguments.ts';
import { Block } from './block.ts';
import { FlatBlock } from './flat-block.ts';
import { computeMerkleRoot, hashPair, merkleRootOf, ZERO_HASH } from './merkle.ts';

const COMMITMENT_START = [0x6a, 0x24, 0xaa, 0x21, 0xa9, 0xed];
const COMMITMENT_SIZE = 38;

function commitmentTo(root: string, nonce: Uint8Array): Uint8Array {
  return concatBytes([Uint8Array.from(COMMITMENT_START), hashPair(fromReversedHex(root), nonce)]);
}

/** The output script by which a coinbase commits to the witnesses (BIP141). `transactions[0]` is not read. */
export function buildWitnessCommitment(
  transactions: readonly Pick<Transaction, 'wtxid'>[],
  nonce: Uint8Array = new Uint8Array(32),
): Uint8Array {
  const nonceBytes = toBytes(nonce, 'nonce');
  if (nonceBytes.length !== 32) throw new RangeError('nonce: expected 32 bytes');
  const { root } = computeMerkleRoot(
    requireList(transactions, 'transactions').map((tx, index) => (index === 0 ? ZERO_HASH : tx.wtxid)),
  );
  return commitmentTo(root, nonceBytes);
}

/** Of several, the last counts. -1 if there is none. */
export function findCommitmentIndex(outputs: readonly TxOutput[]): number {
  return outputs.findLastIndex(
    ({ scriptPubKey }) =>
      scriptPubKey.length >= COMMITMENT_SIZE && COMMITMENT_START.every((byte, i) => scriptPubKey[i] === byte),
  );
}

export function findMerkleViolation(block: Block): Violation | undefined {
  const flat = FlatBlock.of(block);
  const { root, mutated } = merkleRootOf(flat.txids, flat.hashParts);
  if (root !== block.header.merkleRoot)
    return {
      reason: 'bad-txnmrklroot',
      message: "The transactions do not hash to the header's merkle root.",
    };
  return mutated
    ? {
        reason: 'bad-txns-duplicate',
        message: 'Transactions are repeated, leaving the merkle root the same.',
      }
    : undefined;
}

export function findWitnessViolation(block: Block, segwit: boolean): Violation | undefined {
  const flat = FlatBlock.of(block);
  const coinbase = flat.first;
  const commitment = segwit && coinbase?.outputs[findCommitmentIndex(coinbase.outputs)]?.scriptPubKey;
  if (!commitment) {
    return flat.hasWitness()
      ? { reason: 'unexpected-witness', message: 'It has witness data that nothing commits to.' }
      : undefined;
  }
  const [nonce, extra] = coinbase?.inputs[0]?.witness ?? [];
  if (nonce?.length !== 32 || extra)
    return {
      reason: 'bad-witness-nonce-size',
      message: "The coinbase's witness must be one item of 32 bytes.",
    };
  const { root } = merkleRootOf(flat.wtxids, flat.hashParts);
  return equalBytes(commitment.subarray(0, COMMITMENT_SIZE), commitmentTo(root, nonce))
    ? undefined
    : {
        reason: 'bad-witness-merkle-match',
        message: "The witnesses do not match the coinbase's commitment.",
      };
}

/** Whether other transactions, witnesses aside, could have the same merkle root. */
export function hasMutatedTree(block: Block): boolean {
  // A pair of hashes can pass for a 64-byte transaction, though not for a coinbase.
  const hasInnerNode =
    !FlatBlock.of(block).first?.isCoinbase() && block.transactions.some((tx) => tx.baseSize === 64);
  return hasInnerNode || findMerkleViolation(block) !== undefined;
}

/**
 * Whether this may be a changed copy of the block that its hash names. `segwit` says whether a witness
 * commitment counts at its height, and defaults to true.
 */
export function isMutated(given: Block, options: { segwit?: boolean } = {}): boolean {
  const [block, { segwit = true }] = [Block.from(given), requireOptions(options)];
  if (hasMutatedTree(block)) return true;
  return (
    FlatBlock.of(block).first?.isCoinbase() === true && findWitnessViolation(block, segwit) !== undefined
  );
}
