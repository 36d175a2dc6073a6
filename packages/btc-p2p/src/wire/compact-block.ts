// BIP152, version 2: short ids are made from wtxids.
import { Block, isMutated } from '@coinparts/btc-blockchain/block';
import type { Transaction } from '@coinparts/btc-transaction';
import { BuildMessage, fromReversedHex } from '@coinparts/crypto-binary';
import { sha256, siphash24 } from '@coinparts/crypto-binary/hash';
import { toBlock } from '../arguments.ts';
import { PeerError } from '../errors.ts';
import { randomNonce } from '../random.ts';
import type { CompactBlock } from './messages.ts';

function shortIdsOf({ header, nonce }: Pick<CompactBlock, 'header' | 'nonce'>): (tx: Transaction) => number {
  const key = sha256(new BuildMessage(88).putBytes(header.encode()).putUInt64LE(nonce).view()).subarray(
    0,
    16,
  );
  return ({ wtxid }) => Number(BigInt.asUintN(48, siphash24(key, fromReversedHex(wtxid))));
}

/** Only the coinbase is sent whole, since no mempool has it. */
export function toCompactBlock(block: Block, nonce = randomNonce()): CompactBlock {
  const { header, transactions } = toBlock(block);
  const shortIds = transactions.slice(1).map(shortIdsOf({ header, nonce }));
  return { header, nonce, shortIds, prefilled: transactions.slice(0, 1).map((tx) => ({ index: 0, tx })) };
}

/** A block being rebuilt from a compact block and the transactions at hand. */
export class PartialBlock {
  /** The positions to ask for with `getblocktxn`. */
  readonly missing: readonly number[];
  readonly #compact: CompactBlock;
  readonly #slots: (Transaction | undefined)[];

  /** Throws a `PeerError` if the compact block is malformed. */
  constructor(compact: CompactBlock, candidates: Iterable<Transaction>) {
    const { shortIds, prefilled } = compact;
    const slots = Array<Transaction | undefined>(shortIds.length + prefilled.length).fill(undefined);
    if (slots.length === 0 || prefilled.some(({ index }) => index >= slots.length))
      throw new PeerError('protocol', 'a compact block is empty, or has an index past its end');
    for (const { index, tx } of prefilled) slots[index] = tx;
    const open = (): number[] => slots.flatMap((tx, index) => (tx ? [] : [index]));
    const positions = new Map(open().map((index, at) => [shortIds[at], index]));
    const shortIdOf = shortIdsOf(compact);
    for (const tx of positions.size > 0 ? candidates : []) {
      const id = shortIdOf(tx);
      const index = positions.get(id);
      if (index === undefined || slots[index]?.wtxid === tx.wtxid) continue;
      // Two candidates with one id: only the peer can tell which is meant.
      if (slots[index]) positions.delete(id);
      slots[index] = slots[index] ? undefined : tx;
    }
    this.#compact = compact;
    this.#slots = slots;
    this.missing = open();
  }

  /** Gives nothing if the result is not the header's block, as after a collision: get the full block then. */
  complete(missing: readonly Transaction[] = []): Block | undefined {
    if (missing.length !== this.missing.length) return undefined;
    let next = 0;
    const transactions = this.#slots.map((tx) => tx ?? (missing[next++] as Transaction));
    const block = Block.from({ header: this.#compact.header, transactions });
    return isMutated(block) ? undefined : block;
  }
}
