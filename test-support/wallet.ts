// Keys, coins and really signed spends for tests. The keys are public knowledge: never send money to them.
import {
  buildOutputScript,
  buildScript,
  Opcode,
  PrivateKey,
  p2pkh,
  p2sh,
  p2wpkh,
  p2wsh,
  taprootOutput,
} from '@coinparts/btc-script';
import {
  type Coin,
  type InputOptions,
  type Transaction,
  TransactionBuilder,
} from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';

function hashOf(text: string): Uint8Array {
  return sha256(new TextEncoder().encode(text));
}

export function keyOf(name: string, compressed = true): PrivateKey {
  return new PrivateKey(hashOf(`coinparts test key ${name}`), { compressed });
}

export function xOnly({ publicKey }: PrivateKey): Uint8Array {
  return publicKey.subarray(1, 33);
}

export const [alice, bob, carol] = [keyOf('alice'), keyOf('bob'), keyOf('carol')];

/** A way to lock a coin: what the builder needs for it, and who signs. */
export type Lock = Omit<InputOptions, 'txid' | 'vout' | 'value' | 'scriptPubKey'> & {
  readonly scriptPubKey: Uint8Array;
  readonly signers: readonly PrivateKey[];
};

const multisig = buildOutputScript({
  type: 'multisig',
  required: 2,
  publicKeys: [alice, bob, carol].map((key) => key.publicKey),
});
const multiA = buildScript([
  xOnly(alice),
  Opcode.OP_CHECKSIG,
  xOnly(bob),
  Opcode.OP_CHECKSIGADD,
  xOnly(carol),
  Opcode.OP_CHECKSIGADD,
  2n,
  Opcode.OP_NUMEQUAL,
]);
const plain = taprootOutput(alice.publicKey);
const tree = taprootOutput(alice.publicKey, [
  { script: buildScript([xOnly(bob), Opcode.OP_CHECKSIG]) },
  { script: multiA },
]);
const old = keyOf('uncompressed', false);

export const LOCKS = {
  p2pk: { scriptPubKey: buildOutputScript({ type: 'pubkey', publicKey: alice.publicKey }), signers: [alice] },
  p2pkh: { scriptPubKey: p2pkh(alice.publicKey), signers: [alice] },
  p2pkhUncompressed: { scriptPubKey: p2pkh(old.publicKey), signers: [old] },
  p2wpkh: { scriptPubKey: p2wpkh(alice.publicKey), signers: [alice] },
  nestedP2wpkh: { scriptPubKey: p2sh(p2wpkh(alice.publicKey)), publicKey: alice.publicKey, signers: [alice] },
  bareMultisig: { scriptPubKey: multisig, signers: [carol, alice] },
  p2shMultisig: { scriptPubKey: p2sh(multisig), redeemScript: multisig, signers: [bob, alice] },
  p2wshMultisig: { scriptPubKey: p2wsh(multisig), witnessScript: multisig, signers: [carol, bob] },
  nestedP2wshMultisig: {
    scriptPubKey: p2sh(p2wsh(multisig)),
    witnessScript: multisig,
    signers: [alice, bob, carol],
  },
  taprootKey: { scriptPubKey: plain.scriptPubKey, taproot: plain, signers: [alice] },
  taprootKeyWithTree: { scriptPubKey: tree.scriptPubKey, taproot: tree, signers: [alice] },
  taprootLeaf: { scriptPubKey: tree.scriptPubKey, taproot: tree, leaf: 0, signers: [bob] },
  taprootMultisig: { scriptPubKey: tree.scriptPubKey, taproot: tree, leaf: 1, signers: [carol, alice] },
} satisfies Record<string, Lock>;

/** A made-up coin, the same for the same `n`. */
export function coinOf({ scriptPubKey }: Pick<Lock, 'scriptPubKey'>, n = 0): Coin {
  return {
    txid: toHex(hashOf(`coin ${n}`)),
    vout: n % 3,
    value: 100_000n + BigInt(n) * 1111n,
    scriptPubKey,
    height: 100,
    coinbase: false,
  };
}

export interface SpendOptions {
  readonly coins?: readonly Coin[];
  readonly fee?: bigint;
  readonly version?: number;
  readonly locktime?: number;
  readonly sequence?: number;
}

/** Spends a coin under each lock to one output. */
export function spend(
  locks: readonly Lock[],
  options: SpendOptions = {},
): { tx: Transaction; coins: readonly Coin[] } {
  const { coins = locks.map((lock, n) => coinOf(lock, n)), fee = 1000n, sequence } = options;
  const builder = new TransactionBuilder(options);
  for (const [n, lock] of locks.entries()) builder.addInput({ sequence, ...lock, ...(coins[n] as Coin) });
  builder.addOutput({
    scriptPubKey: p2wpkh(bob.publicKey),
    value: coins.reduce((sum, { value }) => sum + value, -fee),
  });
  for (const key of new Set(locks.flatMap(({ signers }) => signers))) builder.sign(key);
  return { tx: builder.build(), coins };
}

export function coinsToJson(coins: readonly Coin[]): object[] {
  return coins.map((coin) => ({
    ...coin,
    value: Number(coin.value),
    scriptPubKey: toHex(coin.scriptPubKey),
  }));
}
