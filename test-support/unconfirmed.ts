// Unconfirmed transactions that need no signature, with any fee, size and parents.
import { Blockchain, MemorySource, Mempool, type MempoolOptions } from '@coinparts/btc-blockchain';
import { Opcode, p2wsh } from '@coinparts/btc-script';
import { type Coin, Transaction, type TxOutput } from '@coinparts/btc-transaction';

/** It drops one item, so that a witness can set the weight to the unit. */
const SCRIPT = Uint8Array.of(Opcode.OP_DROP, Opcode.OP_1);
export const EASY_SCRIPT_PUBKEY = p2wsh(SCRIPT);
/** An empty pay-to-anchor output, which is dust. */
export const DUST: TxOutput = { value: 0n, scriptPubKey: Uint8Array.of(0x51, 0x02, 0x4e, 0x73) };

export interface Shape {
  readonly version?: number;
  /** How many outputs share what is left. Defaults to 2. */
  readonly outputs?: number;
  /** Bytes of OP_RETURN data. */
  readonly data?: number;
  /** Bytes of witness, up to 80. */
  readonly padding?: number;
  readonly extra?: readonly TxOutput[];
  readonly sequence?: number;
}

/** A confirmed coin of the source in `mempoolOver`, by its number. */
export function fund(vout: number, value = 10n ** 10n): Coin {
  return { txid: 'fe'.repeat(32), vout, value, scriptPubKey: EASY_SCRIPT_PUBKEY, height: 1, coinbase: false };
}

export function output(tx: Transaction, vout = 0): Coin {
  return { txid: tx.txid, vout, ...(tx.outputs[vout] as TxOutput) };
}

export function pay(coins: readonly Coin[], fee: bigint | number, shape: Shape = {}): Transaction {
  const { version = 2, outputs = 2, data = 0, padding = 0, extra = [], sequence = 0xfffffffd } = shape;
  const left = [...coins.map(({ value }) => value), ...extra.map(({ value }) => -value)].reduce(
    (sum, value) => sum + value,
    -BigInt(fee),
  );
  const share = left / BigInt(outputs);
  return Transaction.from({
    version,
    inputs: coins.map(({ txid, vout, scriptPubKey }, index) => ({
      txid,
      vout,
      sequence,
      witness: scriptPubKey.length === 4 ? [] : [new Uint8Array(index ? 0 : padding), SCRIPT],
    })),
    outputs: [
      ...Array.from({ length: outputs }, (_, index) => ({
        value: index ? share : left - share * BigInt(outputs - 1),
        scriptPubKey: EASY_SCRIPT_PUBKEY,
      })),
      ...(data ? [{ value: 0n, scriptPubKey: new Uint8Array(1 + data).fill(Opcode.OP_RETURN, 0, 1) }] : []),
      ...extra,
    ],
  });
}

/** An empty mempool over so many funds, and a `Blockchain` over that mempool. */
export function mempoolOver(
  count: number,
  options: Partial<MempoolOptions> = {},
): { mempool: Mempool; blockchain: Blockchain; source: MemorySource } {
  const coins = Array.from({ length: count }, (_, vout) => fund(vout));
  const source = new MemorySource({ coins, tip: { height: 200, medianTime: 1_700_000_000 } });
  const mempool = new Mempool({ source, maxHeldSize: 0, ...options });
  return { mempool, blockchain: new Blockchain({ source: mempool }), source };
}
