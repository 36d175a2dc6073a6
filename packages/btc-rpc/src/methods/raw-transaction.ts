import { Block, type ChainReader } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import { coinsByTransaction, describeInFull } from '../json/transaction.ts';
import { type Methods, method } from '../protocol/method.ts';
import { Code, RpcError } from '../protocol/rpc-error.ts';
import { asHash, asVerbosity } from '../protocol/values.ts';
import type { Backing } from './backing.ts';
import { requireBlock, requireBlockInfo } from './blocks.ts';

interface Wanted {
  readonly txid: string;
  readonly verbosity: number;
  readonly network: NetworkName;
}

async function fromBlock(
  chain: ChainReader,
  hash: string,
  { txid, verbosity, network }: Wanted,
): Promise<unknown> {
  const info = await requireBlockInfo(chain, hash);
  const block = await requireBlock(chain, info);
  const index = block.transactions.findIndex((each) => each.txid === txid);
  const tx = block.transactions[index];
  if (!tx) throw new RpcError(Code.notFound, 'No such transaction found in the provided block');
  if (verbosity <= 0) return tx.toHex();
  const spent = verbosity > 1 ? await chain.getSpentCoins(block.hash) : undefined;
  const { confirmations, entry } = info;
  return {
    in_active_chain: confirmations > 0,
    ...describeInFull(tx, { network, coins: coinsByTransaction(block, spent)[index], showsCoins: true }),
    blockhash: block.hash,
    confirmations: Math.max(0, confirmations),
    ...(confirmations > 0 && { time: entry.time, blocktime: entry.time }),
  };
}

export function rawTransactionMethods({ chain, mempool, network, chainNetwork }: Backing): Methods {
  const genesisTxid = Block.decode(chainNetwork.genesis).header.merkleRoot;
  return {
    getrawtransaction: method(
      'A transaction of the mempool, or of the block named. Verbosity 0 gives hex, 1 JSON, and 2 its fee and coins too.',
      ['txid: string', 'verbosity|verbose?: any', 'blockhash?: string'],
      ([id, level = 0, hash]) => {
        const txid = asHash(id, 'txid');
        if (txid === genesisTxid)
          throw new RpcError(Code.notFound, "The genesis block's coinbase is not an ordinary transaction");
        const verbosity = asVerbosity(level);
        if (hash !== undefined) {
          if (!chain) throw new RpcError(Code.misc, 'This server has no blocks');
          return fromBlock(chain, hash, { txid, verbosity, network });
        }
        const tx = mempool?.get(txid)?.tx;
        if (tx?.txid === txid) return verbosity > 0 ? describeInFull(tx, { network }) : tx.toHex();
        throw new RpcError(
          Code.notFound,
          "No such mempool transaction. This server has no transaction index: for a confirmed one, give its block's hash",
        );
      },
    ),
  };
}
