import {
  BlockFilter,
  BlockHeader,
  bitsToTarget,
  Chain,
  computeMerkleRoot,
  getSubsidy,
  hasProofOfWork,
  isMutated,
  MemoryStore,
  retarget,
  targetToBits,
} from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { toHex } from '@coinparts/crypto-binary';
import { expect, test } from 'vitest';
import { chainOf } from '../../../test-support/chains.ts';
import { MINER_SCRIPT, Miner } from '../../../test-support/miner.ts';

const miner = new Miner();
const block = miner.mine();
const chain = await chainOf(miner.blocks);

test.each([
  ['options', () => Chain.open('regtest')],
  ['network.powLimit', () => Chain.open({ network: { bech32: 'bcrt', pubKeyHash: 111 } })],
  ['store', () => Chain.open({ store: Promise.resolve(new MemoryStore()) })],
  ['minimumChainWork', () => Chain.open({ minimumChainWork: 5 })],
  ['now', () => Chain.open({ now: 1_700_000_000 })],
  ['spv', () => Chain.open({ spv: 'false' })],
  ['runner.run', () => Chain.open({ runner: {} })],
  ['path', () => LevelStore.open()],
  ['chain', () => importBlocks('blocks', chain)],
  ['headers', () => chain.addHeaders(block.header)],
  ['BlockHeader.decode', () => chain.addHeaders([toHex(block.header.encode())])],
  ['outpoints', () => chain.getCoins({ txid: block.hash, vout: 0 })],
  ['height', () => chain.getAncestor(1, '0')],
  ['locator', () => chain.findLocator(block.hash)],
  ['options', () => chain.getTarget(block.hash)],
  ['options', () => chain.getUtxoSetInfo(AbortSignal.abort())],
  ['entry.height', () => chain.isHistorical(5)],
  ['to.chainwork', () => chain.getProofTime(1, 0)],
  ['BlockHeader.decode', () => BlockHeader.from(block.header.encode())],
  ['options', () => hasProofOfWork(block.header, 'mainnet')],
  ['options', () => isMutated(block, false)],
  ['options', () => block.encode(false)],
  ['bits', () => bitsToTarget('1d00ffff')],
  ['target', () => targetToBits(65_535)],
  ['ids', () => computeMerkleRoot(['ab'])],
  ['height', () => getSubsidy(Number.NaN, 'mainnet')],
  ['network', () => retarget(block.header, block.header, 'mainnet')],
])('wrong argument %#, about %s, is named', async (name, call) => {
  await expect((async () => call())()).rejects.toThrow(name);
});

test("a network's name and hex scripts work as meant", () => {
  expect([getSubsidy(150, 'regtest'), getSubsidy(150)]).toEqual([2_500_000_000n, 5_000_000_000n]);
  const filter = BlockFilter.fromBlock(block, ['51']);
  expect([toHex(MINER_SCRIPT), '51', '52'].map((hex) => filter.matchesAny([hex]))).toEqual([
    true,
    true,
    false,
  ]);
});
