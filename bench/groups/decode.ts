import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { Block } from '@coinparts/btc-blockchain/block';
import { Transaction } from '@coinparts/btc-transaction';
import * as scure from '@scure/btc-signer';
import * as bitcoinjs from 'bitcoinjs-lib';
import { transactionsOf } from '../../conformance/real-blocks.ts';
import { bitcore } from '../bitcore.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';
import { benchmarkBlock } from '../real-block.ts';

const COPIES = 20;
const LENIENT = {
  allowUnknownInputs: true,
  allowUnknownOutputs: true,
  allowUnknownVersion: true,
  disableScriptCheck: true,
};

/** Each gives the txid, and a sum over every output's value and script length. */
const DECODERS: Record<string, (bytes: Buffer) => [string, number]> = {
  coinparts(bytes) {
    const tx = Transaction.decode(bytes);
    return [
      tx.txid,
      tx.outputs.reduce((sum, output) => sum + Number(output.value) + output.scriptPubKey.length, 0),
    ];
  },
  'bitcoinjs-lib'(bytes) {
    const tx = bitcoinjs.Transaction.fromBuffer(bytes);
    return [
      tx.getId(),
      tx.outs.reduce((sum, output) => sum + Number(output.value) + output.script.length, 0),
    ];
  },
  '@scure/btc-signer'(bytes) {
    const tx = scure.Transaction.fromRaw(bytes, LENIENT);
    const outputs = Array.from({ length: tx.outputsLength }, (_, index) => tx.getOutput(index));
    return [
      tx.id,
      outputs.reduce((sum, output) => sum + Number(output.amount) + (output.script?.length ?? 0), 0),
    ];
  },
  'bitcore-lib'(bytes) {
    const tx = new bitcore.Transaction(bytes);
    // Its public `script` would also parse the script, which the others are not asked to do.
    return [
      tx.id,
      tx.outputs.reduce((sum, output) => sum + output.satoshis + output._scriptBuffer.length, 0),
    ];
  },
};

async function memoryInUse(): Promise<number> {
  // Array buffers are freed a little after a collection.
  for (let i = 0; i < 3; i++) await setImmediate(globalThis.gc?.());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function bytesHeldBy(make: () => Block): Promise<number> {
  const before = await memoryInUse();
  const held = Array.from({ length: COPIES }, make);
  return ((await memoryInUse()) - before) / held.length;
}

export const run: Group = async ({ vectors, report }) => {
  const block = benchmarkBlock(vectors);
  const raw = transactionsOf(block).map((tx) => Buffer.from(tx.encode()));

  const readings: [string, number | undefined, (tx: Transaction) => unknown][] = [
    ['as decoded, with every txid', 4, (tx) => tx.txid],
    ['with every output read', 4, (tx) => [tx.txid, tx.outputs]],
    ['with every field and id read', undefined, (tx) => [tx.txid, tx.wtxid, tx.inputs, tx.outputs]],
  ];
  for (const [label, atMost, read] of readings) {
    const held = await bytesHeldBy(() => {
      const decoded = Block.decode(block.bytes);
      for (const tx of decoded.transactions) read(tx);
      return decoded;
    });
    report(
      `memory to bytes, ${label}`,
      held / block.bytes.length,
      { atMost },
      `${(held / 1e6).toFixed(1)} MB for ${block.bytes.length} bytes`,
    );
  }

  const expected = raw.map(DECODERS['bitcoinjs-lib'] as (bytes: Buffer) => [string, number]);
  const contenders = Object.entries(DECODERS).map(([name, decode]) => [
    name,
    () =>
      assert(
        raw
          .map(decode)
          .every(([txid, sum], index) => txid === expected[index]?.[0] && sum === expected[index][1]),
      ),
  ]);
  const times: Record<string, number> = await takeTurns(Object.fromEntries(contenders), {
    rounds: 15,
    warmUps: 3,
  });
  const { coinparts = 0, ...peers } = times;
  report(
    'decode, outputs and txid: best peer to ours',
    Math.min(...Object.values(peers)) / coinparts,
    { atLeast: 2.5 },
    describeTimes(times),
  );
};
