import { readInput } from '@coinparts/btc-transaction';
import { coinsText, makeBlock, tx } from '../samples.ts';
import type { Target } from '../target.ts';

const hex = tx.toHex();
const json = tx.toJSON();
const prevout = { generated: false, height: 5, value: 0.0015, scriptPubKey: { hex: '51' } };

export const target: Target = {
  samples: [
    hex,
    Buffer.from(hex, 'hex').toString('base64'),
    Buffer.from(`\ufeff${hex}\r\n`, 'utf16le'),
    JSON.stringify(json),
    JSON.stringify({ ...json, hex, vin: json.vin.map((input) => ({ ...input, prevout })) }),
    JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'sendrawtransaction', params: [hex] }),
    JSON.stringify([hex, hex]),
    `the transaction was rejected by network rules.\n\ndust\n[${hex}]`,
    coinsText,
    makeBlock().encode(),
    'bc1pfeessrawgf',
    'OP_1 OP_2 OP_ADD',
  ],
  errors: ['DecodeError'],
  parse: (bytes) => readInput(bytes),
};
