export { type DerivedOutput, Descriptor, type ParseOptions } from './descriptor.ts';
export { DescriptorError, type DescriptorErrorCode } from './descriptor-error.ts';
export type { DescriptorOptions, KeyOptions, TreeOptions } from './from-options.ts';
export { type InferOptions, inferDescriptor } from './infer.ts';
export type { AccountKey, DerivedKey } from './keys/deriver.ts';
export type { KeyOrigin } from './keys/key.ts';
export type { SpendCondition } from './miniscript/condition.ts';
export {
  Miniscript,
  type MiniscriptOptions,
  type SpendAssets,
  type SpendLocks,
} from './miniscript/miniscript.ts';
export type { DescriptorNetwork, NetworkOption } from './network.ts';
export { type DeriveOptions, type DescriptorInfo, deriveAddresses, getDescriptorInfo } from './rpc.ts';
export { readWalletFile, type WalletFileOptions } from './wallet/read-wallet-file.ts';
export type { IncompleteDescriptor, WalletDescriptor, WalletFile } from './wallet/wallet-file.ts';
