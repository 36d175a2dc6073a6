import { MemorySource } from '@coinparts/btc-blockchain';
import { scriptToAddress } from '@coinparts/btc-script';
import { formatBtc, readCoins } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { coins, coinsText, tx } from '../samples.ts';
import type { Target } from '../target.ts';

const rows = coins.map(({ txid, vout, value, scriptPubKey }) => ({
  outpoint: { txid, vout },
  satoshis: Number(value),
  amount: Number(formatBtc(value)),
  hex: toHex(scriptPubKey),
  address: scriptToAddress(scriptPubKey),
}));
const unspents = rows.map(({ outpoint, amount, hex }) => ({
  ...outpoint,
  amount,
  scriptPubKey: hex,
  coinbase: true,
  height: 3,
}));
const txrefs = rows.map(({ outpoint, satoshis, hex }) => ({
  tx_hash: outpoint.txid,
  tx_output_n: outpoint.vout,
  value: satoshis,
  script: hex,
  block_height: 3,
  confirmations: 5,
}));

export const target: Target = {
  samples: [
    coinsText,
    tx.clone({ locktime: 1 }).toHex(),
    JSON.stringify({ success: true, height: 7, bestblock: tx.txid, unspents }),
    JSON.stringify({ address: rows[0]?.address, txrefs }),
    JSON.stringify(
      rows.map(({ amount, hex }) => ({
        bestblock: tx.txid,
        confirmations: 2,
        value: amount,
        scriptPubKey: { hex },
        coinbase: false,
      })),
    ),
    rows
      .map(({ outpoint, satoshis, address }) =>
        JSON.stringify({ ...outpoint, satoshis: String(satoshis), address }),
      )
      .join('\n'),
  ],
  errors: ['DecodeError'],
  parse: (bytes) => new MemorySource(readCoins(bytes, { spender: tx })),
};
