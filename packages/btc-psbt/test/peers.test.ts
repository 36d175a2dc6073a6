// PSBTs go to and come from bitcoinjs-lib and @scure/btc-signer.
import { Psbt } from '@coinparts/btc-psbt';
import { STANDARD_FLAGS } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { HDKey } from '@scure/bip32';
import * as scure from '@scure/btc-signer';
import * as bitcoinjs from 'bitcoinjs-lib';
import { ECPairFactory } from 'ecpair';
import * as ecc from 'tiny-secp256k1';
import { expect, test } from 'vitest';
import { signedByBitcoinjs } from '../../../test-support/other-signers.ts';
import { COSIGNERS, MULTISIG, NUMS, network, payment } from '../../../test-support/psbt.ts';
import { alice, bob, carol } from '../../../test-support/wallet.ts';

const WALLETS = [
  MULTISIG,
  'pkh(@A)',
  'wpkh(@A)',
  'sh(wpkh(@B))',
  'sh(multi(2,@A,@B))',
  'tr(@A)',
  `tr(${NUMS},multi_a(2,@A,@B))`,
];
const SIGNERS = ['AB', 'A', 'A', 'B', 'AB', 'A', 'AB'];
const KEY_PATH = 5;

const secretOf = (name) =>
  HDKey.fromExtendedKey(COSIGNERS[name].master, { private: 0x04358394, public: 0x043587cf }).derive(
    "m/48'/1'/0'/0/3",
  ).privateKey;
const eachSignature = (sign) => {
  for (const [input, names] of SIGNERS.entries()) for (const name of names) sign(input, secretOf(name));
};
const relays = (bytes, coins) => Transaction.decode(bytes).fillCoins(coins).verify({ flags: STANDARD_FLAGS });
const { psbt } = payment(WALLETS);
const signedByUs = psbt.sign([COSIGNERS.A.master, COSIGNERS.B.master], { network });

bitcoinjs.initEccLib(ecc);

test('bitcoinjs-lib signs ours, and we finalize it', () => {
  const theirs = bitcoinjs.Psbt.fromBase64(psbt.toBase64());
  eachSignature((input, secret) => {
    const pair = ECPairFactory(ecc).fromPrivateKey(secret);
    const tweak = bitcoinjs.crypto.taggedHash('TapTweak', pair.publicKey.subarray(1));
    theirs.signInput(input, input === KEY_PATH ? pair.tweak(tweak) : pair);
  });
  expect(relays(Psbt.decode(theirs.toBuffer()).finalize().extract().encode(), psbt.coins)).toBe(true);
});

test.each([0, 2])('@scure/btc-signer signs ours of version %i, and we finalize it', (version) => {
  const theirs = scure.Transaction.fromPSBT(psbt.toVersion(version).encode());
  eachSignature((input, secret) => theirs.signIdx(secret, input));
  expect(relays(Psbt.decode(theirs.toPSBT(version)).finalize().extract().encode(), psbt.coins)).toBe(true);
});

test('both finalize what we signed', () => {
  const first = bitcoinjs.Psbt.fromBuffer(signedByUs.encode())
    .finalizeAllInputs()
    .extractTransaction()
    .toBuffer();
  const second = scure.Transaction.fromPSBT(signedByUs.encode());
  second.finalize();
  expect([relays(first, psbt.coins), relays(second.extract(), psbt.coins)]).toEqual([true, true]);
});

test('we sign one that bitcoinjs-lib made, and it finalizes that', () => {
  const theirs = signedByBitcoinjs();
  for (const input of theirs.data.inputs) {
    delete input.partialSig;
    delete input.tapKeySig;
  }
  const ours = Psbt.decode(theirs.toBase64()).sign([alice, bob]);
  const tx = bitcoinjs.Psbt.fromBase64(ours.toBase64()).finalizeAllInputs().extractTransaction();
  expect(relays(tx.toBuffer(), ours.coins)).toBe(true);
});

test.each([0, 2])(
  'we sign one of version %i that @scure/btc-signer made, and it finalizes that',
  (version) => {
    const theirs = new scure.Transaction();
    const [x, y] = [bob, carol].map(({ publicKey }) => publicKey.subarray(1));
    const locks = [
      scure.p2wpkh(alice.publicKey),
      scure.p2sh(scure.p2wsh(scure.p2ms(2, [alice.publicKey, bob.publicKey]))),
      scure.p2tr(x),
      scure.p2tr(undefined, [scure.p2tr_ms(2, [x, y]), scure.p2tr_pk(alice.publicKey.subarray(1))]),
    ];
    for (const [index, lock] of locks.entries())
      theirs.addInput({
        ...lock,
        txid: 'bb'.repeat(32),
        index,
        witnessUtxo: { script: lock.script, amount: 9000n },
      });
    theirs.addOutput({ script: locks[0].script, amount: 30_000n });
    const ours = Psbt.decode(theirs.toPSBT(version)).sign([alice, bob, carol]);
    const back = scure.Transaction.fromPSBT(ours.encode());
    back.finalize();
    expect(relays(back.extract(), ours.coins)).toBe(true);
  },
);
