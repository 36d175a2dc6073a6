// The half of the main entry that judges single transactions.
export type { NetworkId } from './network-id.ts';
export type {
  ChainSource,
  ChainTip,
  Lookup,
  LookupOptions,
  LookupSubject,
  MempoolParent,
  MempoolRule,
  MempoolView,
  ReplacedTransaction,
} from './sources/chain-source.ts';
export type { CoreRpcOptions } from './sources/core-rpc-client.ts';
export { CoreRpcSource } from './sources/core-rpc-source.ts';
export { EsploraSource } from './sources/esplora-source.ts';
export type { FetchInit, FetchResponse, RemoteOptions } from './sources/http.ts';
export { MemorySource, type MemorySourceOptions } from './sources/memory-source.ts';
export { SourceError, type SourceErrorCode } from './sources/source-error.ts';
export { Blockchain, type BlockchainOptions, type ValidateOptions } from './validate/blockchain.ts';
export type { Acceptance, Refusal, UncheckedRule, Verdict } from './validate/verdict.ts';
