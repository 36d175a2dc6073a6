import assert from 'node:assert/strict';
import { Psbt } from '@coinparts/btc-psbt';
import {
  createMessagePsbt,
  encodeMessageProof,
  type SignedMessage,
  signMessage,
  verifyCoreMessage,
  verifyMessage,
} from '@coinparts/btc-psbt/message';
import type { Suite } from '../suite.ts';

const network = 'regtest';

interface Proofs {
  readonly address: string;
  readonly message: string;
  readonly type: string;
  readonly private_keys: string[];
  readonly bip322_signatures: string[];
  readonly lock_time?: number;
  readonly sequence?: number;
  readonly additional_inputs?: { value: number; pk_script: string }[][];
}

interface Bip322File {
  readonly tx_hashes?: {
    address: string;
    message: string;
    to_spend_tx_hash: string;
    to_sign_tx_hash: string;
  }[];
  readonly simple: Proofs[];
  readonly full?: Proofs[];
  readonly proof_of_funds?: Proofs[];
  readonly error: (SignedMessage & { description: string })[];
}

const bip322: Suite = {
  name: 'messages/bip322',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    const files = vectors.json<Record<string, Bip322File>>('messages/bip322.json.gz');
    for (const [name, file] of Object.entries(files)) {
      for (const row of file.tx_hashes ?? []) {
        await check(`${name}: the transactions for "${row.message}"`, () => {
          const { txid, inputs } = createMessagePsbt(row).unsignedTx;
          assert.deepEqual([inputs[0]?.txid, txid], [row.to_spend_tx_hash, row.to_sign_tx_hash]);
        });
      }
      const byFormat = { simple: file.simple, full: file.full, funds: file.proof_of_funds };
      for (const [format, rows = []] of Object.entries(byFormat)) {
        for (const row of rows) {
          for (const signature of row.bip322_signatures) {
            await check(`${name}: ${format} ${row.type}`, () => {
              const verdict = verifyMessage({ ...row, signature }, { verifier });
              assert.ok(verdict.valid, verdict.summary);
              assert.deepEqual(
                [verdict.format, verdict.locktime, verdict.sequence],
                [format, row.lock_time ?? 0, row.sequence ?? 0],
              );
              assert.deepEqual(
                verdict.coins.map(({ value, scriptPubKey }) => [
                  Number(value),
                  Buffer.from(scriptPubKey).toString('hex'),
                ]),
                (row.additional_inputs ?? []).flat().map(({ value, pk_script }) => [value, pk_script]),
              );
            });
          }
        }
      }
      for (const row of file.error)
        await check(`${name}: ${row.description}`, () =>
          assert.equal(verifyMessage(row, { verifier }).status, 'invalid'),
        );
    }
  },
};

type CoreRow =
  | (SignedMessage & { kind: 'sign'; wif: string })
  | (SignedMessage & { kind: 'verify'; name: string; answer: boolean | { error: string } })
  | (Omit<SignedMessage, 'signature'> & {
      kind: 'bip322';
      descriptor: string;
      locktime: number;
      sequence: number;
      psbt: string;
      full: string;
      simple: string | null;
    });

const CORE_ERRORS: Readonly<Record<string, string>> = {
  'Invalid address': 'invalid-address',
  'Address does not refer to key': 'not-p2pkh',
  'Malformed base64 encoding': 'invalid-base64',
};

function checkCore(row: CoreRow): void {
  if (row.kind === 'sign') {
    assert.equal(signMessage(row, row.wif, { network, format: 'legacy' }), row.signature);
    assert.ok(verifyCoreMessage(row, { network }) && verifyMessage(row, { network }).valid);
  } else if (row.kind === 'bip322') {
    const { descriptor, locktime, sequence, full, simple } = row;
    assert.equal(signMessage(row, descriptor, { network, locktime, sequence }), simple ?? full);
    assert.equal(signMessage(row, descriptor, { network, locktime, sequence, format: 'full' }), full);
    assert.equal(
      createMessagePsbt(row, { network, locktime, sequence }).unsignedTx.txid,
      Psbt.decode(row.psbt).unsignedTx.txid,
    );
    assert.equal(
      encodeMessageProof(Psbt.decode(row.psbt).sign(descriptor, { network }), { format: 'full' }),
      full,
    );
    for (const signature of [full, simple ?? full])
      assert.ok(verifyMessage({ ...row, signature }, { network }).valid);
  } else if (typeof row.answer === 'boolean') {
    assert.equal(verifyCoreMessage(row, { network }), row.answer);
  } else {
    assert.throws(() => verifyCoreMessage(row, { network }), { code: CORE_ERRORS[row.answer.error] });
  }
}

const core: Suite = {
  name: 'messages/core',
  async run({ vectors, check }) {
    for (const [line, row] of vectors.lines<CoreRow>('messages/core.jsonl.gz').entries())
      await check(`line ${line + 1}, ${row.kind}`, () => checkCore(row));
  },
};

const electrum: Suite = {
  name: 'messages/electrum',
  async run({ vectors, check }) {
    type Row = SignedMessage & { type: string; header: number; electrumAccepts: boolean };
    for (const row of vectors.lines<Row>('messages/electrum.jsonl.gz')) {
      await check(`${row.type}, header ${row.header}`, () =>
        assert.equal(verifyMessage(row, { network }).valid, row.electrumAccepts),
      );
    }
  },
};

export const suites = [bip322, core, electrum];
