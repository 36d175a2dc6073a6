// What a Core node tells of its tip and its coins.
import type { Coin, Outpoint } from '@coinparts/btc-transaction';
import { fromHex } from '@coinparts/crypto-binary';
import type { ChainTip } from '../chain-source.ts';
import { Mismatch } from '../remote/remote-lookup.ts';
import { asBoolean, asCount, asHash, asObject, badReply, parsing } from '../remote/replies.ts';
import { requireNetwork, SourceError } from '../source-error.ts';
import { asSatoshis, type Batch } from './core-rpc-mempool.ts';

/** A node at the tip learns of a block or two shortly before it has connected them. */
const MAX_BLOCKS_BEHIND = 2;

export type NodeTip = Required<ChainTip>;

/** Once off, `initialblockdownload` stays off however far the node falls behind. On regtest it only means an old tip. */
function requireSynced(
  { chain, initialblockdownload, headers }: Record<string, unknown>,
  height: number,
): void {
  const behind = typeof headers === 'number' ? headers - height : undefined;
  const isSyncing = initialblockdownload === true && !(chain === 'regtest' && behind === 0);
  if (!isSyncing && (behind ?? 0) <= MAX_BLOCKS_BEHIND) return;
  const state = behind ? `is ${behind} block${behind === 1 ? '' : 's'} behind its headers` : 'has an old tip';
  throw new SourceError(
    'not-ready',
    `the node is still syncing: it ${state}, so its coins may be missing or long spent`,
  );
}

/** The network is checked every time, as the node behind an address can be replaced. */
export async function askTip(batch: Batch, genesisHash: string): Promise<NodeTip> {
  const [reply, genesis] = await batch([
    { method: 'getblockchaininfo' },
    { method: 'getblockhash', params: [0] },
  ]);
  requireNetwork(asHash(genesis, 'the genesis hash'), genesisHash);
  const info = asObject(reply, 'getblockchaininfo');
  const height = asCount(info.blocks, 'blocks');
  requireSynced(info, height);
  return {
    height,
    medianTime: asCount(info.mediantime, 'mediantime'),
    hash: asHash(info.bestblockhash, 'bestblockhash'),
  };
}

/** A null from gettxout names no tip, so the tip is read on both sides. */
export async function requireSameTip(batch: Batch, tip: NodeTip): Promise<void> {
  const [info] = await batch([{ method: 'getblockchaininfo' }]);
  if (asObject(info, 'getblockchaininfo').bestblockhash !== tip.hash) throw new Mismatch();
}

export function asScript(value: unknown): Uint8Array {
  return parsing("a coin's script", () => fromHex(asObject(value, 'scriptPubKey').hex as string));
}

function toCoin({ txid, vout }: Outpoint, reply: Record<string, unknown>, tip: NodeTip): Coin {
  if (reply.bestblock !== tip.hash) throw new Mismatch();
  const confirmations = asCount(reply.confirmations, 'confirmations');
  if (confirmations > tip.height) throw badReply('a coin has more confirmations than there are blocks');
  return {
    txid,
    vout,
    value: asSatoshis(reply.value, "a coin's value"),
    scriptPubKey: asScript(reply.scriptPubKey),
    coinbase: asBoolean(reply.coinbase, "a coin's coinbase"),
    height: tip.height - confirmations + 1,
    medianTimeBefore: confirmations === 0 ? tip.medianTime : undefined,
  };
}

/** With the mempool, a coin that is spent there is missing. Without it, a coin that was made there is. */
export async function askCoins(
  batch: Batch,
  tip: NodeTip,
  questions: readonly { outpoint: Outpoint; withMempool: boolean }[],
): Promise<(Coin | undefined)[]> {
  // No transaction has 2^31 outputs. Versions of Core differ on whether such an index is signed.
  const asked = questions.filter(({ outpoint }) => outpoint.vout < 2 ** 31);
  const replies = await batch(
    asked.map(({ outpoint: { txid, vout }, withMempool }) => ({
      method: 'gettxout',
      params: [txid, vout, withMempool],
    })),
  );
  const answers = new Map(asked.map((question, index) => [question, replies[index]]));
  return questions.map((question) => {
    const reply = answers.get(question) ?? null;
    return reply === null
      ? undefined
      : toCoin(question.outpoint, asObject(reply, 'the reply to gettxout'), tip);
  });
}

/** Fills in `medianTimeBefore` for the coins at the wanted positions. */
export async function withMedianTimes<Found extends Coin | undefined>(
  batch: Batch,
  coins: readonly Found[],
  isWanted: (index: number) => boolean,
): Promise<Found[]> {
  const lacking = coins.filter(
    (coin, index) => coin && isWanted(index) && coin.medianTimeBefore === undefined,
  );
  const heights = [...new Set(lacking.map((coin) => coin?.height as number))];
  const hashes = await batch(heights.map((height) => ({ method: 'getblockhash', params: [height - 1] })));
  const headers = await batch(
    hashes.map((hash) => ({ method: 'getblockheader', params: [asHash(hash, 'a block hash')] })),
  );
  const times = new Map(
    heights.map((height, index) => [
      height,
      asCount(asObject(headers[index], 'a header').mediantime, 'mediantime'),
    ]),
  );
  return coins.map(
    (coin) =>
      coin && { ...coin, medianTimeBefore: coin.medianTimeBefore ?? times.get(coin.height as number) },
  );
}
