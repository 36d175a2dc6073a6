// Writes a regtest chain of full blocks to a bootstrap file.
import { appendFileSync } from 'node:fs';
import { loadVerifier } from '@coinparts/btc-native';
import type { Coin, Transaction } from '@coinparts/btc-transaction';
import koffi from 'koffi';
import { MINER_KEY, Miner, toBlockFile } from '../../test-support/miner.ts';

const FULL_WEIGHT = 3_990_000;
const FIRST_COINS = 20_000;

export type Sign = (digest: Uint8Array) => Uint8Array;

/** @noble would take minutes to sign the chain, so the system's libsecp256k1 does, if it is there. */
export function fastestSigner(): Sign {
  const { backEnd, library } = loadVerifier();
  if (backEnd !== 'libsecp256k1') return (digest) => MINER_KEY.signEcdsa(digest);
  const secp = koffi.load(library);
  const context = secp.func('void *secp256k1_context_create(unsigned int)')(0x201);
  const sign = secp.func('int secp256k1_ecdsa_sign(void *, void *, void *, void *, void *, void *)');
  const toDer = secp.func('int secp256k1_ecdsa_signature_serialize_der(void *, void *, void *, void *)');
  const [secret, signature, der] = [MINER_KEY.toBytes(), new Uint8Array(64), new Uint8Array(72)];
  return (digest) => {
    const length = BigUint64Array.of(72n);
    sign(context, signature, digest, secret, null, null);
    toDer(context, der, length, signature);
    return der.slice(0, Number(length[0]));
  };
}

/**
 * Each transaction spends two P2WPKH coins, picked at random from all there are, and makes two or three. So the
 * set of coins grows, and a longer chain reaches further back.
 */
export function generateChain(path: string, fullBlocks: number, sign: Sign): void {
  const miner = new Miner({ sign });
  const pool: Coin[] = [];
  const keep = (tx: Transaction): void => {
    // The miner's one script, and not a view that would keep the whole transaction alive.
    for (const coin of tx.toCoins())
      pool.push({ ...coin, scriptPubKey: pool[0]?.scriptPubKey ?? coin.scriptPubKey });
  };
  let seed = 1;
  const take = (): Coin => {
    seed = (seed * 48_271) % 0x7fffffff;
    const [coin, last] = [pool[seed % pool.length] as Coin, pool.at(-1) as Coin];
    pool[seed % pool.length] = last;
    pool.pop();
    return coin;
  };
  miner.mineEmpty(100);
  const fanOut = miner.spend({ change: FIRST_COINS });
  miner.mine([fanOut]);
  keep(fanOut);
  appendFileSync(path, toBlockFile(miner.blocks));

  for (let count = 1; count <= fullBlocks; count++) {
    const transactions: Transaction[] = [];
    for (let weight = 0; weight < FULL_WEIGHT; ) {
      const tx = miner.spend({ coins: [take(), take()], change: 2 + (transactions.length % 2), fee: 0n });
      transactions.push(tx);
      weight += tx.weight;
      keep(tx);
    }
    appendFileSync(path, toBlockFile([miner.mine(transactions)]));
    miner.coins.clear();
    miner.blocks.fill(miner.tip);
  }
}
