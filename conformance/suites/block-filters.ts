import assert from 'node:assert/strict';
import { Block, BlockFilter, hasProofOfWork, isMutated, MerkleBlock } from '@coinparts/btc-blockchain/block';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { readRealBlock } from '../real-blocks.ts';
import type { Suite } from '../suite.ts';

type Row = [
  height: number,
  hash: string,
  block: string,
  spent: string[],
  previousHeader: string,
  filter: string,
  header: string,
];

export const suites: Suite[] = [
  {
    name: 'core/blockfilters',
    async run({ vectors, check }) {
      for (const row of vectors.json<Row[]>('core/blockfilters.json').slice(1)) {
        const [height, hash, hex, spent, previousHeader, expected, header] = row;
        await check(`block ${height}`, () => {
          const scripts = spent.map((script) => fromHex(script));
          const filter = BlockFilter.fromBlock(Block.decode(hex), scripts);
          assert.deepEqual([toHex(filter.encode()), filter.getHeader(previousHeader)], [expected, header]);
          const read = BlockFilter.decode(expected, hash);
          for (const script of scripts) assert.equal(read.matchesAny([script]), script.length > 0);
        });
      }
    },
  },
  {
    name: 'blocks: bytes, work and commitments',
    async run({ vectors, check }) {
      for (const file of vectors.list('blocks', '.json.gz')) {
        await check(file, () => {
          const { bytes, hash } = readRealBlock(vectors, file);
          const block = Block.decode(bytes);
          assert.deepEqual([block.hash, hasProofOfWork(block.header), isMutated(block)], [hash, true, false]);
          assert.equal(Buffer.compare(block.encode(), bytes), 0);
          const wanted = block.transactions.map((tx) => tx.txid).filter((txid) => txid.endsWith('0'));
          const proof = MerkleBlock.fromBlock(block, (tx) => tx.txid.endsWith('0')).encode();
          const proved = MerkleBlock.decode(proof).getMatches();
          assert.deepEqual(
            proved?.map(({ txid }) => txid),
            wanted,
          );
        });
      }
    },
  },
];
