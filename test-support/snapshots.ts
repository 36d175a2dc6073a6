import type { Block, Chain, ChainOptions } from '@coinparts/btc-blockchain';
import { convertPublicKey, PrivateKey } from '@coinparts/btc-script';
import type { TxOutput } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { openRegtest } from './chains.ts';

export async function dumpOf(chain: Pick<Chain, 'dumpSnapshot'>): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  await chain.dumpSnapshot((chunk) => chunks.push(chunk));
  return Buffer.concat(chunks);
}

/** A chain that has these blocks' headers, and none of the blocks. */
export async function headersOnly(blocks: readonly Block[], options: ChainOptions = {}): Promise<Chain> {
  const chain = await openRegtest(options);
  await chain.addHeaders(blocks.map(({ header }) => header));
  return chain;
}

/** Each kind of script that a snapshot packs in its own way, and near misses, with amounts of many shapes. */
export function outputsOfEveryKind(): TxOutput[] {
  const keys = [1, 6].map((secret) => new PrivateKey(new Uint8Array(32).fill(secret, 31)).publicKey);
  const long = keys.map((key) => toHex(convertPublicKey(key, { compressed: false }) as Uint8Array));
  const hash = 'ab'.repeat(20);
  const scripts = [
    ...[
      '',
      '51',
      `76a914${hash}88ac`,
      `76a914${hash}88ad`,
      `a914${hash}87`,
      `0014${hash}`,
      `5120${'cd'.repeat(32)}`,
    ],
    ...keys.map((key) => `21${toHex(key)}ac`),
    ...long.flatMap((key) => [`41${key}ac`, `4106${key.slice(2)}ac`, `41${key.slice(0, -2)}00ac`]),
    `2102${'ff'.repeat(32)}ac`,
    '61'.repeat(10_000),
  ];
  const values = [0n, 1n, 9n, 10n, 546n, 12_345_678n, 100_000_000n, 1_000_000_000n, 999_999_999n];
  return scripts.map((hex, index) => ({ scriptPubKey: fromHex(hex), value: values[index] ?? BigInt(index) }));
}
