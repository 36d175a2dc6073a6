// The coins come from a coins file, from the form, or with the transaction itself, in that order.
import { Blockchain, MemorySource } from '@coinparts/btc-blockchain';
import {
  type Coin,
  type CoinList,
  outpointKey,
  readCoin,
  readCoins,
  type Transaction,
} from '@coinparts/btc-transaction';
import { DecodeError } from '@coinparts/crypto-binary';
import type { CoinRequest, Question, Report } from '../report.ts';
import { headOf } from './shorten.ts';
import type { Subject } from './verdict.ts';

const MAX_REQUESTS = 20;

export interface KnownCoins {
  /** One entry for each input. */
  of(tx: Transaction): readonly (Coin | undefined)[];
  readonly blockchain: Blockchain;
  readonly tip: CoinList['tip'];
  /** All of them came with the transaction. */
  readonly areOwn: boolean;
}

function attempt<T>(read: () => T): { value?: T; error?: string } {
  try {
    return { value: read() };
  } catch (error) {
    if (DecodeError.is(error)) return { error: error.message };
    throw error;
  }
}

export function gatherCoins(
  subjects: readonly Subject[],
  { coins: file, typed, network }: Question,
): Pick<Report, 'requests' | 'coinsError'> & { known: KnownCoins } {
  const spender = subjects.length === 1 ? subjects[0]?.tx : undefined;
  const read = file.length === 0 ? {} : attempt(() => readCoins(file, { spender }));
  const lists = [...subjects, ...(read.value ? [read.value] : [])];
  const coins = new Map(lists.flatMap((list) => list.coins).map((coin) => [outpointKey(coin), coin]));
  const unconfirmed = new Map(
    subjects.flatMap(({ tx }) => tx.toCoins()).map((coin) => [outpointKey(coin), coin]),
  );

  const requests = new Map<string, CoinRequest>();
  for (const [position, { tx }] of subjects.entries()) {
    for (const [index, { txid, vout }] of (tx.isCoinbase() ? [] : tx.inputs).entries()) {
      const outpoint = outpointKey({ txid, vout });
      if (coins.has(outpoint) || unconfirmed.has(outpoint) || requests.has(outpoint)) continue;
      const { address = '', amount = '' } = typed[outpoint] ?? {};
      const { value, error } =
        address && amount ? attempt(() => readCoin(`${address}:${amount}`, { network })) : {};
      if (value) coins.set(outpoint, { txid, vout, ...value });
      requests.set(outpoint, {
        outpoint,
        label: spender ? `Input ${index}` : `Transaction ${position + 1}, input ${index}`,
        error,
      });
    }
  }

  const { tip, tipHeight } = lists.findLast((list) => (list.tip ?? list.tipHeight) !== undefined) ?? {};
  // The file's own list goes in too, since it may name a coin twice and call it spent only once.
  const source = new MemorySource({
    coins: [...(read.value?.coins ?? []), ...coins.values()],
    tip,
    tipHeight,
  });
  return {
    requests: headOf([...requests.values()], MAX_REQUESTS, (request) => request),
    coinsError: read.error,
    known: {
      of: (tx) => tx.inputs.map(outpointKey).map((key) => coins.get(key) ?? unconfirmed.get(key)),
      blockchain: new Blockchain({ source, network }),
      tip,
      areOwn: !read.value && requests.size === 0,
    },
  };
}
