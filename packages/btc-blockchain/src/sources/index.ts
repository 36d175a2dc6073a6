export type { ChainSource, ChainTip, Lookup, LookupOptions, LookupSubject } from './chain-source.ts';
export type { CoreRpcOptions } from './core-rpc/core-rpc-client.ts';
export { CoreRpcSource } from './core-rpc/core-rpc-source.ts';
export { EsploraSource } from './esplora/esplora-source.ts';
export { MemorySource, type MemorySourceOptions } from './memory-source.ts';
export type { FetchInit, FetchResponse, RemoteOptions } from './remote/http.ts';
export { SourceError, type SourceErrorCode } from './source-error.ts';
export { type FindCoinsOptions, findCoins, type WalletCoin, type WalletCoins } from './wallet/find-coins.ts';
export type { SearchableDescriptor } from './wallet/watch-list.ts';
