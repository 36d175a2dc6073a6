// Makes regtest blocks with really signed spends. The same calls give the same blocks.
import {
  Block,
  BlockHeader,
  buildWitnessCommitment,
  type ChainCoin,
  type ChainNetwork,
  computeMerkleRoot,
  getNetwork,
  getSubsidy,
  type HeaderFields,
  hasProofOfWork,
} from '@coinparts/btc-blockchain';
import { buildScript, Opcode, PrivateKey, p2pkh, p2wpkh, p2wsh, Sighash } from '@coinparts/btc-script';
import { type Coin, outpointKey, Transaction, type TxOutput } from '@coinparts/btc-transaction';
import { BuildMessage, equalBytes, fromHex } from '@coinparts/crypto-binary';

export const MINER_KEY = new PrivateKey(new Uint8Array(32).fill(7));
/** P2WPKH of `MINER_KEY`. */
export const MINER_SCRIPT = p2wpkh(MINER_KEY.publicKey);
const SCRIPT_CODE = p2pkh(MINER_KEY.publicKey);
const TRUE_SCRIPT = Uint8Array.of(Opcode.OP_1);
/** Spent with no signature, for tests that need many transactions quickly. */
export const ANYONE_SCRIPT = p2wsh(TRUE_SCRIPT);

export interface MinerOptions {
  /** Defaults to regtest. */
  readonly network?: ChainNetwork;
  /** The first block's time. Defaults to the genesis block's, plus `spacing`. */
  readonly time?: number;
  /** Seconds between blocks. Defaults to 600. */
  readonly spacing?: number;
  /** What coinbases and change pay to: `MINER_SCRIPT`, the default, or `ANYONE_SCRIPT`. */
  readonly script?: Uint8Array;
  /** Gives `MINER_KEY`'s signature of a digest, in DER. Defaults to @noble. */
  readonly sign?: (digest: Uint8Array) => Uint8Array;
}

export interface SpendOptions {
  /** Defaults to the oldest mature coin. */
  readonly coins?: readonly Coin[];
  /** Paid first. What is left, less the fee, is split into `change` outputs (default 1) of the miner's. */
  readonly outputs?: readonly TxOutput[];
  readonly change?: number;
  /** Defaults to 1,000. */
  readonly fee?: bigint;
  readonly version?: number;
  readonly sequence?: number;
  readonly locktime?: number;
}

export interface MineOptions extends Partial<Pick<HeaderFields, 'version' | 'time' | 'bits'>> {
  /** Added to the coinbase, which otherwise claims the subsidy and no fees. */
  readonly extraReward?: bigint;
  /** Replaces the height and the branch's tag. */
  readonly coinbaseScript?: Uint8Array;
}

/** Finds a nonce. */
export function solve(fields: Omit<HeaderFields, 'nonce'>, network: Partial<ChainNetwork> = {}): BlockHeader {
  for (let nonce = 0; ; nonce++) {
    const header = BlockHeader.from({ ...fields, nonce });
    if (hasProofOfWork(header, { powHash: network.powHash })) return header;
  }
}

/** One branch, and a wallet of its coins. It checks nothing, so it makes invalid blocks as readily as valid. */
export class Miner {
  /** By height, from genesis. */
  blocks: Block[];
  /** The miner's coins that no `spend` has taken, oldest first. Those of unmined spends are not among them. */
  coins = new Map<string, ChainCoin>();
  readonly #options: MinerOptions;
  readonly #network: ChainNetwork;
  readonly #script: Uint8Array;
  /** Shared by all forks, so that no two make the same coinbase. */
  #branches = { count: 0 };
  #tag = 0;

  constructor(options: MinerOptions = {}) {
    this.#options = options;
    this.#network = options.network ?? getNetwork('regtest');
    this.#script = options.script ?? MINER_SCRIPT;
    this.blocks = [Block.decode(this.#network.genesis)];
  }

  get height(): number {
    return this.blocks.length - 1;
  }

  get tip(): Block {
    return this.blocks.at(-1) as Block;
  }

  /** Another miner whose branch parts from this one after `height`. It may spend the same coins. */
  fork(height = this.height): Miner {
    const other = new Miner(this.#options);
    other.#branches = this.#branches;
    other.#tag = ++this.#branches.count;
    for (const block of this.blocks.slice(1, height + 1)) other.#append(block);
    return other;
  }

  /** The coins that the next block may spend. */
  spendable(): ChainCoin[] {
    return [...this.coins.values()].filter(
      ({ coinbase, height }) => !coinbase || this.height + 1 - height >= 100,
    );
  }

  /** A signed transaction, not yet in a block. To spend its outputs at once, pass `coins: tx.toCoins()`. */
  spend(options: SpendOptions = {}): Transaction {
    const { coins = this.spendable().slice(0, 1), outputs = [], change = 1, fee = 1000n } = options;
    if (coins.length === 0) throw new Error('the miner has no mature coin: mine 100 blocks first');
    const sum = (list: readonly TxOutput[]): bigint => list.reduce((total, { value }) => total + value, 0n);
    const left = sum(coins) - sum(outputs) - fee;
    const shares = Array.from({ length: change }, (_, index) => ({
      value: left / BigInt(change) + (index === 0 ? left % BigInt(change) : 0n),
      scriptPubKey: this.#script,
    }));
    const { version, locktime, sequence } = options;
    const inputs = coins.map(({ txid, vout }) => ({ txid, vout, sequence }));
    const unsigned = Transaction.from({ version, locktime, inputs, outputs: [...outputs, ...shares] });
    for (const coin of coins) this.coins.delete(outpointKey(coin));
    return unsigned.clone({
      inputs: inputs.map((input, index) => ({
        ...input,
        witness: witnessFor(unsigned, index, coins[index] as Coin, this.#options),
      })),
    });
  }

  /** Adds a block of these transactions to the branch. */
  mine(transactions: readonly Transaction[] = [], options: MineOptions = {}): Block {
    const height = this.height + 1;
    const { header: previous } = this.tip;
    const { spacing = 600, time: firstTime } = this.#options;
    const hasSegwit = height >= this.#network.activation.segwit;
    const commitment = { value: 0n, scriptPubKey: buildWitnessCommitment([{ wtxid: '' }, ...transactions]) };
    const reward = getSubsidy(height, this.#network) + (options.extraReward ?? 0n);
    const coinbase = Transaction.from({
      inputs: [
        {
          txid: '0'.repeat(64),
          vout: 0xffffffff,
          scriptSig: options.coinbaseScript ?? buildScript([BigInt(height), BigInt(this.#tag)]),
          witness: hasSegwit ? [new Uint8Array(32)] : [],
        },
      ],
      outputs: [{ value: reward, scriptPubKey: this.#script }, ...(hasSegwit ? [commitment] : [])],
    });
    const all = [coinbase, ...transactions];
    const fields = {
      version: options.version ?? 0x20000000,
      prevBlock: previous.hash,
      merkleRoot: computeMerkleRoot(all.map((tx) => tx.txid)).root,
      time: options.time ?? (height === 1 ? firstTime : undefined) ?? previous.time + spacing,
      bits: options.bits ?? previous.bits,
    };
    return this.#append(Block.from({ header: solve(fields, this.#network), transactions: all }));
  }

  mineEmpty(count: number, options: MineOptions = {}): Block[] {
    return Array.from({ length: count }, () => this.mine([], options));
  }

  #append(block: Block): Block {
    const height = this.blocks.push(block) - 1;
    for (const tx of block.transactions) {
      for (const input of tx.inputs) this.coins.delete(outpointKey(input));
      for (const coin of tx.toCoins()) {
        if (equalBytes(coin.scriptPubKey, this.#script))
          this.coins.set(outpointKey(coin), { ...coin, height, coinbase: tx.isCoinbase() });
      }
    }
    return block;
  }
}

function witnessFor(
  tx: Transaction,
  index: number,
  { scriptPubKey, value }: Coin,
  { sign }: MinerOptions,
): Uint8Array[] {
  if (equalBytes(scriptPubKey, ANYONE_SCRIPT)) return [TRUE_SCRIPT];
  const digest = tx.signatureHash(index, { version: 'segwit', scriptCode: SCRIPT_CODE, value });
  return [
    Uint8Array.of(...(sign?.(digest) ?? MINER_KEY.signEcdsa(digest)), Sighash.ALL),
    MINER_KEY.publicKey,
  ];
}

/** Blocks as a bootstrap file, or one of Core's block files, holds them. */
export function toBlockFile(blocks: readonly Block[], magic = 'fabfb5da'): Uint8Array {
  const builder = new BuildMessage();
  for (const block of blocks)
    builder.putBytes(fromHex(magic)).putUInt32LE(block.size).putBytes(block.encode());
  return builder.view();
}
