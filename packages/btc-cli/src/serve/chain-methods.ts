import {
  Block,
  type BlockInfo,
  type Chain,
  type ChainReader,
  getNetwork,
  type Mempool,
} from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import type { Outpoint } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { describeScript } from '../decoded.ts';
import { describeHeader, describeTransactions, describeWork } from './block-json.ts';
import { spenderOf } from './mempool-methods.ts';
import { asBoolean, asHash, asInteger, asString, asVerbosity, type Methods } from './method.ts';
import { Code, RpcError, refusing } from './rpc-error.ts';

const CORE_NAMES: Partial<Record<NetworkName, string>> = { mainnet: 'main', testnet3: 'test' };
const DAY = 24 * 60 * 60;

async function getBlockchainInfo(chain: ChainReader, network: NetworkName): Promise<object> {
  const { tip, medianTime, bestHeader, pruneHeight, spv } = await chain.getInfo();
  const { minimumChainWork = 0n, maxTipAge = DAY } = getNetwork(network);
  return {
    chain: CORE_NAMES[network] ?? network,
    blocks: tip.height,
    headers: bestHeader.height,
    bestblockhash: tip.hash,
    time: tip.time,
    mediantime: medianTime,
    ...describeWork(tip),
    verificationprogress: bestHeader.height > tip.height ? tip.height / bestHeader.height : 1,
    initialblockdownload: tip.chainwork < minimumChainWork || tip.time < Date.now() / 1000 - maxTipAge,
    pruned: spv || pruneHeight > 0,
    pruneheight: pruneHeight > 0 ? pruneHeight : undefined,
    warnings: [],
  };
}

async function requireBlock(chain: ChainReader, hash: unknown): Promise<BlockInfo> {
  const info = await chain.getBlockInfo(asHash(hash, 'blockhash'));
  if (!info) throw new RpcError(Code.notFound, 'Block not found');
  return info;
}

async function getBlock(
  chain: ChainReader,
  info: BlockInfo,
  verbosity: number,
  network: NetworkName,
): Promise<unknown> {
  const block = await chain.getBlock(info.entry.hash);
  if (!block) throw new RpcError(Code.misc, 'Block not available (pruned, or not yet downloaded)');
  if (verbosity <= 0) return toHex(block.encode());
  const tx =
    verbosity === 1
      ? block.transactions.map(({ txid }) => txid)
      : describeTransactions(block, await chain.getSpentCoins(block.hash), verbosity > 2, network);
  return {
    ...describeHeader(info),
    strippedsize: block.baseSize,
    size: block.size,
    weight: block.weight,
    tx,
  };
}

async function getTxOut(
  chain: ChainReader,
  mempool: Mempool | undefined,
  outpoint: Outpoint,
  network: NetworkName,
): Promise<object | null> {
  if (mempool && (await spenderOf(mempool, outpoint, network))) return null;
  const {
    tip,
    coins: [confirmed],
  } = await chain.getCoins([outpoint]);
  const coin =
    confirmed ??
    mempool
      ?.get(outpoint.txid)
      ?.tx.toCoins()
      .find(({ txid, vout }) => txid === outpoint.txid && vout === outpoint.vout);
  if (!coin) return null;
  const confirmations = confirmed ? tip.height - confirmed.height + 1 : 0;
  return {
    bestblock: tip.hash,
    confirmations,
    value: coin.value,
    scriptPubKey: describeScript(coin.scriptPubKey, { network }),
    coinbase: coin.coinbase,
  };
}

export function chainMethods(
  chain: ChainReader,
  mempool: Mempool | undefined,
  network: NetworkName,
): Methods {
  return {
    getblockchaininfo: { params: [], run: () => getBlockchainInfo(chain, network) },
    getblockcount: { params: [], run: async () => (await chain.getInfo()).tip.height },
    getbestblockhash: { params: [], run: async () => (await chain.getInfo()).tip.hash },
    getblockhash: {
      params: ['height'],
      async run([given]) {
        const height = asInteger(given, 'height');
        const entry = height >= 0 && height < 2 ** 31 && (await chain.getEntry(height));
        if (!entry) throw new RpcError(Code.badParameter, 'Block height out of range');
        return entry.hash;
      },
    },
    getblockheader: {
      params: ['blockhash', 'verbose?'],
      async run([hash, verbose = true]) {
        const info = await requireBlock(chain, hash);
        return asBoolean(verbose, 'verbose') ? describeHeader(info) : toHex(info.entry.header.encode());
      },
    },
    getblock: {
      params: ['blockhash', 'verbosity|verbose?'],
      run: async ([hash, verbosity = 1]) =>
        getBlock(chain, await requireBlock(chain, hash), asVerbosity(verbosity), network),
    },
    gettxout: {
      params: ['txid', 'n', 'include_mempool?'],
      run([txid, n, withMempool = true]) {
        const vout = asInteger(n, 'n');
        if (vout < -(2 ** 31) || vout >= 2 ** 32) throw new RpcError(Code.misc, 'JSON integer out of range');
        return getTxOut(
          chain,
          asBoolean(withMempool, 'include_mempool') ? mempool : undefined,
          { txid: asHash(txid, 'txid'), vout: vout >>> 0 },
          network,
        );
      },
    },
    gettxoutsetinfo: {
      params: ['hash_type?'],
      async run([type = 'hash_serialized_3'], signal) {
        if (type !== 'hash_serialized_3' && type !== 'none')
          throw new RpcError(Code.badParameter, 'hash_type must be hash_serialized_3 or none');
        const { height, tip, utxoCount, utxoValue, hashSerialized3 } = await chain.getUtxoSetInfo({ signal });
        return {
          height,
          bestblock: tip,
          txouts: utxoCount,
          hash_serialized_3: type === 'none' ? undefined : hashSerialized3,
          total_amount: utxoValue,
        };
      },
    },
  };
}

/** `chain` is absent on a server that only reads. */
export function writerMethods(chain: Chain | undefined): Methods {
  return {
    submitblock: {
      params: ['hexdata', 'dummy?'],
      async run([hex]) {
        if (!chain)
          throw new RpcError(
            Code.misc,
            'This server only reads the database: send blocks to the one that runs with --write',
          );
        const result = await chain.add(
          refusing(Code.undecodable, 'Block decode failed: ', () => Block.decode(asString(hex, 'hexdata'))),
        );
        if (result.status === 'connected') return null;
        return result.status === 'side-chain' ? 'inconclusive' : (result.reason ?? result.status);
      },
    },
  };
}
