import { createCipheriv, createHash, hash } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { BuildMessage, fromHex, fromReversedHex, toReversedHex } from '@coinparts/crypto-binary';

/** A script's tag in the snapshot, its start, the length of its hash or key, and its end. */
const SCRIPTS = (
  [
    [0, '76a914', 20, '88ac'],
    [1, 'a914', 20, '87'],
    [28, '0014', 20, ''],
    [40, '5120', 32, ''],
  ] as const
).map(([tag, start, size, end]) => ({ tag, start: fromHex(start), size, end: fromHex(end) }));
const GROUPS_PER_CHUNK = 8192;

function putVarint(builder: BuildMessage, value: number, more = 0): void {
  if (value >= 128) putVarint(builder, Math.floor(value / 128) - 1, 128);
  builder.putUInt8(more + (value % 128));
}

/**
 * Writes a regtest snapshot of made-up coins, and gives its hash. Transactions have one coin or two, in turn, and
 * the four common scripts come equally often. `count` must be a multiple of 3.
 */
export function generateSnapshot(
  path: string,
  base: { hash: string; height: number },
  count: number,
): string {
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const [file, hashed, hasher] = [new BuildMessage(), new BuildMessage(), createHash('sha256')];
  file
    .putBytes(fromHex('7574786fff0200fabfb5da'))
    .putBytes(fromReversedHex(base.hash))
    .putUInt64LE(BigInt(count));
  const groups = (2 * count) / 3;
  for (let group = 0; group < groups; ) {
    const random = noise.update(Buffer.alloc(64 * GROUPS_PER_CHUNK));
    for (let at = 0; at < random.length && group < groups; at += 64, group++) {
      random.writeUInt32BE(Math.floor((group / groups) * 2 ** 32), at);
      const txid = random.subarray(at, at + 32);
      const code = 2 * (1 + (group % base.height));
      file.putBytes(txid).putUInt8(1 + (group % 2));
      for (let vout = 0; vout <= group % 2; vout++) {
        const { tag, start, size, end } = SCRIPTS[
          ((group >> 1) + vout) % SCRIPTS.length
        ] as (typeof SCRIPTS)[number];
        const body = random.subarray(at + 32, at + 32 + size);
        // An amount that ends in 1 packs as 90 times its tens, plus 1.
        const tens = random.readUInt16LE(at + 8 + vout);
        putVarint(file.putUInt8(vout), code);
        putVarint(file, 90 * tens + 1);
        (tag < 2 ? file.putUInt8(tag) : file.putUInt8(tag).putBytes(start)).putBytes(body);
        hashed
          .putBytes(txid)
          .putUInt32LE(vout)
          .putUInt32LE(code)
          .putUInt32LE(10 * tens + 1)
          .putUInt32LE(0);
        hashed
          .putUInt8(start.length + size + end.length)
          .putBytes(start)
          .putBytes(body)
          .putBytes(end);
      }
    }
    appendFileSync(path, file.view());
    hasher.update(hashed.view());
    file.reset();
    hashed.reset();
  }
  return toReversedHex(hash('sha256', hasher.digest(), 'buffer'));
}
