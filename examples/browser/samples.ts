// The page's samples, made at build time from throwaway keys.
import { readFileSync } from 'node:fs';
import { Psbt } from '@coinparts/btc-psbt';
import type { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import { Descriptor } from '@coinparts/descriptor';
import { HDKey } from '@scure/bip32';

export interface Sample {
  readonly name: string;
  readonly data: string;
  readonly coins?: string;
}

const read = (name: string): string =>
  readFileSync(new URL(`../sample/${name}`, import.meta.url), 'utf8').trim();
const hashOf = (text: string): Uint8Array => sha256(new TextEncoder().encode(text));

const ACCOUNT = "48'/0'/0'/2'";
const signers = ['first', 'second', 'third'].map((name) => HDKey.fromMasterSeed(hashOf(`${name} signer`)));
const keys = signers.map(
  (key) =>
    `[${key.fingerprint.toString(16).padStart(8, '0')}/${ACCOUNT}]${key.derive(`m/${ACCOUNT}`).publicExtendedKey}/0/*`,
);
const wallet = Descriptor.parse(`wsh(sortedmulti(2,${keys}))`);
const coin = {
  txid: toHex(hashOf('a coin')),
  vout: 1,
  value: 95_000_000n,
  scriptPubKey: wallet.derive(0).scriptPubKey,
  height: 900_000,
  coinbase: false,
};
const coins = JSON.stringify(
  [{ ...coin, value: Number(coin.value), scriptPubKey: toHex(coin.scriptPubKey) }],
  undefined,
  1,
);
const payment = { value: 30_000_000n, scriptPubKey: `0014${toHex(hashOf('a shop')).slice(0, 40)}` };
const change = { value: 64_998_000n, scriptPubKey: wallet.derive(1).scriptPubKey };

function signed(outputs: readonly (typeof payment | typeof change)[], count: number): Psbt {
  const psbt = Psbt.create({ inputs: [{ txid: coin.txid, vout: coin.vout }], outputs }).update({
    descriptors: [wallet],
    coins: [coin],
  });
  return psbt.sign(signers.slice(0, count).map((key) => key.privateExtendedKey));
}

function withSignaturesSwapped(tx: Transaction): Transaction {
  const inputs = tx.inputs.map((input) => ({
    ...input,
    witness: [0, 2, 1, 3].map((item) => input.witness[item] as Uint8Array),
  }));
  return tx.clone({ inputs });
}

const finished = (psbt: Psbt): Transaction => psbt.finalize().extract() as Transaction;

export const SAMPLES: readonly Sample[] = [
  { name: 'Valid', data: read('tx.hex'), coins: read('coins.json') },
  { name: 'Wrong amount signed', data: read('wrong-amount.hex'), coins: read('coins.json') },
  {
    name: 'Repairable multisig',
    data: withSignaturesSwapped(finished(signed([payment, change], 2))).toHex(),
    coins,
  },
  { name: 'Forgotten change', data: finished(signed([payment], 2)).toHex(), coins },
  { name: 'Hex alone', data: read('tx.hex') },
  { name: 'Half-signed PSBT', data: signed([payment, change], 1).toBase64() },
  { name: 'Cut short', data: read('tx.hex').slice(0, -60) },
  {
    name: 'A script',
    data: 'OP_2 OP_3 OP_ADD OP_DUP OP_TOALTSTACK OP_5 OP_EQUAL OP_IF <cafe> OP_SHA256 OP_ELSE OP_0 OP_ENDIF',
  },
];
