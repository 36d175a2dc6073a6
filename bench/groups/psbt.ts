// From a PSBT's bytes to its signed transaction, with a key for each input. All three use @noble/curves.
// Each peer has one round, after a warm-up, as it takes up to a minute.
import assert from 'node:assert/strict';
import { Psbt } from '@coinparts/btc-psbt';
import { type PrivateKey, p2wpkh, taprootOutput } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { schnorr, secp256k1 } from '@noble/curves/secp256k1.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import * as scure from '@scure/btc-signer';
import * as bitcoinjs from 'bitcoinjs-lib';
import { coinOf, keyOf } from '../../test-support/wallet.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

const COUNT = 1000;

interface Job {
  readonly bytes: Uint8Array;
  readonly keys: readonly PrivateKey[];
  readonly txid: string;
  readonly isTaproot: boolean;
}

function jobOf(count: number, isTaproot: boolean): Job {
  const keys = Array.from({ length: count }, (_, n) => keyOf(`signer ${n}`));
  const inputs = keys.map(({ publicKey }, n) => {
    const taproot = isTaproot ? taprootOutput(publicKey) : undefined;
    return { ...coinOf(taproot ?? { scriptPubKey: p2wpkh(publicKey) }, n), taproot };
  });
  const value = inputs.reduce((sum, input) => sum + input.value - 100n, 0n);
  const psbt = Psbt.create({ inputs, outputs: [{ scriptPubKey: p2wpkh(keyOf('payee').publicKey), value }] });
  return { bytes: psbt.encode(), keys, txid: psbt.unsignedTx.txid, isTaproot };
}

function check({ txid }: Job, bytes: Uint8Array | undefined): void {
  const tx = Transaction.decode(bytes as Uint8Array);
  assert.ok(tx.txid === txid && tx.inputs.every(({ witness }) => witness.length > 0));
}

function byUs(job: Job): void {
  check(job, Psbt.decode(job.bytes).sign(job.keys).finalize().extract()?.encode());
}

function byScure(job: Job): void {
  const tx = scure.Transaction.fromPSBT(job.bytes);
  for (const [input, key] of job.keys.entries()) tx.signIdx(key.toBytes(), input);
  tx.finalize();
  check(job, tx.extract());
}

function byBitcoinjs(job: Job): void {
  const psbt = bitcoinjs.Psbt.fromBuffer(job.bytes);
  for (const [input, given] of job.keys.entries()) {
    const key = job.isTaproot ? given.tweak() : given;
    psbt.signInput(input, {
      publicKey: key.publicKey,
      sign: (digest) => secp256k1.sign(digest, key.toBytes(), { prehash: false }),
      signSchnorr: (digest) => schnorr.sign(digest, key.toBytes()),
    });
  }
  check(job, psbt.finalizeAllInputs().extractTransaction().toBuffer());
}

const PEERS = { '@scure/btc-signer': byScure, 'bitcoinjs-lib': byBitcoinjs };

/** The two curve functions that bitcoinjs-lib asks its user for. */
const nobleForBitcoinjs: Parameters<typeof bitcoinjs.initEccLib>[0] = {
  isXOnlyPoint: (key) => secp256k1.utils.isValidPublicKey(Uint8Array.of(2, ...key)),
  xOnlyPointAddTweak(key, tweak) {
    try {
      const offset = schnorr.Point.BASE.multiplyUnsafe(bytesToNumberBE(tweak));
      const sum = schnorr.utils.lift_x(bytesToNumberBE(key)).add(offset).toBytes(true);
      return { parity: sum[0] === 3 ? 1 : 0, xOnlyPubkey: sum.subarray(1) };
    } catch {
      return null;
    }
  },
};

export const run: Group = async ({ report }) => {
  bitcoinjs.initEccLib(nobleForBitcoinjs);
  for (const [name, isTaproot] of [
    ['P2WPKH', false],
    ['taproot', true],
  ] as const) {
    const [tenth, job] = [jobOf(COUNT / 10, isTaproot), jobOf(COUNT, isTaproot)];
    byUs(tenth);
    const ours = await takeTurns(
      { coinparts: () => byUs(job), 'a tenth, ten times': () => Array(10).fill(tenth).forEach(byUs) },
      { rounds: 3, warmUps: 0 },
    );
    const growth = (10 * ours.coinparts) / ours['a tenth, ten times'];
    report(`ten times the ${name} inputs, times as long`, growth, { atMost: 12 }, describeTimes(ours));
    for (const [peer, byPeer] of Object.entries(PEERS)) {
      byPeer(tenth);
      const times = await takeTurns(
        { coinparts: () => byUs(job), peer: () => byPeer(job) },
        { rounds: 1, warmUps: 0 },
      );
      const label = `sign and finalize ${COUNT} ${name} inputs, times as fast as ${peer}`;
      report(label, times.peer / times.coinparts, { atLeast: 1 }, describeTimes(times));
    }
  }
};
