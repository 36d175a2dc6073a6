import { type Coin, type CoinLike, type Outpoint, outpointKey, toCoin } from '@coinparts/btc-transaction';
import { equalBytes } from '@coinparts/crypto-binary';
import type { ChainSource, Lookup, LookupSubject } from './chain-source.ts';

export interface MemorySourceOptions {
  /**
   * The coins that exist. One marked `spent` does not. `confirmations` counts the blocks from the coin's own to
   * the tip, and settles maturity and relative locks by height where heights are not known.
   */
  readonly coins: readonly (CoinLike & { readonly spent?: boolean; readonly confirmations?: number })[];
  /** Without `medianTime`, locks by time stay unchecked. */
  readonly tip?: { readonly height: number; readonly medianTime?: number } | null;
  /** The same as `tip: { height }`, as `readCoins` gives it. */
  readonly tipHeight?: number;
}

interface Entry {
  readonly coin: Coin;
  readonly confirmations: number | undefined;
}

function wholeOrAbsent(value: number | null | undefined, field: string): number | undefined {
  if (value == null || (Number.isSafeInteger(value) && value >= 0)) return value ?? undefined;
  throw new TypeError(`${field}: expected a whole number`);
}

function positionOf({ tip, tipHeight }: MemorySourceOptions): Pick<Lookup, 'tip' | 'tipHeight'> {
  const height = wholeOrAbsent(tip ? (tip.height ?? Number.NaN) : tipHeight, 'tip.height');
  const medianTime = wholeOrAbsent(tip?.medianTime, 'tip.medianTime');
  if (height === undefined) return { tip: undefined };
  return medianTime === undefined ? { tipHeight: height } : { tip: { height, medianTime } };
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
  readonly #entries = new Map<string, Entry>();
  readonly #position: Pick<Lookup, 'tip' | 'tipHeight'>;

  constructor(options: MemorySourceOptions) {
    if (!Array.isArray(options?.coins)) throw new TypeError('coins: expected a list, as in { coins, tip }');
    const spent: string[] = [];
    for (const [index, given] of options.coins.entries()) {
      const coin = toCoin(given, `coins[${index}]`);
      const key = outpointKey(coin);
      const twin = this.#entries.get(key);
      const confirmations = wholeOrAbsent(given.confirmations, `coins[${index}].confirmations`);
      if (twin && !agree(twin.coin, coin))
        throw new TypeError(`coins[${index}]: ${key} is listed twice, with different contents`);
      this.#entries.set(key, {
        coin: twin ? { ...twin.coin, ...coin } : coin,
        // Two lists may have been made at different times, and the lower count is the safe one.
        confirmations:
          confirmations === undefined
            ? twin?.confirmations
            : Math.min(confirmations, twin?.confirmations ?? confirmations),
      });
      if (given.spent) spent.push(key);
    }
    for (const key of spent) this.#entries.delete(key);
    this.#position = positionOf(options);
  }

  #isMined(outpoint: Outpoint): boolean {
    const entry = this.#entries.get(outpointKey(outpoint));
    return entry !== undefined && (entry.confirmations ?? Number(entry.coin.height !== undefined)) > 0;
  }

  async lookup(tx: LookupSubject): Promise<Lookup> {
    const entries = tx.inputs.map((input) => this.#entries.get(outpointKey(input)));
    const confirmations = entries.map((entry) => entry?.confirmations);
    return {
      ...this.#position,
      coins: entries.map((entry) => entry?.coin),
      isConfirmed:
        entries.includes(undefined) && tx.outputs.some((_, vout) => this.#isMined({ txid: tx.txid, vout })),
      ...(confirmations.some((count) => count !== undefined) && { confirmations }),
    };
  }
}
