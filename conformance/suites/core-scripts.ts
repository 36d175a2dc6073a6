import assert from 'node:assert/strict';
import { type ScriptErrorCode, ScriptFlag, taprootOutput } from '@coinparts/btc-script';
import { parseBtc, runScriptChecks, Transaction, type TxOutput } from '@coinparts/btc-transaction';
import { fromHex, toHex, toReversedHex } from '@coinparts/crypto-binary';
import { caseRows, parseCoreScript, parseFlags } from '../core-format.ts';
import type { Context, Suite } from '../suite.ts';

const ALL_FLAGS = Object.values(ScriptFlag).reduce((all, flag) => all | flag, 0);
/** Any valid point will do as the internal key of a one-leaf tree; this is the generator. */
const INTERNAL_KEY = fromHex('79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798');

/** The interpreter's answer, which the runner must give too. */
async function errorOf(
  tx: Transaction,
  prevouts: TxOutput[],
  flags: number,
  { verifier, runner }: Pick<Context, 'verifier' | 'runner'>,
): Promise<ScriptErrorCode | 'OK'> {
  const verdict = runScriptChecks([{ tx, prevouts, flags }], { verifier });
  assert.deepEqual(await runner.run([{ tx, prevouts, flags }]), verdict);
  return verdict.valid ? 'OK' : verdict.code;
}

function readWitness(items: string[]): { witness: Uint8Array[]; outputKey: string } {
  const witness: Uint8Array[] = [];
  let outputKey = '';
  for (const item of items) {
    if (item === '#CONTROLBLOCK#') {
      const { scriptPubKey, leaves } = taprootOutput(INTERNAL_KEY, { script: witness.at(-1) as Uint8Array });
      witness.push(...leaves.map((leaf) => leaf.controlBlock));
      outputKey = `0x${toHex(scriptPubKey.subarray(2))}`;
    } else witness.push(item.startsWith('#SCRIPT#') ? parseCoreScript(item.slice(8)) : fromHex(item));
  }
  return { witness, outputKey };
}

const scripts: Suite = {
  name: 'core/script_tests',
  checksSignatures: true,
  async run({ vectors, check, ...backEnd }) {
    for (const [line, row] of caseRows(vectors.json<unknown[][]>('core/script_tests.json'))) {
      await check(`row ${line} ${JSON.stringify(row)}`, async () => {
        const extra = Array.isArray(row[0]) ? row[0] : undefined;
        const [unlock = '', lock = '', flags = '', expected] = row.slice(extra ? 1 : 0) as string[];
        const { witness, outputKey } = readWitness(extra?.slice(0, -1) ?? []);
        const value = parseBtc(extra?.at(-1) ?? 0);
        const credit = Transaction.from({
          version: 1,
          inputs: [{ txid: '0'.repeat(64), vout: 0xffffffff, scriptSig: '0000' }],
          outputs: [{ value, scriptPubKey: parseCoreScript(lock.replace('#TAPROOTOUTPUT#', outputKey)) }],
        });
        const spend = Transaction.from({
          version: 1,
          inputs: [{ txid: credit.txid, vout: 0, scriptSig: parseCoreScript(unlock), witness }],
          outputs: [{ value, scriptPubKey: '' }],
        });
        assert.equal(await errorOf(spend, [...credit.outputs], parseFlags(flags), backEnd), expected);
      });
    }
  },
};

type TxRow = [
  coins: [txid: string, vout: number, script: string, value?: number][],
  tx: string,
  flags: string,
];

function readTxRow([coins, hex]: TxRow): { tx: Transaction; prevouts: TxOutput[] } {
  const tx = Transaction.decode(hex);
  const prevouts = tx.inputs.map(({ txid, vout }) => {
    const coin = coins.find((row) => row[0] === txid && row[1] >>> 0 === vout);
    assert(coin, 'the row lacks a coin');
    return { scriptPubKey: parseCoreScript(coin[2]), value: BigInt(coin[3] ?? 0) };
  });
  return { tx, prevouts };
}

const validTransactions: Suite = {
  name: 'core/tx_valid',
  checksSignatures: true,
  async run({ vectors, check, ...backEnd }) {
    for (const [line, row] of caseRows(vectors.json<TxRow[]>('core/tx_valid.json'))) {
      await check(`row ${line}`, async () => {
        const { tx, prevouts } = readTxRow(row);
        assert(tx.isSane());
        assert.equal(await errorOf(tx, prevouts, ALL_FLAGS & ~parseFlags(row[2]), backEnd), 'OK');
      });
    }
  },
};

const invalidTransactions: Suite = {
  name: 'core/tx_invalid',
  checksSignatures: true,
  async run({ vectors, check, ...backEnd }) {
    for (const [line, row] of caseRows(vectors.json<TxRow[]>('core/tx_invalid.json'))) {
      await check(`row ${line}`, async () => {
        assert.equal(Transaction.decode(row[1]).isSane(), row[2] !== 'BADTX');
        if (row[2] === 'BADTX') return;
        const { tx, prevouts } = readTxRow(row);
        assert.notEqual(await errorOf(tx, prevouts, parseFlags(row[2]), backEnd), 'OK');
      });
    }
  },
};

const sighashes: Suite = {
  name: 'core/sighash',
  async run({ vectors, check }) {
    const rows = vectors.json<[string, string, number, number, string][]>('core/sighash.json');
    for (const [line, [hex, script, index, hashType, expected]] of caseRows(rows)) {
      await check(`row ${line}`, () => {
        const digest = Transaction.decode(hex).signatureHash(index, {
          version: 'legacy',
          scriptCode: fromHex(script),
          hashType,
        });
        assert.equal(toReversedHex(digest), expected);
      });
    }
  },
};

export const suites = [scripts, validTransactions, invalidTransactions, sighashes];
