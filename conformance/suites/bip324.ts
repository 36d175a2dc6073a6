import assert from 'node:assert/strict';
import { decodeEllswift, invertEllswift, PacketCipher } from '@coinparts/btc-p2p/bip324';
import { concatBytes, fromHex, toHex } from '@coinparts/crypto-binary';
import type { Suite } from '../suite.ts';

const decode: Suite = {
  name: 'bips/bip324_ellswift_decode',
  async run({ vectors, check }) {
    for (const row of vectors.csv<'ellswift' | 'x'>('bips/bip324_ellswift_decode.csv'))
      await check(row.ellswift, () => assert.equal(toHex(decodeEllswift(fromHex(row.ellswift))), row.x));
  },
};

const inverse: Suite = {
  name: 'bips/bip324_xswiftec_inv',
  async run({ vectors, check }) {
    for (const row of vectors.csv<'u' | 'x' | `case${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7}_t`>(
      'bips/bip324_xswiftec_inv.csv',
    )) {
      await check(row.u, () => {
        for (const branch of [0, 1, 2, 3, 4, 5, 6, 7] as const) {
          const t = invertEllswift(fromHex(row.x), fromHex(row.u), branch);
          assert.equal(t ? toHex(t) : '', row[`case${branch}_t`]);
          if (t) assert.equal(toHex(decodeEllswift(concatBytes([fromHex(row.u), t]))), row.x);
        }
      });
    }
  },
};

type PacketColumn =
  | `in_${'idx' | 'priv_ours' | 'ellswift_ours' | 'ellswift_theirs' | 'initiating' | 'contents' | 'multiply' | 'aad' | 'ignore'}`
  | `mid_${'x_ours' | 'x_theirs' | 'send_garbage_terminator' | 'recv_garbage_terminator'}`
  | `out_${'session_id' | 'ciphertext' | 'ciphertext_endswith'}`;

const packets: Suite = {
  name: 'bips/bip324_packet_encoding',
  async run({ vectors, check }) {
    for (const row of vectors.csv<PacketColumn>('bips/bip324_packet_encoding.csv')) {
      await check(`packet ${row.in_idx}`, () => {
        const ours = { secretKey: fromHex(row.in_priv_ours), publicKey: fromHex(row.in_ellswift_ours) };
        const theirKey = fromHex(row.in_ellswift_theirs);
        assert.equal(toHex(decodeEllswift(ours.publicKey)), row.mid_x_ours);
        assert.equal(toHex(decodeEllswift(theirKey)), row.mid_x_theirs);
        const cipher = new PacketCipher({ ours, theirKey, initiator: row.in_initiating === '1' });
        assert.equal(toHex(cipher.sessionId), row.out_session_id);
        assert.equal(toHex(cipher.sendTerminator), row.mid_send_garbage_terminator);
        assert.equal(toHex(cipher.receiveTerminator), row.mid_recv_garbage_terminator);

        for (let sent = 0; sent < Number(row.in_idx); sent++) cipher.encrypt(new Uint8Array(0));
        const contents = Buffer.from(row.in_contents.repeat(Number(row.in_multiply)), 'hex');
        const packet = cipher.encrypt(contents, { aad: fromHex(row.in_aad), decoy: row.in_ignore === '1' });
        assert.equal(packet.length, contents.length + 20);
        const expected = row.out_ciphertext || row.out_ciphertext_endswith;
        assert.equal(toHex(packet.subarray(-expected.length / 2)), expected);
      });
    }
  },
};

export const suites = [decode, inverse, packets];
