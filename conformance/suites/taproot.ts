import assert from 'node:assert/strict';
import {
  CONSENSUS_FLAGS,
  PrivateKey,
  ScriptFlag,
  scriptToAddress,
  type TapTree,
  taprootOutput,
} from '@coinparts/btc-script';
import { outputCodec, runScriptChecks, Transaction } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { parseFlags } from '../core-format.ts';
import type { Suite } from '../suite.ts';

const bip340: Suite = {
  name: 'bips/bip340',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    type Column =
      'index' | 'secret key' | 'public key' | 'aux_rand' | 'message' | 'signature' | 'verification result';
    for (const row of vectors.csv<Column>('bips/bip340.csv')) {
      await check(`vector ${row.index}`, () => {
        const [signature, message] = [fromHex(row.signature), fromHex(row.message)];
        assert.equal(
          verifier.verifySchnorr(signature, message, fromHex(row['public key'])),
          row['verification result'] === 'TRUE',
        );
        if (row['secret key'])
          assert.deepEqual(
            new PrivateKey(fromHex(row['secret key'])).signSchnorr(message, fromHex(row.aux_rand)),
            signature,
          );
      });
    }
  },
};

type Tree = { script: string; leafVersion: number } | [Tree, Tree];

interface WalletVectors {
  scriptPubKey: {
    given: { internalPubkey: string; scriptTree: Tree | null };
    expected: { scriptPubKey: string; bip350Address: string; scriptPathControlBlocks?: string[] };
  }[];
  keyPathSpending: {
    given: { rawUnsignedTx: string; utxosSpent: { scriptPubKey: string; amountSats: number }[] };
    inputSpending: {
      given: { txinIndex: number; internalPrivkey: string; merkleRoot: string | null; hashType: number };
      intermediary: { sigHash: string };
      expected: { witness: [string] };
    }[];
    auxiliary: { fullySignedTx: string };
  }[];
}

function toTree(tree: Tree): TapTree {
  return Array.isArray(tree)
    ? [toTree(tree[0]), toTree(tree[1])]
    : { script: fromHex(tree.script), version: tree.leafVersion };
}

const bip341: Suite = {
  name: 'core/bip341_wallet_vectors',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    const { scriptPubKey, keyPathSpending } = vectors.json<WalletVectors>('core/bip341_wallet_vectors.json');
    for (const { given, expected } of scriptPubKey) {
      await check(expected.bip350Address, () => {
        const output = taprootOutput(
          fromHex(given.internalPubkey),
          given.scriptTree ? toTree(given.scriptTree) : undefined,
        );
        assert.equal(toHex(output.scriptPubKey), expected.scriptPubKey);
        assert.equal(scriptToAddress(output.scriptPubKey), expected.bip350Address);
        assert.deepEqual(
          output.leaves.map((leaf) => toHex(leaf.controlBlock)),
          expected.scriptPathControlBlocks ?? [],
        );
      });
    }
    for (const { given: spend, inputSpending, auxiliary } of keyPathSpending) {
      const prevouts = spend.utxosSpent.map((coin) => ({
        value: BigInt(coin.amountSats),
        scriptPubKey: fromHex(coin.scriptPubKey),
      }));
      for (const { given, intermediary, expected } of inputSpending) {
        await check(`input ${given.txinIndex}`, () => {
          const digest = Transaction.decode(spend.rawUnsignedTx).signatureHash(given.txinIndex, {
            version: 'taproot',
            prevouts,
            hashType: given.hashType,
          });
          assert.equal(toHex(digest), intermediary.sigHash);
          const key = new PrivateKey(fromHex(given.internalPrivkey)).tweak(
            given.merkleRoot ? fromHex(given.merkleRoot) : undefined,
          );
          assert.equal(toHex(key.signSchnorr(digest, new Uint8Array(32))), expected.witness[0].slice(0, 128));
        });
      }
      await check('the signed transaction', () =>
        assert(Transaction.decode(auxiliary.fullySignedTx).validate(prevouts, { verifier })),
      );
    }
  },
};

interface SpendCase {
  tx: string;
  prevouts: string[];
  index: number;
  flags: string;
  comment: string;
  final?: boolean;
  success?: { scriptSig: string; witness: string[] };
  failure?: { scriptSig: string; witness: string[] };
}

const spends: Suite = {
  name: 'taproot-spends',
  checksSignatures: true,
  async run({ vectors, verifier, check }) {
    for (const [line, row] of vectors.lines<SpendCase>('taproot-spends.jsonl.gz').entries()) {
      await check(`line ${line + 1} ${row.comment}`, () => {
        const unsigned = Transaction.decode(row.tx);
        const prevouts = row.prevouts.map((hex) => outputCodec.decode(hex));
        const passes = (solution: SpendCase['success'], flags: number): boolean => {
          const tx = unsigned.clone({
            inputs: unsigned.inputs.map((input, i) => (i === row.index ? { ...input, ...solution } : input)),
          });
          return runScriptChecks([{ tx, prevouts, flags, range: { start: row.index, end: row.index + 1 } }], {
            verifier,
          }).valid;
        };
        const flags = parseFlags(row.flags);
        assert(row.success || row.failure, 'the line has nothing to try');
        // Flags only add rules: what passes also passes under fewer, and what fails also fails under more.
        if (row.success)
          assert(passes(row.success, flags) && passes(row.success, flags & ~ScriptFlag.TAPROOT), 'refused');
        if (row.success && row.final && flags !== CONSENSUS_FLAGS)
          assert(passes(row.success, CONSENSUS_FLAGS), 'not final');
        if (row.failure) assert(!passes(row.failure, flags), 'accepted');
      });
    }
  },
};

export const suites = [bip340, bip341, spends];
