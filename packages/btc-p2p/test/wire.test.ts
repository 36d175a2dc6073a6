import { MerkleBlock } from '@coinparts/btc-blockchain/block';
import {
  decodeMessage,
  encodeFrame,
  encodeMessage,
  FrameParser,
  formatEndpoint,
  getNetworkParameters,
  PartialBlock,
  Peer,
  parseEndpoint,
  toCompactBlock,
} from '@coinparts/btc-p2p';
import { createKeyPair, PacketCipher } from '@coinparts/btc-p2p/bip324';
import { concatBytes, fromHex, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FakeNetwork, frameOf, ScriptedPeer, versionMessage } from '../../../test-support/fake-network.ts';
import { hashOf, sampleBlock, sampleTx } from './samples.ts';

const network = 'regtest';
const tx = sampleTx(1, ['aa']);
const block = sampleBlock(1, [sampleTx(2), sampleTx(3), sampleTx(4)]);
const hash = hashOf(9);
const items = [{ type: 0x40000002, hash }];
const address = { time: 5, services: 1033n, host: '2001:db8::1:0:0:1', port: 8333 };
const bytes = fromHex('0102');
const MESSAGES = [
  versionMessage({ receiver: { services: 1n, host: '10.0.0.1', port: 8333 } }),
  ...['verack', 'wtxidrelay', 'sendaddrv2', 'getaddr', 'sendheaders', 'mempool', 'filterclear'].map(
    (command) => ({ command }),
  ),
  { command: 'sendtxrcncl', version: 1, salt: 2n ** 63n },
  { command: 'feature', id: 'BIP434', data: bytes },
  { command: 'addr', addresses: [address, { ...address, host: '1.2.3.4' }] },
  {
    command: 'addrv2',
    addresses: [address, { ...address, host: '1.2.3.4' }, { ...address, host: hash, networkId: 4 }],
  },
  ...['inv', 'getdata', 'notfound'].map((command) => ({ command, items })),
  ...['getblocks', 'getheaders'].map((command) => ({
    command,
    version: 70016,
    locator: [hash],
    stop: hashOf(0),
  })),
  { command: 'headers', headers: [block.header] },
  { command: 'block', block },
  { command: 'tx', tx },
  ...['ping', 'pong'].map((command) => ({ command, nonce: 2n ** 64n - 1n })),
  { command: 'feefilter', rate: 1000n },
  { command: 'filterload', data: bytes, hashFunctions: 3, tweak: 4, update: 1 },
  { command: 'filteradd', data: bytes },
  { command: 'merkleblock', block: MerkleBlock.fromBlock(block, () => true) },
  { command: 'sendcmpct', announce: true, version: 2n },
  { command: 'cmpctblock', ...toCompactBlock(block, 5n) },
  { command: 'getblocktxn', hash, indexes: [1, 2, 300] },
  { command: 'blocktxn', hash, transactions: [tx] },
  ...['getcfilters', 'getcfheaders'].map((command) => ({
    command,
    filterType: 0,
    startHeight: 1,
    stop: hash,
  })),
  { command: 'cfilter', filterType: 0, hash, filter: bytes },
  { command: 'cfheaders', filterType: 0, stop: hash, previous: hash, filterHashes: [hash] },
  { command: 'getcfcheckpt', filterType: 0, stop: hash },
  { command: 'cfcheckpt', filterType: 0, stop: hash, filterHeaders: [hash] },
  { command: 'reject', rejected: 'tx', code: 16, reason: 'bad', hash },
];
const decode = (command, hex) => decodeMessage({ command, payload: fromHex(hex) });
const payloadOf = (message) => toHex(encodeMessage(message).payload);

describe('messages', () => {
  test("Core's 36 and reject come back as they went", () => {
    expect(new Set(MESSAGES.map(({ command }) => command)).size).toBe(37);
    for (const message of MESSAGES) {
      const back = decodeMessage(encodeMessage(message));
      expect(back).toEqual(message);
      expect(payloadOf(back)).toBe(payloadOf(message));
    }
  });

  test('layouts', () => {
    expect(toHex(encodeFrame(encodeMessage({ command: 'verack' })))).toBe(
      'f9beb4d976657261636b000000000000000000005df6e0e2',
    );
    const addresses = [{ ...address, host: '1.2.3.4' }];
    expect(payloadOf({ command: 'addr', addresses })).toBe(
      '01' + '05000000' + '0904000000000000' + '00000000000000000000ffff01020304' + '208d',
    );
    expect(payloadOf({ command: 'addrv2', addresses })).toBe(
      '01' + '05000000' + 'fd0904' + '010401020304' + '208d',
    );
    expect(payloadOf({ command: 'getblocktxn', hash, indexes: [1, 2, 7] }).slice(64)).toBe('03010004');
    expect(payloadOf({ command: 'headers', headers: [block.header] })).toBe(
      `01${toHex(block.header.encode())}00`,
    );
  });

  test("version's later fields are optional, and unknown ones are ignored", () => {
    const whole = payloadOf(versionMessage({ relay: false }));
    expect(decode('version', whole.slice(0, 92))).toMatchObject({ relay: true, height: -1, userAgent: '' });
    expect(decode('version', `${whole}ffff`)).toMatchObject({ relay: false });
  });

  test('unknown commands give nothing', () => {
    for (const command of ['alert', 'constructor', '__proto__'])
      expect(decode(command, '00')).toBeUndefined();
    expect(() => encodeMessage({ command: 'alert' })).toThrow('unknown command');
  });

  test.each([
    ['inv', 'fd51c3', 'too-large'],
    ['inv', 'fd50c3', 'truncated'],
    ['headers', 'fdd107', 'too-large'],
    ['addr', 'fde903', 'too-large'],
    ['getheaders', '0000000066', 'too-large'],
    ['addrv2', '01000000000001050102030405208d', 'invalid-value'],
    ['getblocktxn', `${hash}02fdffff00`, 'invalid-value'],
  ])('%s %s is %s', (command, hex, code) => {
    expect(() => decode(command, hex)).toThrow(expect.objectContaining({ name: 'DecodeError', code }));
  });
});

describe('frames', () => {
  const stream = concatBytes(MESSAGES.map(frameOf));

  test('any split gives the same frames', () => {
    const property = fc.property(fc.array(fc.nat(stream.length), { maxLength: 60 }), (cuts) => {
      const parser = new FrameParser({ network });
      const ends = [...cuts.sort((a, b) => a - b), stream.length];
      const frames = ends.flatMap((end, at) => parser.push(stream.subarray(ends[at - 1] ?? 0, end)));
      expect(frames).toEqual(MESSAGES.map(encodeMessage));
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test('the largest frame may come in millions of pieces', () => {
    const frame = encodeFrame({ command: 'big', payload: new Uint8Array(4_000_000).fill(7) });
    const parser = new FrameParser();
    const frames = [];
    for (let at = 0; at < frame.length; at += 2) frames.push(...parser.push(frame.subarray(at, at + 2)));
    expect(frames.map(({ payload }) => payload.length)).toEqual([4_000_000]);
  });

  test('a wrong magic is refused at its first byte, and a length at its header', () => {
    expect(() => new FrameParser().push(Uint8Array.of(0xfa))).toThrow('expected the magic f9beb4d9');
    const header = frameOf({ command: 'verack' });
    new DataView(header.buffer, header.byteOffset).setUint32(16, 4_000_001, true);
    const parser = new FrameParser({ network });
    expect(() => parser.push(header)).toThrow(expect.objectContaining({ code: 'bad-frame' }));
    expect(() => parser.push(stream)).toThrow('over the limit');
  });

  test.each([20, 15])('a frame with byte %i damaged is dropped alone', (at) => {
    const damaged = frameOf({ command: 'verack' });
    damaged[at] ^= 0x41;
    const frames = new FrameParser({ network }).push(concatBytes([damaged, frameOf({ command: 'getaddr' })]));
    expect(frames.map(({ command }) => command)).toEqual(['getaddr']);
  });

  test('what cannot be framed is refused', () => {
    expect(() => encodeFrame({ command: 'thirteenchars', payload: bytes })).toThrow(RangeError);
    expect(() => encodeFrame({ command: 'tx', payload: new Uint8Array(4_000_001) })).toThrow(RangeError);
  });

  test('no random or mutated frame throws out of a peer', async () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 });
    const mutate = (original, changes) => {
      const copy = original.slice();
      for (const [at, value] of changes) copy[at % copy.length] = value;
      return copy;
    };
    const frames = fc.constantFrom(...MESSAGES.map(encodeMessage));
    const wire = fc.oneof(
      {
        weight: 8,
        arbitrary: fc
          .tuple(frames, edits)
          .map(([frame, changes]) =>
            encodeFrame({ ...frame, payload: mutate(frame.payload, changes) }, { network }),
          ),
      },
      {
        weight: 3,
        arbitrary: fc
          .tuple(frames, fc.uint8Array({ maxLength: 200, size: 'max' }))
          .map(([frame, payload]) => encodeFrame({ ...frame, payload }, { network })),
      },
      {
        weight: 1,
        arbitrary: fc
          .tuple(frames, edits)
          .map(([frame, changes]) => mutate(encodeFrame(frame, { network }), changes)),
      },
    );
    const property = fc.asyncProperty(
      fc.boolean(),
      fc.array(wire, { minLength: 1 }),
      async (greets, chunks) => {
        const net = new FakeNetwork();
        let peer: Peer;
        const far = new ScriptedPeer(
          net.connect({
            accept: (socket) =>
              (peer = Peer.fromInbound({ ...net.options, transport: 'v1', services: 13n }, socket)),
          }),
        );
        const ends = [];
        peer.on('close', ({ code }) => ends.push(code));
        peer.tryOpen();
        if (greets) far.greet();
        await net.settle();
        peer.getBlock(block.hash, { compact: true });
        peer.getFilteredBlock(block.hash);
        for (const chunk of chunks) far.write(chunk);
        await net.settle();
        // An exception inside the peer would end it as 'closed'.
        expect(['banned', 'protocol', 'bad-frame', 'unsuitable', undefined]).toContain(ends[0]);
        peer.destroy();
        expect(net.timers.size).toBe(0);
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 400 });
  });
});

describe('compact blocks', () => {
  const [, first, second, third] = block.transactions;

  test('are rebuilt from what is at hand and what is missing', () => {
    const partial = new PartialBlock(toCompactBlock(block), [tx, third, first, first]);
    expect(partial.missing).toEqual([2]);
    expect(partial.complete([second]).encode()).toEqual(block.encode());
    expect(partial.complete([tx])).toBeUndefined();
    expect(partial.complete([])).toBeUndefined();
  });

  test('a repeated short id gives no block', () => {
    const compact = toCompactBlock(block);
    const partial = new PartialBlock({ ...compact, shortIds: Array(3).fill(compact.shortIds[0]) }, [first]);
    expect(partial.complete([second, third])).toBeUndefined();
  });

  test('an index past the end is refused', () => {
    expect(() => new PartialBlock({ ...toCompactBlock(block), prefilled: [{ index: 4, tx }] }, [])).toThrow(
      'past its end',
    );
  });
});

test('a packet cipher rekeys, skips decoys and notices tampering', () => {
  const [a, b] = [createKeyPair(), createKeyPair()];
  const sender = new PacketCipher({ ours: a, theirKey: b.publicKey, initiator: true });
  const receiver = new PacketCipher({ ours: b, theirKey: a.publicKey, initiator: false });
  for (let size = 0; size < 500; size++) {
    const contents = new Uint8Array(size).fill(size);
    const decoy = size % 7 === 0;
    const packet = sender.encrypt(contents, { decoy });
    expect(receiver.decryptLength(packet)).toBe(size);
    expect(receiver.decrypt(packet.subarray(3))).toEqual(decoy ? undefined : contents);
  }
  expect(() => receiver.decrypt(sender.encrypt(bytes, { aad: bytes }).subarray(3))).toThrow('authentication');
});

test('endpoints and networks', () => {
  const texts = ['a.example', 'a.example:1', '1.2.3.4:5', '::1', '[::1]:9', '[::1]'];
  expect(texts.map((text) => formatEndpoint(parseEndpoint(text, 8)))).toEqual([
    'a.example:8',
    'a.example:1',
    '1.2.3.4:5',
    '[::1]:8',
    '[::1]:9',
    '[::1]:8',
  ]);
  for (const text of ['', 'a:b', 'a:65536', 'a b', '[a]:1', '1::2::3'])
    expect(() => parseEndpoint(text, 8)).toThrow('HOST:PORT');
  expect(getNetworkParameters({ magic: '01020304', port: 5 })).toEqual({
    magic: fromHex('01020304'),
    port: 5,
    seeds: [],
  });
  for (const bad of ['toString', { magic: '01', port: 1 }, null])
    expect(() => getNetworkParameters(bad)).toThrow('unknown network');
});
