import type { ChainCoin, ChainReader } from '@coinparts/btc-blockchain';
import type { Outpoint } from '@coinparts/btc-transaction';
import { BuildMessage, fromReversedHex, toReversedHex } from '@coinparts/crypto-binary';
import { describeScript } from '../json/script.ts';
import { type Methods, method } from '../protocol/method.ts';
import { Code, RpcError } from '../protocol/rpc-error.ts';
import { asHash, asInteger } from '../protocol/values.ts';
import type { Backing } from './backing.ts';
import { muHasher, type SetHasher, serialHasher } from './set-hashes.ts';

/** What Core's `bogosize` counts for a coin besides its script. */
const COIN_OVERHEAD = 50;

const HASHERS = new Map<string, () => SetHasher | undefined>([
  ['hash_serialized_3', serialHasher],
  ['muhash', muHasher],
  ['none', () => undefined],
]);

function writeCoin(
  builder: BuildMessage,
  { txid, vout, height, coinbase, value, scriptPubKey }: ChainCoin,
): Uint8Array {
  builder.reset().putBytes(fromReversedHex(txid)).putUInt32LE(vout);
  return builder
    .putUInt32LE(2 * height + Number(coinbase))
    .putInt64LE(value)
    .putVarBytes(scriptPubKey)
    .view();
}

/** One scan gives every figure, so that they belong to one tip. */
async function getTxOutSetInfo(chain: ChainReader, type: string, signal: AbortSignal): Promise<object> {
  const create = HASHERS.get(type);
  if (!create)
    throw new RpcError(Code.badParameter, `hash_type must be one of ${[...HASHERS.keys()].join(', ')}`);
  const hasher = create();
  const builder = new BuildMessage();
  let [txouts, transactions, bogosize, total, lastTxid] = [0, 0, 0, 0n, ''];
  const visit = (coins: readonly ChainCoin[]): void => {
    for (const coin of coins) {
      txouts++;
      if (coin.txid !== lastTxid) transactions++;
      lastTxid = coin.txid;
      bogosize += COIN_OVERHEAD + coin.scriptPubKey.length;
      total += coin.value;
      hasher?.add(writeCoin(builder, coin));
    }
  };
  const { height, hash } = await chain.scanCoins(visit, { signal });
  const digest = hasher && toReversedHex(hasher.digest());
  return { height, bestblock: hash, txouts, bogosize, [type]: digest, total_amount: total, transactions };
}

async function getTxOut(
  chain: ChainReader,
  outpoint: Outpoint,
  { mempool, network }: Backing,
): Promise<object | null> {
  // The mempool is read first, since a block may take its transaction out meanwhile.
  if (mempool?.getSpender(outpoint)) return null;
  const unconfirmed = mempool?.get(outpoint.txid)?.tx.toCoins();
  const { tip, coins } = await chain.getCoins([outpoint]);
  const [confirmed] = coins;
  const coin =
    confirmed ?? unconfirmed?.find(({ txid, vout }) => txid === outpoint.txid && vout === outpoint.vout);
  if (!coin) return null;
  return {
    bestblock: tip.hash,
    confirmations: confirmed ? tip.height - confirmed.height + 1 : 0,
    value: coin.value,
    scriptPubKey: describeScript(coin.scriptPubKey, { network }),
    coinbase: confirmed?.coinbase ?? false,
  };
}

export function coinMethods(chain: ChainReader, backing: Backing): Methods {
  return {
    gettxout: method(
      'An unspent output, or null. The mempool counts unless include_mempool is false.',
      ['txid: string', 'n: number', 'include_mempool?: bool'],
      ([txid, n, withMempool = true]) => {
        const outpoint = { txid: asHash(txid, 'txid'), vout: asInteger(n, 'n', 0, 0xffffffff) };
        return getTxOut(chain, outpoint, withMempool ? backing : { ...backing, mempool: undefined });
      },
    ),
    gettxoutsetinfo: method(
      'Counts and hashes the unspent outputs at the tip, by reading all of them.',
      ['hash_type?: string', 'hash_or_height?: any', 'use_index?: bool'],
      ([type = 'hash_serialized_3', block], { signal }) => {
        if (block === undefined) return getTxOutSetInfo(chain, type, signal);
        throw new RpcError(
          Code.badParameter,
          'Querying specific block heights requires coinstatsindex, which this server lacks',
        );
      },
    ),
  };
}
