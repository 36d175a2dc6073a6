// Blocks as data, with no chain or storage behind them.
export { Block, type BlockFields, blockCodec } from './block.ts';
export { BlockFilter } from './block-filter.ts';
export { buildWitnessCommitment, isMutated } from './commitments.ts';
export { BlockHeader, blockHeaderCodec, type HeaderFields } from './header.ts';
export { computeMerkleRoot } from './merkle.ts';
export { MerkleBlock, type MerkleBlockFields, type MerkleMatch, merkleBlockCodec } from './merkle-block.ts';
export {
  bitsToTarget,
  bitsToWork,
  hasProofOfWork,
  type ProofOfWorkOptions,
  targetToBits,
} from './proof-of-work.ts';
