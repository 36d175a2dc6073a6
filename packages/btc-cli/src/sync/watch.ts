import type { Pool } from '@coinparts/btc-p2p';
import { addressToScript, type NetworkName, parseScript } from '@coinparts/btc-script';
import { BloomFilter, formatBtc, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { reading } from '../errors.ts';
import type { Reporter } from './reporter.ts';

/** Room for the coins that are found. A tighter filter would fill with false matches, and hide nothing anyway. */
const FILTER = { items: 10_000, falsePositiveRate: 1e-6 };

/** Reports payments to some addresses, and their spends. */
export class Watcher {
  readonly #filter = BloomFilter.create(FILTER);
  readonly #addresses = new Map<string, string>();
  readonly #coins = new Map<string, { address: string; value: bigint }>();

  constructor(addresses: readonly string[], network: NetworkName) {
    for (const address of addresses) {
      const script = reading('--watch', () => addressToScript(address, { network }));
      this.#addresses.set(toHex(script), address);
      for (const { data } of parseScript(script)) if (data?.length) this.#filter.add(data);
    }
  }

  attach(pool: Pool, from: number | undefined, reporter: Reporter): void {
    pool.on('filtered', ({ entry, transactions }) => {
      reporter.scanned = entry.height;
      for (const tx of transactions) this.#report(tx, entry.height, reporter);
    });
    pool.on('unconfirmed', (tx) => this.#report(tx, undefined, reporter));
    pool.on('rewind', ({ height }) =>
      reporter.result({ event: 'rewind', height }, `The blocks after ${height} have left the chain.`),
    );
    pool.watch(this.#filter, { from });
  }

  #report(tx: Transaction, height: number | undefined, reporter: Reporter): void {
    const { txid } = tx;
    const tell = (event: 'received' | 'spent', coin: string): void => {
      const found = this.#coins.get(coin);
      const place = height === undefined ? 'unconfirmed and unchecked' : `block ${height}`;
      if (found)
        reporter.result(
          { event, ...found, coin, txid, height: height ?? null },
          `${found.address} ${event} ${formatBtc(found.value)} BTC in ${txid}, ${place}`,
        );
    };
    for (const input of tx.inputs) tell('spent', outpointKey(input));
    for (const [vout, { value, scriptPubKey }] of tx.outputs.entries()) {
      const address = this.#addresses.get(toHex(scriptPubKey));
      if (address) this.#coins.set(outpointKey({ txid, vout }), { address, value });
      tell('received', outpointKey({ txid, vout }));
    }
  }
}
