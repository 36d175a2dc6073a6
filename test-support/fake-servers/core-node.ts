import { formatBtc } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { type Answer, type FakeServer, listen } from './http.ts';
import { type Entry, medianTimeAt, type World } from './world.ts';

export interface NodeState {
  credentials: string;
  chain: string;
  initialblockdownload: boolean;
  mempoolminfee: number;
  /** How far its headers are ahead of its blocks. */
  behind?: number;
  /** Methods that it lacks. */
  lacks?: readonly string[];
  /** As a hosted node, it gives `refusal` to a batch of more calls. */
  maxBatch?: number;
  refusal?: Answer;
}

interface Call {
  readonly id: number;
  readonly method: string;
  readonly params: never[];
}

/** Answers as Core 28 and later do, with the members of a batch in reverse. */
export function startCoreNode(world: World, state: NodeState): Promise<FakeServer> {
  const btc = (satoshis: bigint | number): number => Number(formatBtc(BigInt(satoshis)));
  const inMempool = (txid: string): Entry | undefined =>
    [world.entries.get(txid)].find((entry) => entry?.height === undefined);
  const entryOf = (entry: Entry | undefined): object | undefined =>
    entry && { wtxid: entry.tx.wtxid, vsize: entry.tx.vsize, fees: { modified: btc(entry.fee ?? 0) } };
  const paying = (descriptors: string[]): ReturnType<World['outputs']> =>
    world.outputs((script) => descriptors.includes(`raw(${toHex(script)})`));

  function gettxout(txid: string, vout: number, withMempool: boolean): object | null {
    if (vout < 0 || vout >= 2 ** 31) throw new RangeError('JSON integer out of range');
    const coin = world.coinAt(txid, vout, withMempool);
    if (!coin) return null;
    const { height, tx } = coin.entry;
    return {
      bestblock: world.hashAt(world.height),
      confirmations: height === undefined ? 0 : world.height - height + 1,
      value: btc(coin.value),
      scriptPubKey: { hex: toHex(coin.scriptPubKey) },
      coinbase: tx.isCoinbase(),
    };
  }

  const methods: Record<string, (...params: never[]) => unknown> = {
    gettxout,
    getblockchaininfo: () => ({
      chain: state.chain,
      initialblockdownload: state.initialblockdownload,
      blocks: world.height,
      headers: world.height + (state.behind ?? 0),
      bestblockhash: world.hashAt(world.height),
      mediantime: medianTimeAt(world.height),
    }),
    getblockhash: (height: number) => world.hashAt(height),
    getblockheader: (hash: string) => ({ mediantime: medianTimeAt(world.blockOf(hash)?.height ?? 0) }),
    getmempoolinfo: () => ({ mempoolminfee: state.mempoolminfee }),
    getmempoolentry: (txid: string) => entryOf(inMempool(txid)),
    getmempooldescendants: (txid: string) =>
      Object.fromEntries(
        [world.spenderOf(txid, 0) ?? []].flat().map((child) => [child.tx.txid, entryOf(child)]),
      ),
    getrawtransaction: (txid: string) =>
      [inMempool(txid)].map((entry) => entry && toHex(entry.tx.encode()))[0],
    gettxspendingprevout: (outpoints: { txid: string; vout: number }[]) =>
      outpoints.map(({ txid, vout }) => ({ txid, vout, spendingtxid: world.spenderOf(txid, vout)?.tx.txid })),
    scantxoutset: (_: string, descriptors: string[]) => ({
      success: true,
      bestblock: world.hashAt(world.height),
      unspents: paying(descriptors)
        .filter(({ entry, vout }) => world.coinAt(entry.tx.txid, vout, false))
        .map(({ entry, vout, scriptPubKey }) => ({
          txid: entry.tx.txid,
          vout,
          scriptPubKey: toHex(scriptPubKey),
        })),
    }),
    getdescriptoractivity: (_: string[], descriptors: string[]) => ({
      activity: paying(descriptors)
        .filter(({ entry }) => entry.height === undefined)
        .map(({ entry, vout, scriptPubKey }) => {
          return { type: 'receive', txid: entry.tx.txid, vout, output_spk: { hex: toHex(scriptPubKey) } };
        }),
    }),
  };

  function answer({ id, method, params }: Call): object {
    const run = state.lacks?.includes(method) ? undefined : methods[method];
    if (!run) return { id, error: { code: -32601, message: 'Method not found' } };
    try {
      const result = run(...params);
      return result === undefined ? { id, error: { code: -5, message: 'Not found' } } : { id, result };
    } catch (error) {
      return { id, error: { code: -1, message: (error as Error).message } };
    }
  }

  return listen('', (body, { headers }) => {
    if (headers.authorization !== `Basic ${Buffer.from(state.credentials).toString('base64')}`)
      return [401, ''];
    const calls: Call | Call[] = JSON.parse(body);
    if (!Array.isArray(calls)) return [200, answer(calls)];
    if (calls.length > (state.maxBatch ?? Infinity)) return state.refusal ?? [400, 'no batches'];
    return [200, calls.map(answer).reverse()];
  });
}
