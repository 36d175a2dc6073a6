import { CONSENSUS_FLAGS, countScripthashSigops, type NetworkOption } from '@coinparts/btc-script';
import { addressesOf, hashesOf, type MatchOptions, matchesAny } from './addresses.ts';
import { sumValues } from './amount.ts';
import { outpointKey, toCoin, toUint32 } from './coins.ts';
import { requireOptions } from './options.ts';
import { findInputsViolation, getSigopsCost } from './rules/consensus.ts';
import { getRate } from './rules/fees.ts';
import { findStandardInputsViolation } from './rules/standard-inputs.ts';
import {
  createLocalRunner,
  runScriptChecks,
  type ScriptCheck,
  type ScriptRunner,
  type VerifierOption,
} from './script-runner.ts';
import type { Transaction } from './transaction.ts';
import type { Coin, CoinLike } from './types.ts';

/** One BTC, a day old, in 250 bytes. */
const FREE_PRIORITY = 57_600_000n;

/** A coin, or what makes coins: a parent transaction or its record. */
export type CoinSource = CoinLike | { toCoins(): readonly Coin[] };
export type CoinSources = CoinSource | readonly CoinSource[];

export interface VerifyOptions {
  /** Defaults to `CONSENSUS_FLAGS`. */
  readonly flags?: number;
  /** Verify only this input. */
  readonly input?: number;
}

/** A transaction with the coins that it spends, as far as they are known. Made by `tx.fillCoins`. */
export class FilledTransaction {
  readonly tx: Transaction;
  /** One entry for each input. */
  readonly coins: readonly (Coin | undefined)[];

  /** @internal */
  constructor(tx: Transaction, coins: readonly (Coin | undefined)[]) {
    this.tx = tx;
    this.coins = Object.freeze(coins);
  }

  /** A new view with more coins. One that is there already stays. */
  fillCoins(sources: CoinSources): FilledTransaction {
    const offered = new Map<string, Coin>();
    for (const [index, source] of [sources].flat().entries()) {
      const makesCoins = typeof source === 'object' && source !== null && 'toCoins' in source;
      for (const coin of makesCoins ? source.toCoins() : [toCoin(source, `coins[${index}]`)]) {
        if (!offered.has(outpointKey(coin))) offered.set(outpointKey(coin), coin);
      }
    }
    const coins = this.tx.inputs.map((input, index) => this.coins[index] ?? offered.get(outpointKey(input)));
    return new FilledTransaction(this.tx, coins);
  }

  hasCoins(): boolean {
    return this.#allCoins() !== undefined;
  }

  /** Unknown while a coin is missing; so are the fee and the rate. */
  getInputValue(): bigint | undefined {
    const coins = this.#allCoins();
    return coins && sumValues(coins);
  }

  getFee(): bigint | undefined {
    const value = this.getInputValue();
    return value === undefined ? undefined : value - this.tx.getOutputValue();
  }

  /** Satoshis per 1,000 vbytes, rounded down. */
  getRate(size: number = this.tx.vsize): bigint | undefined {
    const fee = this.getFee();
    return fee === undefined ? undefined : getRate(size, fee);
  }

  /** History: Core dropped priority in 2017. The value of the confirmed coins, and their age-weighted sum per byte. */
  getPriority(height: number, size: number = this.tx.vsize): { value: bigint; priority: bigint } {
    let value = 0n;
    let sum = 0n;
    for (const coin of this.coins) {
      if (coin?.height === undefined || coin.height > height) continue;
      value += coin.value;
      sum += coin.value * BigInt(height - coin.height);
    }
    return { value, priority: sum / BigInt(size) };
  }

  /** History: whether nodes once relayed it without a fee. None does today. */
  isFree(height: number, size?: number): boolean {
    return this.getPriority(height, size).priority > FREE_PRIORITY;
  }

  /** The sigop counts leave out what depends on a missing coin. */
  getScripthashSigops(): number {
    return this.tx.inputs.reduce((count, { scriptSig }, index) => {
      const coin = this.coins[index];
      return count + (coin ? countScripthashSigops(scriptSig, coin.scriptPubKey) : 0);
    }, 0);
  }

  getSigopsCost(flags: number = CONSENSUS_FLAGS): number {
    return getSigopsCost(this.tx, this.coins, toUint32(flags, 'flags'));
  }

  /** A quarter of the cost, rounded up. */
  getSigops(flags?: number): number {
    return Math.ceil(this.getSigopsCost(flags) / 4);
  }

  /** From the coins: an input with no coin has no address, because its scripts could be made to show any. */
  getInputAddresses(options: NetworkOption = {}): string[] {
    return addressesOf(this.coins, options);
  }

  getInputHashes(): string[] {
    return hashesOf(this.coins);
  }

  /** Of inputs and then outputs, each once. */
  getAddresses(options: NetworkOption = {}): string[] {
    return addressesOf([...this.coins, ...this.tx.outputs], options);
  }

  getHashes(): string[] {
    return hashesOf([...this.coins, ...this.tx.outputs]);
  }

  /** Whether an input spends from one of these addresses or address hashes. */
  testInputs(wanted: string | Iterable<string>, options: MatchOptions = {}): boolean {
    return matchesAny(this.coins, wanted, options);
  }

  /** Amounts and maturity for a block at `spendHeight`. False for a missing coin, or a coinbase of unknown height. */
  checkInputs(spendHeight: number): boolean {
    if (!Number.isInteger(spendHeight))
      throw new TypeError('checkInputs needs the height of the spending block');
    const coins = this.#allCoins();
    if (!coins || coins.some(({ coinbase, height }) => coinbase && height === undefined)) return false;
    return !findInputsViolation(this.tx, coins, spendHeight);
  }

  /** Whether a default node relays this way of spending these coins, witnesses included. */
  hasStandardInputs(): boolean {
    const coins = this.#allCoins();
    return this.tx.isCoinbase() || (coins !== undefined && !findStandardInputsViolation(this.tx, coins));
  }

  /** Runs the scripts, and nothing else. False unless every coin is there; a coinbase has none to run. */
  verify(options: VerifyOptions & VerifierOption = {}): boolean {
    const checks = this.#checks(options);
    return checks !== undefined && runScriptChecks(checks, options).valid;
  }

  /** The same on a `ScriptRunner`, such as btc-native's worker threads. */
  async verifyAsync(options: VerifyOptions & { readonly runner?: ScriptRunner } = {}): Promise<boolean> {
    const checks = this.#checks(options);
    const { runner = createLocalRunner() } = options;
    return checks !== undefined && (await runner.run(checks)).valid;
  }

  #allCoins(): readonly Coin[] | undefined {
    const { coins } = this;
    return coins.length > 0 && coins.every((coin) => coin !== undefined) ? coins : undefined;
  }

  #checks(options: VerifyOptions): ScriptCheck[] | undefined {
    const { flags = CONSENSUS_FLAGS, input } = requireOptions(options);
    if (this.tx.isCoinbase()) return [];
    const prevouts = this.#allCoins();
    const range = input === undefined ? undefined : { start: toUint32(input, 'input'), end: input + 1 };
    return prevouts && [{ tx: this.tx, prevouts, flags, range }];
  }
}
