// The notation of Bitcoin Core's test vectors.
import assert from 'node:assert/strict';
import { buildScript, Opcode, ScriptFlag } from '@coinparts/btc-script';
import { concatBytes, fromHex } from '@coinparts/crypto-binary';

function parseWord(word: string): Uint8Array {
  if (/^-?\d+$/.test(word)) return buildScript([BigInt(word)]);
  if (word.startsWith('0x')) return fromHex(word.slice(2));
  if (word.startsWith("'")) return buildScript([new TextEncoder().encode(word.slice(1, -1))]);
  const opcode = (Opcode as Record<string, number>)[word.startsWith('OP_') ? word : `OP_${word}`];
  assert(opcode !== undefined, `unknown opcode ${word}`);
  return Uint8Array.of(opcode);
}

export function parseCoreScript(text: string): Uint8Array {
  return concatBytes((text.match(/\S+/g) ?? []).map(parseWord));
}

export function parseFlags(names: string): number {
  let flags = 0;
  for (const name of names.split(',')) {
    if (name === '' || name === 'NONE') continue;
    const flag = (ScriptFlag as Record<string, number>)[name];
    assert(flag !== undefined, `unknown flag ${name}`);
    flags |= flag;
  }
  return flags;
}

/** Rows of one string are comments. */
export function caseRows<Row extends unknown[]>(rows: Row[]): [number, Row][] {
  return [...rows.entries()].filter(([, row]) => row.length > 1);
}

export const CORE_NETWORKS = {
  main: 'mainnet',
  test: 'testnet3',
  testnet4: 'testnet4',
  signet: 'signet',
  regtest: 'regtest',
} as const;
