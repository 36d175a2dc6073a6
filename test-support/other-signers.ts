// The same spends, signed by other libraries.
import type { Coin } from '@coinparts/btc-transaction';
import { Transaction } from '@coinparts/btc-transaction';
import * as scure from '@scure/btc-signer';
import * as bitcoinjs from 'bitcoinjs-lib';
import { ECPairFactory } from 'ecpair';
import * as ecc from 'tiny-secp256k1';
import { alice, bob, LOCKS, type Lock, xOnly } from './wallet.ts';

const LOCKED: readonly Lock[] = [
  LOCKS.p2pkh,
  LOCKS.p2wpkh,
  { ...LOCKS.nestedP2wpkh, redeemScript: LOCKS.p2wpkh.scriptPubKey },
  LOCKS.p2shMultisig,
  LOCKS.p2wshMultisig,
  LOCKS.taprootKey,
];
const TAPROOT = LOCKED.length - 1;
const PAYMENT = { script: LOCKS.p2wpkh.scriptPubKey, value: 295_000n };

export const parent = Transaction.from({
  inputs: [{ txid: 'ee'.repeat(32), vout: 0 }],
  outputs: LOCKED.map(({ scriptPubKey }) => ({ value: 50_000n, scriptPubKey })),
});
export const parentCoins: readonly Coin[] = parent.toCoins();

/** The fields of a PSBT input that both libraries name alike. */
function scriptsOf({ redeemScript, witnessScript }: Lock, index: number): object {
  return {
    ...(redeemScript && { redeemScript }),
    ...(witnessScript && { witnessScript }),
    ...(index === TAPROOT ? { tapInternalKey: xOnly(alice) } : { nonWitnessUtxo: parent.encode() }),
  };
}

/** Signed, but not finalized. */
export function signedByBitcoinjs(): bitcoinjs.Psbt {
  bitcoinjs.initEccLib(ecc);
  const psbt = new bitcoinjs.Psbt();
  for (const [index, lock] of LOCKED.entries()) {
    const utxo = index === TAPROOT && { witnessUtxo: { script: lock.scriptPubKey, value: 50_000n } };
    psbt.addInput({ hash: parent.txid, index, ...scriptsOf(lock, index), ...utxo });
  }
  psbt.addOutput(PAYMENT);
  for (const [index, { signers }] of LOCKED.entries()) {
    for (const key of signers) {
      const pair = ECPairFactory(ecc).fromPrivateKey(key.toBytes());
      psbt.signInput(
        index,
        index === TAPROOT ? pair.tweak(bitcoinjs.crypto.taggedHash('TapTweak', xOnly(key))) : pair,
      );
    }
  }
  return psbt;
}

/** Finalized. It has one more input, which spends a tapscript. */
export function signedByScure(): { psbt: scure.Transaction; coins: Coin[] } {
  const psbt = new scure.Transaction();
  for (const [index, lock] of LOCKED.entries()) {
    psbt.addInput({
      txid: parent.txid,
      index,
      ...scriptsOf(lock, index),
      witnessUtxo: { script: lock.scriptPubKey, amount: 50_000n },
    });
  }
  const leaf = scure.p2tr(undefined, { script: scure.p2tr_pk(xOnly(bob)).script });
  const coin = { txid: 'dd'.repeat(32), vout: 1, value: 1000n, scriptPubKey: leaf.script };
  psbt.addInput({
    txid: coin.txid,
    index: coin.vout,
    ...leaf,
    witnessUtxo: { script: leaf.script, amount: coin.value },
  });
  psbt.addOutput({ script: PAYMENT.script, amount: PAYMENT.value });
  for (const [index, { signers }] of [...LOCKED, { signers: [bob] }].entries())
    for (const key of signers) psbt.signIdx(key.toBytes(), index);
  psbt.finalize();
  return { psbt, coins: [...parentCoins, coin] };
}
