export { type DerivedOutput, Descriptor, type ParseOptions } from './descriptor.ts';
export { DescriptorError, type DescriptorErrorCode } from './descriptor-error.ts';
export type { DescriptorOptions, KeyOptions, TreeOptions } from './from-options.ts';
export { type InferOptions, inferDescriptor } from './infer.ts';
export type { DerivedKey } from './keys/deriver.ts';
export type { KeyOrigin } from './keys/key.ts';
export type { DescriptorNetwork, NetworkOption } from './network.ts';
export { type DeriveOptions, type DescriptorInfo, deriveAddresses, getDescriptorInfo } from './rpc.ts';
export {
  type IncompleteDescriptor,
  readWalletFile,
  type WalletDescriptor,
  type WalletFile,
  type WalletFileOptions,
} from './wallet/read-wallet-file.ts';
