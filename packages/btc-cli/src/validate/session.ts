// What the parts of `validate` share.
import { Blockchain, type ChainSource, type ExamineOptions, MemorySource } from '@coinparts/btc-blockchain';
import type { NativeRunner } from '@coinparts/btc-native';
import type { CoinList } from '@coinparts/btc-transaction';
import { reading } from '../errors.ts';
import type { RunnerOptions } from '../script-runner.ts';
import type { SourceOptions } from '../source.ts';
import { type RelayOptions, relaySettingsOf } from './relay-options.ts';

export interface ValidateOptions extends SourceOptions, RunnerOptions, RelayOptions {
  readonly coin?: readonly string[];
  readonly policy?: boolean;
  readonly explain?: boolean;
  readonly trace?: boolean;
  readonly repair?: boolean;
  readonly key?: readonly Uint8Array[];
  readonly batch?: string;
  /** In satoshis per 1,000 vbytes. */
  readonly maxFeeRate?: bigint;
}

export interface Session {
  readonly options: ValidateOptions;
  /** What the libraries' calls take. */
  readonly settings: Pick<ExamineOptions, 'network' | 'verifier' | 'maxFeeRate'>;
  /** On the source that the flags name, if they name one. */
  readonly blockchain: Blockchain | undefined;
  /** That one or, failing it, one on the coins that came with the transactions. */
  blockchainFor(lists: readonly CoinList[]): Blockchain;
}

function sourceOf(lists: readonly CoinList[]): MemorySource {
  const { tip, tipHeight } = lists.find((list) => (list.tip ?? list.tipHeight) !== undefined) ?? {};
  const coins = lists.flatMap((list) => list.coins);
  return reading('its coins', () => new MemorySource({ coins, tip, tipHeight }));
}

export function sessionOf(
  options: ValidateOptions,
  source: ChainSource | undefined,
  runner: NativeRunner,
): Session {
  const { network, maxFeeRate } = options;
  const relay = relaySettingsOf(options);
  const blockchainOn = (coins: ChainSource): Blockchain =>
    new Blockchain({ source: coins, network, runner, relay });
  const blockchain = source && blockchainOn(source);
  return {
    options,
    settings: { network, maxFeeRate, verifier: runner.verifier },
    blockchain,
    blockchainFor: (lists) => blockchain ?? blockchainOn(sourceOf(lists)),
  };
}
