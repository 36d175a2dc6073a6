// BIP322's two made-up transactions: to_spend pays the address, and to_sign spends that. Neither can be mined.
import { buildScript, Opcode } from '@coinparts/btc-script';
import { Transaction, type TxOutput } from '@coinparts/btc-transaction';
import { equalBytes } from '@coinparts/crypto-binary';
import { taggedHash } from '@coinparts/crypto-binary/hash';
import type { Challenge } from './encoding.ts';

const messageHash = /* @__PURE__ */ taggedHash('BIP0322-signed-message');

export const PROOF_OUTPUT: TxOutput = {
  value: 0n,
  scriptPubKey: /* @__PURE__ */ Uint8Array.of(Opcode.OP_RETURN),
};

export function toSpendOf({ script, message }: Challenge): Transaction {
  const scriptSig = buildScript([0n, messageHash(message)]);
  return Transaction.from({
    version: 0,
    inputs: [{ txid: '0'.repeat(64), vout: 0xffffffff, sequence: 0, scriptSig }],
    outputs: [{ value: 0n, scriptPubKey: script }],
  });
}

/** The to_sign that a simple proof stands for. */
export function simpleToSign({ txid }: Transaction, witness: readonly Uint8Array[]): Transaction {
  return Transaction.from({
    version: 0,
    inputs: [{ txid, vout: 0, sequence: 0, witness }],
    outputs: [PROOF_OUTPUT],
  });
}

/** Why a transaction is not a to_sign for this to_spend, if it is not. */
export function findShapeFault(
  { inputs: [first], outputs }: Transaction,
  toSpend: Transaction,
): string | undefined {
  if (first?.txid !== toSpend.txid || first.vout !== 0)
    return 'The proof was made for another message or address.';
  const [output] = outputs;
  return outputs.length === 1 &&
    output?.value === 0n &&
    equalBytes(output.scriptPubKey, PROOF_OUTPUT.scriptPubKey)
    ? undefined
    : 'The proof must have one output, a bare OP_RETURN of no value.';
}
