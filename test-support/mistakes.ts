// Breaks one input of a valid spend in each way that needs no private key, and says what must then be found.
import {
  buildOutputScript,
  buildScript,
  convertPublicKey,
  Opcode,
  p2pkh,
  p2sh,
  p2wpkh,
  p2wsh,
  taprootOutput,
} from '@coinparts/btc-script';
import type { CauseCode, InputKind, TxInput, TxOutput } from '@coinparts/btc-transaction';
import { concatBytes, equalBytes, fromHex, toHex, toReversedHex } from '@coinparts/crypto-binary';
import { type Broken, Target } from './target.ts';

const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const EMPTY = new Uint8Array(0);
const STRANGER = fromHex('02c6047f9441ed7d6d3045406e95c07cd85c778e4b8cef3ca7abac09b95c709ee5');

function der(r: ArrayLike<number>, s: ArrayLike<number>, ...rest: number[]): Uint8Array {
  return Uint8Array.of(
    0x30,
    r.length + s.length + 4,
    2,
    r.length,
    ...Array.from(r),
    2,
    s.length,
    ...Array.from(s),
    ...rest,
  );
}

function toNumber(bytes: Uint8Array): bigint {
  return BigInt(`0x${toHex(bytes)}`);
}

function toScalar(number: bigint): Uint8Array {
  return fromHex(number.toString(16).padStart(64, '0'));
}

function lockOf(kind: InputKind, key: Uint8Array): Uint8Array {
  if (kind === 'p2pkh') return p2pkh(key);
  return kind === 'p2wpkh' ? p2wpkh(key) : p2sh(p2wpkh(key));
}

export interface Mistake {
  readonly name: string;
  readonly code: CauseCode;
  /** Whether repair must give the original back. */
  readonly isRepairable: boolean;
  /** Nothing where the mistake cannot be made. */
  readonly make: (target: Target) => Broken | false | undefined;
}

function mistakes(
  code: CauseCode,
  isRepairable: boolean,
  makers: Record<string, Mistake['make']>,
): Mistake[] {
  return Object.entries(makers).map(([name, make]) => ({ name, code, isRepairable, make }));
}

export const MISTAKES: readonly Mistake[] = [
  ...mistakes('unsigned', false, {
    'never signed': (t) => t.withInput({ scriptSig: EMPTY, witness: [] }),
    'nested, with no witness': (t) => t.kind.startsWith('p2sh-') && t.withInput({ witness: [] }),
    'placeholders for signatures': (t) =>
      t.signed.length > 0 &&
      (t.isMultisig || t.args.length <= 2) &&
      !t.script.includes(Opcode.OP_CHECKSEQUENCEVERIFY) &&
      t.withItems(t.args.map((item, at) => (t.signed.includes(at) ? new Uint8Array(item.length) : item))),
  }),
  ...mistakes('wrong-spend-type', false, {
    'the coin is P2PK': (t) =>
      t.key && t.withCoin({ scriptPubKey: buildOutputScript({ type: 'pubkey', publicKey: t.key }) }),
    'the coin is taproot': (t) => t.key?.length === 33 && t.withCoin(taprootOutput(t.key)),
    'the coin is P2PKH': (t) => t.key && t.kind !== 'p2pkh' && t.withCoin({ scriptPubKey: p2pkh(t.key) }),
    'the coin is P2WPKH': (t) =>
      t.key?.length === 33 && t.kind !== 'p2wpkh' && t.withCoin({ scriptPubKey: p2wpkh(t.key) }),
    'the coin is nested': (t) =>
      t.kind === 'p2pkh'
        ? t.key?.length === 33 && t.withCoin({ scriptPubKey: p2sh(p2wpkh(t.key)) })
        : t.kind === 'p2sh' && t.withCoin({ scriptPubKey: p2sh(p2wsh(t.script)) }),
    'the coin is plain P2SH': (t) =>
      t.kind.endsWith('p2wsh') && t.script.length <= 520 && t.withCoin({ scriptPubKey: p2sh(t.script) }),
    'a taproot spend of P2WPKH': (t) => t.isTaproot && t.withCoin({ scriptPubKey: p2wpkh(STRANGER) }),
  }),
  ...mistakes('wrong-spend-type', true, {
    'the witness in the scriptSig': (t) =>
      t.signed.length > 0 &&
      t.input.witness.length > 0 &&
      t.script.length <= 520 &&
      t.withInput({ scriptSig: buildScript(t.input.witness), witness: [] }),
    'the scriptSig in the witness': (t) =>
      t.input.witness.length === 0 && t.withInput({ scriptSig: EMPTY, witness: [...t.args, ...t.tail] }),
  }),
  ...mistakes('item-missing', true, {
    'no key': (t) => t.key && t.withItems(t.args.slice(0, 1)),
    'no dummy': (t) => t.isMultisig && t.withItems(t.args.slice(1)),
    'no nested redeem script': (t) => t.kind.startsWith('p2sh-') && t.withInput({ scriptSig: EMPTY }),
  }),
  ...mistakes('item-missing', false, {
    'no script': (t) => t.tail.length > 0 && t.args.length > 0 && t.withItems(t.args, t.tail.slice(1)),
    'no control block': (t) => t.tail.length > 1 && t.withItems(t.args, t.tail.slice(0, 1)),
  }),
  ...mistakes('extra-item', true, {
    'an empty item in front': (t) => t.withItems([EMPTY, ...t.args]),
    'a key in front': (t) => t.kind !== 'p2pk' && t.withItems([STRANGER, ...t.args]),
    'an empty item at the end': (t) => t.withItems(t.args, [...t.tail, EMPTY]),
    'a signature twice': (t) =>
      t.signed[0] !== undefined &&
      t.withItems(t.args.toSpliced(t.signed[0], 0, t.args[t.signed[0]] as Uint8Array)),
  }),
  ...mistakes('items-out-of-order', true, {
    'the key first': (t) => t.key && t.withItems(t.args.toReversed()),
    'the script first': (t) =>
      t.tail.length > 0 && t.args.length > 0 && t.withItems([t.script, ...t.args], t.tail.slice(1)),
    'all reversed': (t) =>
      t.tail.length > 0 && t.args.length > 0 && t.withItems(t.tail.toReversed(), t.args.toReversed()),
    'the control block first': (t) => t.tail.length > 1 && t.withItems(t.args, t.tail.toReversed()),
    'the dummy last': (t) => t.isMultisig && t.withItems([...t.args.slice(1), EMPTY]),
  }),
  ...mistakes('signatures-out-of-order', true, {
    'signatures swapped': (t) => {
      const [a = 0, b] = t.signed;
      return (
        b !== undefined &&
        t.withItems(t.args.with(a, t.args[b] as Uint8Array).with(b, t.args[a] as Uint8Array))
      );
    },
  }),
  ...mistakes('too-few-signatures', false, {
    'a signature left out': (t) => t.signed.length > 1 && t.isMultisig && t.withItems(t.args.slice(0, -1)),
    'a signature left empty': (t) =>
      t.signed.length > 1 && (t.isMultisig || t.isTaproot) && t.withSignature(() => EMPTY),
    'one signer twice': (t) =>
      t.signed.length > 1 && t.withSignature(() => t.args[t.signed[0] as number] as Uint8Array),
  }),
  ...mistakes('signature-encoding', true, {
    'no sighash byte': (t) => t.withEcdsa((r, s) => der(r, s)),
    'a sighash type of 4 bytes': (t) => t.withEcdsa((r, s, type) => der(r, s, type, 0, 0, 0)),
    'a sighash byte of zero': (t) => t.withEcdsa((r, s) => der(r, s, 0)),
    'R padded': (t) => t.withEcdsa((r, s, type) => der([0, ...r], s, type)),
    'S padded': (t) => t.withEcdsa((r, s, type) => der(r, [0, ...s], type)),
    'R negative': (t) => t.withEcdsa((r, s, type) => r[0] === 0 && der(r.subarray(1), s, type)),
    'a wrong DER length': (t) =>
      t.withEcdsa((r, s, type) => der(r, s, type).with(1, r.length + s.length + 5)),
    "S's length twice": (t) =>
      t.withEcdsa(
        (r, s, type) =>
          s.length === 32 &&
          ((s[31] as number) & 0x7c) !== 0 &&
          der(r, [32, ...s.subarray(0, 31)], s[31] as number, type),
      ),
    'high S': (t) => t.withEcdsa((r, s, type) => der(r, [0, ...toScalar(ORDER - toNumber(s))], type)),
    'bare R and S': (t) =>
      t.withEcdsa((r, s, type) => Uint8Array.of(...toScalar(toNumber(r)), ...toScalar(toNumber(s)), type)),
    'a zero after Schnorr': (t) =>
      t.isTaproot && t.withSignature((item) => item.length === 64 && concatBytes([item, Uint8Array.of(0)])),
  }),
  ...mistakes('wrong-sighash-type', true, {
    'marked with another type': (t) =>
      t.signsAll &&
      t.withSignature((item) => (item.length === 64 ? Uint8Array.of(...item, 1) : item.with(-1, 0x81))),
  }),
  ...mistakes('wrong-key-form', true, {
    'the other form of the key': (t) =>
      t.key &&
      t.withItems(t.args.with(1, convertPublicKey(t.key, { compressed: t.key.length > 33 }) as Uint8Array)),
    'an x-only key': (t) => t.key && t.withItems(t.args.with(1, t.key.subarray(1, 33))),
  }),
  ...mistakes('wrong-key', true, {
    'another key given': (t) => t.key && t.withItems(t.args.with(1, STRANGER)),
  }),
  ...mistakes('wrong-key', false, {
    "another key's coin": (t) => t.key && t.withCoin({ scriptPubKey: lockOf(t.kind, STRANGER) }),
  }),
  ...mistakes('wrong-parity', true, {
    'the parity flipped': (t) =>
      t.tail[1] && t.withItems(t.args, t.tail.with(1, t.tail[1].with(0, (t.tail[1][0] as number) ^ 1))),
  }),
  ...mistakes('leaf-not-committed', false, {
    'a coin with no tree': (t) => t.tail[1] && t.withCoin(taprootOutput(t.tail[1].subarray(1, 33))),
    'another leaf': (t) =>
      t.tail[1] && t.withItems(t.args, t.tail.with(0, t.script.with(1, (t.script[1] as number) ^ 1))),
  }),
  ...mistakes('edited-after-signing', false, {
    'an input added': (t) =>
      t.signsAll &&
      t.withTx({ inputs: [...t.tx.inputs, { txid: 'ab'.repeat(32), vout: 1 }] }, [
        ...t.coins,
        { value: 5000n, scriptPubKey: p2wpkh(STRANGER) },
      ]),
    'an output added': (t) =>
      t.signsAll && t.withTx({ outputs: [...t.tx.outputs, { value: 600n, scriptPubKey: p2wpkh(STRANGER) }] }),
    'an output lowered': (t) => {
      const last = t.tx.outputs.at(-1) as TxOutput;
      return (
        t.signsAll &&
        last.value > 100n &&
        t.withTx({ outputs: t.tx.outputs.with(-1, { ...last, value: last.value - 100n }) })
      );
    },
    'the lock time set': (t) =>
      t.signed.length > 0 && t.withTx({ locktime: t.tx.locktime === 0 ? 834_567 : t.tx.locktime + 1 }),
    'the sequence changed': (t) =>
      t.signed.length > 0 &&
      t.withInput({ sequence: t.input.sequence >= 0xfffffffe ? 0xfffffffd : t.input.sequence + 1 }),
    'the version changed': (t) => t.signed.length > 0 && t.withTx({ version: t.tx.version === 2 ? 3 : 2 }),
  }),
  ...mistakes('wrong-digest', false, {
    'the txids reversed': (t) =>
      t.signed.length > 0 &&
      t.withTx({
        inputs: t.tx.inputs.map((input) => ({ ...input, txid: toReversedHex(fromHex(input.txid)) })),
      }),
  }),
  ...mistakes('wrong-amount', false, {
    'an amount off by one': (t) =>
      t.signed.length > 0 && t.input.witness.length > 0 && t.withCoin({ value: t.coin.value + 1n }),
  }),
  ...mistakes('coins-out-of-order', false, {
    'two coins swapped': (t) => {
      const other = t.coins.findIndex(({ scriptPubKey }) => !equalBytes(scriptPubKey, t.coin.scriptPubKey));
      return (
        other >= 0 && {
          tx: t.tx,
          coins: t.coins.with(t.index, t.coins[other] as TxOutput).with(other, t.coin),
        }
      );
    },
  }),
  ...mistakes('wrong-input', true, {
    'two solutions swapped': (t) => {
      const [at, other] = [t.index + 1, t.tx.inputs[t.index + 1]];
      if (!other || t.signed.length === 0 || new Target(t, at).signed.length === 0) return false;
      const solutionOf = ({ scriptSig, witness }: TxInput): Partial<TxInput> => ({ scriptSig, witness });
      return t.withTx({
        inputs: t.tx.inputs
          .with(at, { ...other, ...solutionOf(t.input) })
          .with(t.index, { ...t.input, ...solutionOf(other) }),
      });
    },
  }),
];
