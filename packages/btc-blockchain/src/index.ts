export * from './block/index.ts';
export type { AddResult, HeadersResult, MerkleResult } from './chain/accept.ts';
export { Chain } from './chain/chain.ts';
export type { HeaderChecker } from './chain/headers.ts';
export type { SnapshotOptions, SnapshotProgress } from './chain/load-snapshot.ts';
export type { ActiveRules } from './chain/next-block.ts';
export type { ChainOptions } from './chain/options.ts';
export type { VerifyOptions, VerifyResult } from './chain/verify.ts';
export type { BlockInfo, BranchTip, ChainInfo, ChainReader, UtxoSetInfo } from './chainstate/chain-reader.ts';
export type { BlockEvent, ChainEvents } from './chainstate/events.ts';
export type { ScannedBlock } from './chainstate/navigation.ts';
export {
  readSnapshotHeader,
  SnapshotError,
  type SnapshotErrorCode,
  type SnapshotHeader,
} from './chainstate/snapshot-format.ts';
export type { BlockId } from './chainstate/view.ts';
export { type BlockViolation, getSubsidy } from './consensus/block-rules.ts';
export { ChainEntry, type ChainEntryFields, type ChainEntryJSON } from './consensus/entry.ts';
export { retarget } from './consensus/header-rules.ts';
export type { KnownSnapshot } from './consensus/known-snapshots.ts';
export type { NetworkId } from './consensus/network-id.ts';
export { type Activation, type ChainNetwork, type Deployment, getNetwork } from './consensus/networks.ts';
export type { ChainCoin } from './consensus/spend-rules.ts';
export type { DeploymentState } from './consensus/version-bits.ts';
export * from './mempool/index.ts';
export * from './policy/index.ts';
export * from './sources/index.ts';
export type { BulkTable, ChainStore, StoreChange, StoreRow, StoreTable } from './stores/chain-store.ts';
export { MemoryStore } from './stores/memory-store.ts';
export { StoreError, type StoreErrorCode } from './stores/store-error.ts';
export * from './validate/index.ts';
