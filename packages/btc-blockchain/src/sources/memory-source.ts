import { type Coin, type CoinLike, outpointKey, toCoin } from '@coinparts/btc-transaction';
import { equalBytes } from '@coinparts/crypto-binary';
import type { ChainSource, ChainTip, Lookup, LookupSubject } from './chain-source.ts';

export interface MemorySourceOptions {
  /** The coins that exist. One marked `spent` does not. */
  readonly coins: readonly (CoinLike & { readonly spent?: boolean })[];
  readonly tip?: ChainTip | null;
}

function toTip({ height, medianTime }: ChainTip): ChainTip {
  if ([height, medianTime].every((value) => Number.isSafeInteger(value) && value >= 0))
    return { height, medianTime };
  throw new TypeError('tip: expected a height and a medianTime, both whole numbers');
}

function agree(a: Coin, b: Coin): boolean {
  const facts = ['value', 'height', 'coinbase', 'medianTimeBefore'] as const;
  return (
    equalBytes(a.scriptPubKey, b.scriptPubKey) &&
    facts.every((fact) => (a[fact] ?? b[fact]) === (b[fact] ?? a[fact]))
  );
}

/** A list of coins, taken as all that there is: any other coin is missing, and the mempool is empty. */
export class MemorySource implements ChainSource {
  readonly #coins = new Map<string, Coin>();
  readonly #tip: ChainTip | undefined;

  constructor({ coins, tip }: MemorySourceOptions) {
    if (!Array.isArray(coins)) throw new TypeError('coins: expected a list');
    const spent: string[] = [];
    for (const [index, given] of coins.entries()) {
      const coin = toCoin(given, `coins[${index}]`);
      const key = outpointKey(coin);
      const twin = this.#coins.get(key);
      if (twin && !agree(twin, coin))
        throw new TypeError(`coins[${index}]: ${key} is listed twice, with different contents`);
      this.#coins.set(key, twin ? { ...twin, ...coin } : coin);
      if (given.spent) spent.push(key);
    }
    for (const key of spent) this.#coins.delete(key);
    this.#tip = tip ? toTip(tip) : undefined;
  }

  async lookup(tx: LookupSubject): Promise<Lookup> {
    const coins = tx.inputs.map((input) => this.#coins.get(outpointKey(input)));
    const isConfirmed =
      coins.includes(undefined) &&
      tx.outputs.some(
        (_, vout) => this.#coins.get(outpointKey({ txid: tx.txid, vout }))?.height !== undefined,
      );
    return { tip: this.#tip, coins, isConfirmed };
  }
}
