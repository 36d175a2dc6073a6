// The little of bitcore-lib that the benchmarks call. It ships no types.
import { createRequire } from 'node:module';
import type { Coin } from '@coinparts/btc-transaction';

interface BitcoreOutput {
  readonly satoshis: number;
  readonly script: unknown;
  readonly _scriptBuffer: Buffer;
}

interface BitcoreTransaction {
  readonly id: string;
  readonly outputs: readonly BitcoreOutput[];
  readonly inputs: readonly { script: unknown; output: BitcoreOutput; getWitnesses(): Buffer[] | null }[];
}

interface Bitcore {
  Transaction: {
    new (bytes: Buffer): BitcoreTransaction;
    Output: new (fields: { satoshis: number; script: Buffer }) => BitcoreOutput;
  };
  Script: { Interpreter: { new (): { verify(...values: unknown[]): boolean } } & Record<string, number> };
}

export const bitcore: Bitcore = createRequire(import.meta.url)('bitcore-lib');

const FLAGS = [
  'P2SH',
  'DERSIG',
  'NULLDUMMY',
  'CHECKLOCKTIMEVERIFY',
  'CHECKSEQUENCEVERIFY',
  'WITNESS',
  'TAPROOT',
].reduce((flags, name) => flags | (bitcore.Script.Interpreter[`SCRIPT_VERIFY_${name}`] as number), 0);

/** Decodes a transaction and runs its scripts. Returns how many inputs passed. */
export function checkWithBitcore(bytes: Buffer, prevouts: readonly Coin[]): number {
  const tx = new bitcore.Transaction(bytes);
  for (const [index, input] of tx.inputs.entries()) {
    const { value, scriptPubKey } = prevouts[index] as Coin;
    input.output = new bitcore.Transaction.Output({
      satoshis: Number(value),
      script: Buffer.from(scriptPubKey),
    });
  }
  return tx.inputs.filter((input, index) =>
    new bitcore.Script.Interpreter().verify(
      input.script,
      input.output.script,
      tx,
      index,
      FLAGS,
      input.getWitnesses() ?? [],
      input.output.satoshis,
    ),
  ).length;
}
