// Wallets and unsigned PSBTs for tests. The keys are public knowledge: never send money to them.
import { Psbt, type PsbtInit } from '@coinparts/btc-psbt';
import { p2pkh } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { Descriptor } from '@coinparts/descriptor';
import { HDKey } from '@scure/bip32';
import { keyOf } from './wallet.ts';

export const network = 'regtest';
const VERSIONS = { private: 0x04358394, public: 0x043587cf };

export interface Cosigner {
  readonly master: string;
  readonly fingerprint: string;
  /** Key expressions, with an origin and both branches. */
  readonly secret: string;
  readonly shared: string;
}

function cosigner(seed: number): Cosigner {
  const master = HDKey.fromMasterSeed(new Uint8Array(32).fill(seed), VERSIONS);
  const account = master.derive("m/48'/1'/0'");
  const fingerprint = master.fingerprint.toString(16).padStart(8, '0');
  const written = (key: string): string => `[${fingerprint}/48h/1h/0h]${key}/<0;1>/*`;
  return {
    master: master.privateExtendedKey,
    fingerprint,
    secret: written(account.privateExtendedKey),
    shared: written(account.publicExtendedKey),
  };
}

export const COSIGNERS = { A: cosigner(1), B: cosigner(2), C: cosigner(3), D: cosigner(4) };
export const NUMS = '50929b74c1a04954b78b4b6035e97a5e078a5a0f28ec96d547bfee9ace803ac0';
export const PAYEE = p2pkh(keyOf('payee').publicKey);

/** A descriptor in which `@A` stands for a cosigner, with the private keys of those named in `holders`. */
export function descriptorOf(template: string, holders = ''): string {
  return template.replace(/@([A-D])/g, (_, name: keyof typeof COSIGNERS) =>
    holders.includes(name) ? COSIGNERS[name].secret : COSIGNERS[name].shared,
  );
}

export function branchesOf(template: string): [receive: Descriptor, change: Descriptor] {
  return Descriptor.parse(descriptorOf(template), { network }).expand() as [Descriptor, Descriptor];
}

export interface Payment {
  readonly parent: Transaction;
  /** As its creator made it, and once updated. */
  readonly bare: Psbt;
  readonly psbt: Psbt;
}

/** Spends 100,000 sat at index 3 of each wallet. It pays 30,000, a fee of 2,000, and change to the first wallet. */
export function payment(
  templates: string | readonly string[],
  init: PsbtInit & { sequence?: number } = {},
): Payment {
  const wallets = [templates].flat().map(branchesOf);
  const parent = Transaction.from({
    inputs: [{ txid: 'aa'.repeat(32), vout: 0, witness: ['01'] }],
    outputs: wallets.map(([receive]) => ({ ...receive.derive(3), value: 100_000 })),
  });
  const change = wallets[0]?.[1].derive(2).scriptPubKey as Uint8Array;
  const bare = Psbt.create({
    inputs: wallets.map((_, vout) => ({ txid: parent.txid, vout, sequence: init.sequence })),
    outputs: [
      { scriptPubKey: PAYEE, value: 30_000 },
      { scriptPubKey: change, value: 100_000 * wallets.length - 32_000 },
    ],
    ...init,
  });
  return { parent, bare, psbt: bare.update({ descriptors: wallets.flat(), coins: parent, range: 3 }) };
}

/** Each of these cosigners signs in turn, with a descriptor that holds only their own key. */
export function signedBy(psbt: Psbt, template: string, names: string): Psbt {
  return [...names].reduce((result, name) => result.sign(descriptorOf(template, name), { network }), psbt);
}

/** With one input's fields changed. */
export function editInput(
  psbt: Psbt,
  change: (map: Psbt['maps']['global']) => Psbt['maps']['global'],
  at = 0,
): Psbt {
  return Psbt.fromMaps({
    ...psbt.maps,
    inputs: psbt.maps.inputs.map((map, index) => (index === at ? change(map) : map)),
  });
}

export const PREIMAGE = new Uint8Array(32).fill(7);
const HASH = '4bb06f8e4e3a7715d201d573d0aa423762e55dabd61a2c02278fa56cc6d294e0';
export const MULTISIG = 'wsh(sortedmulti(2,@A,@B,@C))';
export const VAULT = 'wsh(or_d(pk(@A),and_v(v:pkh(@B),older(12))))';
export const TREE = 'tr(@A,{multi_a(2,@B,@C),and_v(v:pkh(@D),older(12))})';
export const HASH_LOCK = `wsh(andor(pk(@A),sha256(${HASH}),and_v(v:pk(@B),after(100))))`;

/** A way to spend each kind of wallet: its descriptor, who signs, and the locks that it needs. */
export const SPENDS: readonly [
  template: string,
  signers: string,
  locks?: { sequence?: number; locktime?: number },
][] = [
  ['pkh(@A)', 'A'],
  ['wpkh(@A)', 'A'],
  ['sh(wpkh(@A))', 'A'],
  ['sh(multi(2,@A,@B,@C))', 'CA'],
  [`sh(${MULTISIG})`, 'BC'],
  [MULTISIG, 'ABC'],
  ['tr(@A)', 'A'],
  ['rawtr(@A)', 'A'],
  [TREE, 'A'],
  [TREE, 'BC'],
  [TREE, 'D', { sequence: 12 }],
  [VAULT, 'A'],
  [VAULT, 'B', { sequence: 12 }],
  [HASH_LOCK, 'A'],
  [HASH_LOCK, 'B', { locktime: 100 }],
  [`tr(${NUMS},thresh(2,pk(@A),s:pk(@B),sln:older(12)))`, 'B', { sequence: 12 }],
];
