import { Block, computeMerkleRoot } from '@coinparts/btc-blockchain/block';
import { Transaction } from '@coinparts/btc-transaction';

export function hashOf(number: number): string {
  return number.toString(16).padStart(64, '0');
}

/** Well formed, though no chain would have it. */
export function sampleTx(number: number, witness: string[] = []): Transaction {
  return Transaction.from({
    inputs: [{ txid: hashOf(number + 1), vout: 0, witness }],
    outputs: [{ value: 1000, scriptPubKey: `0014${hashOf(number).slice(-40)}` }],
  });
}

export function sampleBlock(nonce: number, rest: readonly Transaction[] = []): Block {
  const coinbase = Transaction.from({
    inputs: [{ txid: hashOf(0), vout: 0xffffffff, scriptSig: '5151' }],
    outputs: [{ value: nonce, scriptPubKey: '51' }],
  });
  const transactions = [coinbase, ...rest];
  const merkleRoot = computeMerkleRoot(transactions.map(({ txid }) => txid)).root;
  return Block.from({
    header: { version: 4, prevBlock: hashOf(0), merkleRoot, time: 1, bits: 1, nonce },
    transactions,
  });
}
