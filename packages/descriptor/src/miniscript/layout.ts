// The script of each fragment (BIP379).
import { Opcode } from '@coinparts/btc-script';
import type { Key } from '../keys/key.ts';
import type { Fragment, Subs } from './fragment.ts';

/** The place of a key, or of its hash. In a sorted multisig, `key` only marks one of the places. */
export interface KeySlot {
  readonly key: Key;
  readonly isHashed?: boolean;
}

/** A number is an opcode; a bigint and bytes are pushed. */
export type Item = number | bigint | Uint8Array | KeySlot;

export const HASH_OPCODES = {
  sha256: 'OP_SHA256',
  hash256: 'OP_HASH256',
  ripemd160: 'OP_RIPEMD160',
  hash160: 'OP_HASH160',
} as const;

/** Whether the opcode after this one is the same with OP_VERIFY built in. */
export function hasVerifyForm(item: unknown): item is number {
  const { OP_EQUAL, OP_NUMEQUAL, OP_CHECKSIG, OP_CHECKMULTISIG } = Opcode;
  return item === OP_EQUAL || item === OP_NUMEQUAL || item === OP_CHECKSIG || item === OP_CHECKMULTISIG;
}

export function layoutOf<Sub>(fragment: Fragment, subs: Subs<Sub>): (Item | Sub)[] {
  const [x, y, z] = subs;
  const { OP_IF, OP_NOTIF, OP_ELSE, OP_ENDIF, OP_DUP, OP_SIZE, OP_EQUAL, OP_EQUALVERIFY } = Opcode;
  switch (fragment.name) {
    case '0':
    case '1':
      return [BigInt(fragment.name)];
    case 'pk_k':
      return [{ key: fragment.key }];
    case 'pk_h':
      return [OP_DUP, Opcode.OP_HASH160, { key: fragment.key, isHashed: true }, OP_EQUALVERIFY];
    case 'older':
      return [BigInt(fragment.lock), Opcode.OP_CHECKSEQUENCEVERIFY];
    case 'after':
      return [BigInt(fragment.lock), Opcode.OP_CHECKLOCKTIMEVERIFY];
    case 'multi': {
      const { threshold, keys } = fragment;
      return [
        BigInt(threshold),
        ...keys.map((key) => ({ key })),
        BigInt(keys.length),
        Opcode.OP_CHECKMULTISIG,
      ];
    }
    case 'multi_a': {
      const checks = fragment.keys.flatMap((key, i) => [
        { key },
        i === 0 ? Opcode.OP_CHECKSIG : Opcode.OP_CHECKSIGADD,
      ]);
      return [...checks, BigInt(fragment.threshold), Opcode.OP_NUMEQUAL];
    }
    case 'a':
      return [Opcode.OP_TOALTSTACK, x, Opcode.OP_FROMALTSTACK];
    case 's':
      return [Opcode.OP_SWAP, x];
    case 'c':
      return [x, Opcode.OP_CHECKSIG];
    case 'd':
      return [OP_DUP, OP_IF, x, OP_ENDIF];
    case 'v':
      return [x, Opcode.OP_VERIFY];
    case 'j':
      return [OP_SIZE, Opcode.OP_0NOTEQUAL, OP_IF, x, OP_ENDIF];
    case 'n':
      return [x, Opcode.OP_0NOTEQUAL];
    case 'and_v':
      return [x, y];
    case 'and_b':
      return [x, y, Opcode.OP_BOOLAND];
    case 'or_b':
      return [x, y, Opcode.OP_BOOLOR];
    case 'or_c':
      return [x, OP_NOTIF, y, OP_ENDIF];
    case 'or_d':
      return [x, Opcode.OP_IFDUP, OP_NOTIF, y, OP_ENDIF];
    case 'or_i':
      return [OP_IF, x, OP_ELSE, y, OP_ENDIF];
    case 'andor':
      return [x, OP_NOTIF, z, OP_ELSE, y, OP_ENDIF];
    case 'thresh':
      return [
        x,
        ...subs.slice(1).flatMap((sub) => [sub, Opcode.OP_ADD]),
        BigInt(fragment.threshold),
        OP_EQUAL,
      ];
    default:
      return [OP_SIZE, 32n, OP_EQUALVERIFY, Opcode[HASH_OPCODES[fragment.name]], fragment.hash, OP_EQUAL];
  }
}
