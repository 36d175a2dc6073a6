import type { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import { type Answer, type FakeServer, listen } from './http.ts';
import { type Entry, medianTimeAt, type World } from './world.ts';

/** Blockstream's electrs, or mempool's own backend, which reads a Core node and an Electrum server. */
export type EsploraKind = 'electrs' | 'mempool';

export function startEsplora(world: World, kind: EsploraKind = 'electrs'): Promise<FakeServer> {
  const isMempool = kind === 'mempool';
  const noEndpoint: Answer = [404, isMempool ? '<pre>Cannot GET</pre>' : 'endpoint does not exist'];

  // API.md has nulls where electrs leaves fields out. This does one for a status, the other for a spend.
  const statusOf = ({ height }: Partial<Entry> = {}): object =>
    height === undefined
      ? { confirmed: false, block_height: null, block_hash: null }
      : { confirmed: true, block_height: height, block_hash: world.hashAt(height) };

  const jsonOf = (tx: Transaction): object => ({
    txid: tx.txid,
    version: tx.version,
    locktime: tx.locktime,
    vin: tx.inputs.map(({ txid, vout, scriptSig, sequence }) => ({
      ...(isMempool && tx.isCoinbase() ? { txid: '', vout: 0 } : { txid, vout }),
      is_coinbase: tx.isCoinbase(),
      scriptsig: toHex(scriptSig),
      sequence,
    })),
    vout: tx.outputs.map(({ value, scriptPubKey }) => ({
      value: Number(value),
      scriptpubkey: toHex(scriptPubKey),
    })),
    weight: tx.weight,
    fee: world.entries.get(tx.txid)?.fee,
    status: statusOf(world.entries.get(tx.txid)),
  });

  function spendOf(txid: string, vout: number): object {
    if (isMempool) return { spent: !world.coinAt(txid, vout, true) };
    const spender = world.spenderOf(txid, vout);
    return spender
      ? { spent: true, txid: spender.tx.txid, vin: 0, status: statusOf(spender) }
      : { spent: false };
  }
  const spendsOf = (txid: string): object[] | undefined =>
    world.transaction(txid)?.outputs.map((_, vout) => spendOf(txid, vout));

  function transaction(txid: string, part: string | undefined, vout: number): Answer {
    // In electrs these two answer 200 whether or not the transaction exists.
    if (part === 'outspend') return isMempool ? noEndpoint : [200, spendOf(txid, vout)];
    if (part === 'status' && !isMempool) return [200, statusOf(world.entries.get(txid))];
    const tx = world.transaction(txid);
    if (!tx) return [isMempool && part === 'outspends' ? 500 : 404, 'Transaction not found'];
    if (part === 'status') return [200, statusOf(world.entries.get(txid))];
    if (part === 'outspends') return [200, spendsOf(txid)];
    return [200, part === 'hex' ? toHex(tx.encode()) : jsonOf(tx)];
  }

  function script(hash: string, part: string | undefined, after: string | null): Answer {
    const matches = (bytes: Uint8Array): boolean => toHex(sha256(bytes)) === hash;
    const history = world.history(matches).reverse();
    if (part === 'txs') {
      const first = history.findIndex(({ tx }) => tx.txid === after) + 1;
      return [200, history.slice(first, first + 10).map(({ tx }) => jsonOf(tx))];
    }
    if (part === 'utxo') {
      const coins = world.unspent(matches).map(({ entry, vout, value }) => {
        return { txid: entry.tx.txid, vout, value: Number(value), status: statusOf(entry) };
      });
      return [200, coins];
    }
    const pending = history.filter(({ height }) => height === undefined).length;
    return [
      200,
      { chain_stats: { tx_count: history.length - pending }, mempool_stats: { tx_count: pending } },
    ];
  }

  function block(hash: string): Answer {
    const found = world.blockOf(hash);
    if (!found) return [404, 'Block not found'];
    const { header, height } = found;
    const times = { timestamp: header.time, mediantime: medianTimeAt(height) };
    return [200, { id: hash, height, ...times, previousblockhash: header.prevBlock }];
  }

  return listen('/api', (request) => {
    const { pathname, searchParams } = new URL(request, 'http://127.0.0.1');
    const [, base, group, id = '', part, vout] = pathname.split('/');
    if (base !== 'api') return noEndpoint;
    if (group === 'tx') return transaction(id, part, Number(vout));
    if (group === 'txs' && isMempool) return [200, searchParams.get('txids')?.split(',').map(spendsOf)];
    if (group === 'scripthash') return script(id, part, searchParams.get('after_txid'));
    if (group === 'block' && !part) return block(id);
    if (group === 'blocks') return [200, world.hashAt(world.height)];
    if (group !== 'block-height') return noEndpoint;
    return Number(id) > world.height
      ? [isMempool ? 500 : 404, 'Block not found']
      : [200, world.hashAt(Number(id))];
  });
}
