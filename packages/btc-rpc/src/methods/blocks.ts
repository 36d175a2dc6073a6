import {
  Block,
  BlockHeader,
  type BlockInfo,
  buildWitnessCommitment,
  type Chain,
  type ChainReader,
} from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import { DecodeError, equalBytes, fromHex, toBytes, toHex } from '@coinparts/crypto-binary';
import { describeBlock, describeHeader, describeWork, difficultyOf } from '../json/block.ts';
import { coinsByTransaction, describeInFull } from '../json/transaction.ts';
import { type Methods, method } from '../protocol/method.ts';
import { Code, RpcError, refusing } from '../protocol/rpc-error.ts';
import { asHash, asInteger, asVerbosity } from '../protocol/values.ts';
import { type Backing, isInitialDownload, writerOf } from './backing.ts';

const CORE_NAMES: Partial<Record<NetworkName, string>> = { mainnet: 'main', testnet3: 'test' };

export async function requireBlockInfo(chain: ChainReader, hash: string): Promise<BlockInfo> {
  const info = await chain.getBlockInfo(asHash(hash, 'blockhash'));
  if (!info) throw new RpcError(Code.notFound, 'Block not found');
  return info;
}

export async function requireBlock(chain: ChainReader, { entry }: BlockInfo): Promise<Block> {
  const block = await chain.getBlock(entry.hash);
  if (!block) throw new RpcError(Code.misc, 'Block not available (pruned, or not yet downloaded)');
  return block;
}

async function getBlockchainInfo(chain: ChainReader, { network, chainNetwork }: Backing): Promise<object> {
  const info = await chain.getInfo();
  const { tip, medianTime, bestHeader, pruneHeight, spv } = info;
  const prunes = writerOf(chain)?.prunes;
  const pruned = spv || pruneHeight > 0 || prunes === true;
  const { signetChallenge } = chainNetwork;
  return {
    chain: CORE_NAMES[network] ?? network,
    blocks: tip.height,
    headers: bestHeader.height,
    bestblockhash: tip.hash,
    time: tip.time,
    mediantime: medianTime,
    ...describeWork(tip),
    verificationprogress: bestHeader.height > tip.height ? tip.height / bestHeader.height : 1,
    initialblockdownload: isInitialDownload(info, chainNetwork),
    pruned,
    ...(pruned && { pruneheight: spv ? tip.height + 1 : pruneHeight, automatic_pruning: prunes }),
    signet_challenge: signetChallenge && toHex(toBytes(signetChallenge, 'signetChallenge')),
    warnings: [],
  };
}

async function getBlock(
  chain: ChainReader,
  hash: string,
  verbosity: number,
  network: NetworkName,
): Promise<unknown> {
  const info = await requireBlockInfo(chain, hash);
  const block = await requireBlock(chain, info);
  if (verbosity <= 0) return toHex(block.encode());
  const head = describeBlock(info, block);
  if (verbosity === 1) return { ...head, tx: block.transactions.map(({ txid }) => txid) };
  const coins = coinsByTransaction(block, await chain.getSpentCoins(block.hash));
  const showsCoins = verbosity > 2;
  return {
    ...head,
    tx: block.transactions.map((tx, at) => describeInFull(tx, { network, coins: coins[at], showsCoins })),
  };
}

export function blockMethods(chain: ChainReader, backing: Backing): Methods {
  return {
    getblockchaininfo: method('Describes the chain and its tip.', [], () =>
      getBlockchainInfo(chain, backing),
    ),
    getblockcount: method("The tip's height.", [], async () => (await chain.getInfo()).tip.height),
    getbestblockhash: method("The tip's hash.", [], async () => (await chain.getInfo()).tip.hash),
    getdifficulty: method("The tip's difficulty.", [], async () => difficultyOf((await chain.getInfo()).tip)),
    getblockhash: method(
      "The hash of the main chain's block at a height.",
      ['height: number'],
      async ([height]) => {
        const entry = asInteger(height, 'height') >= 0 && (await chain.getEntry(height));
        if (!entry) throw new RpcError(Code.badParameter, 'Block height out of range');
        return entry.hash;
      },
    ),
    getblockheader: method(
      'A header as JSON, or as hex if verbose is false.',
      ['blockhash: string', 'verbose?: bool'],
      async ([hash, verbose = true]) => {
        const info = await requireBlockInfo(chain, hash);
        return verbose ? describeHeader(info) : toHex(info.entry.header.encode());
      },
    ),
    getblock: method(
      'A block. Verbosity 0 gives hex, 1 (the default) txids, 2 transactions, and 3 their coins too.',
      ['blockhash: string', 'verbosity|verbose?: any'],
      ([hash, verbosity = 1]) =>
        getBlock(chain, asHash(hash, 'blockhash'), asVerbosity(verbosity), backing.network),
    ),
    getchaintips: method('The tip, and the end of every other known branch.', [], async () => {
      if (!chain.getChainTips) throw new RpcError(Code.misc, 'This chain cannot list its branches');
      return (await chain.getChainTips()).map(({ entry: { height, hash }, branchLength, status }) => ({
        height,
        hash,
        branchlen: branchLength,
        status,
      }));
    }),
  };
}

function requireWriter(chain: ChainReader): Chain {
  const writer = writerOf(chain);
  if (writer) return writer;
  throw new RpcError(Code.misc, 'This server only reads the chain: send blocks to the one that writes it');
}

/** Core ignores whatever follows a block or a header. */
function decodeStart<T>(what: string, hex: string, decode: (bytes: Uint8Array) => T): T {
  return refusing(Code.undecodable, `${what} decode failed: `, () => {
    const bytes = fromHex(hex);
    try {
      return decode(bytes);
    } catch (error) {
      if (DecodeError.is(error) && error.code === 'trailing-bytes')
        return decode(bytes.subarray(0, error.offset));
      throw error;
    }
  });
}

/** A miner may leave out the coinbase's witness, which then stands for 32 zero bytes (BIP141). */
async function withReservedValue(chain: Chain, block: Block): Promise<Block> {
  const { header, transactions } = block;
  const [coinbase, ...others] = transactions;
  if (!coinbase?.isCoinbase() || coinbase.hasWitness()) return block;
  const commitment = buildWitnessCommitment(transactions);
  const commits = coinbase.outputs.some(({ scriptPubKey }) =>
    equalBytes(scriptPubKey.subarray(0, commitment.length), commitment),
  );
  if (
    !commits ||
    !(await chain.getEntry(header.prevBlock)) ||
    !(await chain.isActive('segwit', header.prevBlock))
  )
    return block;
  const inputs = coinbase.inputs.map((input) => ({ ...input, witness: [new Uint8Array(32)] }));
  return Block.from({ header, transactions: [coinbase.clone({ inputs }), ...others] });
}

export function submitBlockMethods(chain: ChainReader): Methods {
  return {
    submitblock: method(
      'Adds a block. It gives null, or why the block was not connected (BIP22).',
      ['hexdata: string', 'dummy?: string'],
      async ([hex]) => {
        const writer = requireWriter(chain);
        const result = await writer.add(
          await withReservedValue(writer, decodeStart('Block', hex, Block.decode)),
        );
        if (result.status === 'connected') return null;
        return result.status === 'side-chain' ? 'inconclusive' : (result.reason ?? result.status);
      },
    ),
    submitheader: method("Adds a block's header, after its parent's.", ['hexdata: string'], async ([hex]) => {
      const { refused } = await requireWriter(chain).addHeaders([
        decodeStart('Block header', hex, BlockHeader.decode),
      ]);
      if (refused) throw new RpcError(Code.unverifiable, `${refused.reason}, ${refused.message}`);
    }),
  };
}
