export type { MatchOptions } from './addresses.ts';
export { formatBtc, parseBtc } from './amount.ts';
export { BloomFilter, type BloomFilterFields, type BloomFilterOptions, BloomUpdate } from './bloom-filter.ts';
export * from './builder/index.ts';
export { type ByteField, mapTransactionBytes } from './byte-map.ts';
export { inputCodec, outputCodec, witnessCodec } from './codecs.ts';
export { outpointKey, toCoin } from './coins.ts';
export * from './explain/index.ts';
export type { CoinSource, CoinSources, FilledTransaction, VerifyOptions } from './filled-transaction.ts';
export * from './input/index.ts';
export { type Extracted, readPsbt } from './input/psbt.ts';
export type { InputJSON, OutputJSON, TransactionJSON } from './json.ts';
export { RawTransaction } from './raw-transaction.ts';
export type { RecordPosition } from './record/fields.ts';
export type { TxRecordJSON } from './record/record-json.ts';
export { TxRecord, type TxRecordOptions } from './record/tx-record.ts';
export {
  createLocalRunner,
  type EncodedCheck,
  runScriptChecks,
  type ScriptCheck,
  type ScriptRunner,
  type ScriptVerdict,
  type VerifierOption,
} from './script-runner.ts';
export type { SighashRequest } from './sighash.ts';
export {
  type InputInit,
  type ReferencedOutput,
  Transaction,
  type TransactionInit,
  transactionCodec,
} from './transaction.ts';
export type { Coin, CoinLike, Outpoint, OutputLike, TransactionFields, TxInput, TxOutput } from './types.ts';
