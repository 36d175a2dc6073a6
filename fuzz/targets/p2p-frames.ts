import { MerkleBlock } from '@coinparts/btc-blockchain';
import {
  decodeMessage,
  encodeFrame,
  encodeMessage,
  FrameParser,
  type Message,
  toCompactBlock,
} from '@coinparts/btc-p2p';
import { makeBlock, tx } from '../samples.ts';
import { type Target, textOf } from '../target.ts';

const block = makeBlock();
const { hash, header } = block;
const address = { host: '127.0.0.1', port: 18444, services: 9n };
const messages: Message[] = [
  {
    command: 'version',
    version: 70016,
    services: 9n,
    time: 1n,
    receiver: address,
    sender: address,
    nonce: 1n,
    userAgent: '/fuzz/',
    height: 1,
    relay: true,
  },
  { command: 'addr', addresses: [{ ...address, time: 1 }] },
  { command: 'addrv2', addresses: [{ ...address, host: '::1', time: 1 }] },
  { command: 'inv', items: [{ type: 2, hash }] },
  { command: 'getheaders', version: 70016, locator: [hash], stop: hash },
  { command: 'headers', headers: [header] },
  { command: 'block', block },
  { command: 'tx', tx },
  { command: 'merkleblock', block: MerkleBlock.fromBlock(block, () => true) },
  { command: 'cmpctblock', ...toCompactBlock(block, 1n) },
  { command: 'getblocktxn', hash, indexes: [1, 5] },
  { command: 'blocktxn', hash, transactions: [tx] },
  { command: 'filterload', data: Uint8Array.of(1), hashFunctions: 1, tweak: 0, update: 0 },
  { command: 'cfheaders', filterType: 0, stop: hash, previous: hash, filterHashes: [hash] },
  { command: 'reject', rejected: 'tx', code: 1, reason: 'no', hash },
];

export const target: Target = {
  samples: messages.map((message) => encodeFrame(encodeMessage(message))),
  errors: ['DecodeError', 'PeerError'],
  parse(bytes) {
    // The payload is read first and by itself, since hardly any change would get past the frame's checksum.
    const message = decodeMessage({
      command: textOf(bytes.subarray(4, 16)).replace(/\0+$/, ''),
      payload: bytes.subarray(24),
    });
    if (message?.command === 'merkleblock') message.block.getMatches();
    return [...new FrameParser().push(bytes)];
  },
};
