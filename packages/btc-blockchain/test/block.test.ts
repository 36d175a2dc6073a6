import { inspect } from 'node:util';
import { Chain, ChainEntry, getNetwork } from '@coinparts/btc-blockchain';
import {
  Block,
  BlockFilter,
  BlockHeader,
  bitsToTarget,
  bitsToWork,
  blockCodec,
  computeMerkleRoot,
  hasProofOfWork,
  isMutated,
  MerkleBlock,
  targetToBits,
} from '@coinparts/btc-blockchain/block';
import { concatBytes, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';

const miner = new Miner({ script: ANYONE_SCRIPT });
miner.mineEmpty(130);
const spends = Array.from({ length: 20 }, () => miner.spend());
const block = miner.mine(spends.slice(0, 2));
const genesis = Block.decode(getNetwork('mainnet').genesis);

describe('Block', () => {
  test('encodes and decodes, with and without witnesses', () => {
    const bytes = block.encode();
    const stripped = block.encode({ witness: false });
    expect(Block.decode(toHex(bytes)).encode()).toEqual(bytes);
    expect([block.size, block.baseSize, block.weight]).toEqual([
      bytes.length,
      stripped.length,
      3 * stripped.length + bytes.length,
    ]);
    expect(Block.decode(stripped).hash).toBe(block.hash);
    expect(blockCodec(concatBytes([bytes, Uint8Array.of(7)]))[1]).toEqual(Uint8Array.of(7));
    expect([
      block.getCoinbaseHeight(),
      miner.blocks[3].getCoinbaseHeight(),
      genesis.getCoinbaseHeight(),
    ]).toEqual([131, 3, undefined]);
  });

  test('is the same before and after its transactions are read, and keeps no hold on the bytes given', () => {
    const decode = () => {
      const bytes = block.encode();
      const decoded = Block.decode(bytes);
      bytes.fill(0);
      return decoded;
    };
    const factsOf = (of) => [
      of.size,
      toHex(of.encode()),
      isMutated(of),
      of.weight,
      toHex(of.encode({ witness: false })),
    ];
    const spread = { ...decode() };
    expect([factsOf(decode()), factsOf(Block.from(spread))]).toEqual([factsOf(block), factsOf(block)]);
    expect(spread.transactions.map(({ wtxid }) => wtxid)).toEqual(
      block.transactions.map(({ wtxid }) => wtxid),
    );
    const kept = decode();
    kept.encode().fill(0);
    expect(kept.transactions).toBe(kept.transactions);
    expect(toHex(kept.encode())).toBe(toHex(block.encode()));
    expect(inspect(decode())).toContain('transactions: [');
  });

  test('names what is wrong with bad bytes', () => {
    const hex = toHex(block.encode());
    expect(() => Block.decode(hex.slice(0, 100))).toThrow('header.merkleRoot');
    expect(() => Block.decode(hex.slice(0, -2))).toThrow('transactions[2].locktime');
    expect(() => Block.decode(`${hex}00`)).toThrow('1 byte left');
    expect(() => Block.decode(`${hex.slice(0, 160)}feffffffff`)).toThrow('over the limit');
    expect(() => Block.from(hex)).toThrow('use Block.decode');
  });

  test('computes the hash of a header, whatever its fields claim', () => {
    expect(BlockHeader.from({ ...block.header, hash: genesis.hash }).hash).toBe(block.hash);
    expect(BlockHeader.decode(block.header.encode())).toEqual(block.header);
  });

  test('knows a mutated copy', () => {
    const { header, transactions } = block;
    const doubled = [...transactions, transactions[2]];
    expect(computeMerkleRoot(doubled.map((tx) => tx.txid))).toEqual({
      root: header.merkleRoot,
      mutated: true,
    });
    expect(isMutated(block)).toBe(false);
    expect(isMutated(block, { segwit: false })).toBe(true);
    expect(isMutated(Block.from({ header, transactions: doubled }))).toBe(true);
    expect(isMutated(Block.decode(block.encode({ witness: false })))).toBe(true);
  });
});

describe('proof of work', () => {
  test.each([
    [0x1d00ffff, 0xffffn << 208n],
    [0x02008000, 0x80n],
    [0x01120000, 0x12n],
    [0x207fffff, 0x7fffffn << 232n],
  ])('bits %d are a target and back', (bits, target) => {
    expect([bitsToTarget(bits), targetToBits(target)]).toEqual([target, bits]);
  });

  test.each([0, 0x01003456, 0x04923456, 0x21010000, 0xff123456])('bits %d are no target', (bits) => {
    expect([bitsToTarget(bits), bitsToWork(bits), hasProofOfWork({ ...genesis.header, bits })]).toEqual([
      0n,
      0n,
      false,
    ]);
  });

  test('takes a limit and another hash', () => {
    expect(hasProofOfWork(genesis.header)).toBe(true);
    expect(hasProofOfWork({ ...genesis.header, nonce: 0 })).toBe(false);
    expect(hasProofOfWork(genesis.header, { powLimit: 1n << 200n })).toBe(false);
    expect(hasProofOfWork(genesis.header, { powHash: () => new Uint8Array(32).fill(1, 0, 27) })).toBe(true);
    expect(hasProofOfWork(genesis.header, { powHash: () => new Uint8Array(32).fill(1, 31) })).toBe(false);
  });
});

describe('MerkleBlock', () => {
  test('proves any choice of transactions', () => {
    const property = fc.property(fc.array(fc.boolean(), { minLength: 1, maxLength: 21 }), (chosen) => {
      const whole = miner.mine(spends.slice(0, chosen.length - 1));
      const wanted = whole.transactions.flatMap(({ txid }, index) =>
        chosen[index] ? [{ txid, index }] : [],
      );
      const proof = MerkleBlock.fromBlock(whole, (tx) => wanted.some(({ txid }) => txid === tx.txid));
      expect(MerkleBlock.decode(proof.encode()).getMatches()).toEqual(wanted);
    });
    fc.assert(property, { seed: 1 });
  });

  test('proves nothing once it is changed', () => {
    const proof = MerkleBlock.fromBlock(block, (tx) => tx === spends[1]);
    const doubled = Block.from({ ...block, transactions: [...block.transactions, spends[1]] });
    for (const change of [
      { hashes: proof.hashes.toReversed() },
      { hashes: [...proof.hashes, block.hash] },
      { hashes: proof.hashes.slice(1) },
      { flags: Uint8Array.of(...proof.flags, 0) },
      { flags: new Uint8Array(0) },
      { totalTransactions: 0 },
      { totalTransactions: 2 ** 32 - 1 },
      MerkleBlock.fromBlock(doubled, () => true),
    ])
      expect(MerkleBlock.from({ ...proof, ...change }).getMatches()).toBeUndefined();
  });
});

describe('BlockFilter', () => {
  const scripts = Array.from({ length: 400 }, (_, i) => Uint8Array.of(0x51, i >> 8, i));

  test('matches what the block pays and spends, and little else', () => {
    const made = BlockFilter.fromBlock(block, [...scripts.slice(0, 200), new Uint8Array(0)]);
    const filter = BlockFilter.decode(made.encode(), block.hash);
    expect([ANYONE_SCRIPT, ...scripts.slice(0, 200)].every((script) => filter.matchesAny([script]))).toBe(
      true,
    );
    expect(filter.matchesAny([...scripts.slice(200), block.transactions[0].outputs[1].scriptPubKey])).toBe(
      false,
    );
    expect(filter.hash).toBe(made.hash);
    expect(filter.getHeader(block.hash)).not.toBe(filter.getHeader());
  });

  test.each(['', '05ffff', '01ffffffff', '0000'])('refuses %j', (hex) => {
    expect(() => BlockFilter.decode(hex, block.hash)).toThrow(
      expect.objectContaining({ name: 'DecodeError' }),
    );
  });
});

describe('ChainEntry', () => {
  const first = ChainEntry.fromHeader(miner.blocks[0].header);
  const entry = ChainEntry.fromHeader(miner.blocks[1].header, first);

  test('counts height and work, and goes to bytes and JSON and back', () => {
    expect([entry.height, entry.chainwork, entry.getProof(), entry.isGenesis(), first.isGenesis()]).toEqual([
      1,
      4n,
      2n,
      false,
      true,
    ]);
    expect(entry.encode()).toHaveLength(116);
    expect(ChainEntry.decode(entry.encode())).toEqual(entry);
    expect(ChainEntry.fromJSON(JSON.parse(JSON.stringify(entry)))).toEqual(entry);
    expect(entry.inspect()).toMatchObject({ version: '20000000', ts: entry.time });
    expect(entry.toInv()).toEqual({ type: 2, hash: entry.hash });
    expect([ChainEntry.isChainEntry(entry), ChainEntry.isChainEntry({ ...entry })]).toEqual([true, false]);
  });

  test('refuses what does not fit', () => {
    expect(() => ChainEntry.fromHeader(block.header, first)).toThrow('does not follow');
    expect(() => ChainEntry.fromJSON({ ...entry.toJSON(), nonce: 77 })).toThrow('do not hash');
    expect(() => ChainEntry.from({ ...entry, chainwork: ChainEntry.MAX_CHAINWORK })).toThrow('chainwork');
    expect(() => ChainEntry.decode(entry.encode().subarray(1))).toThrow('needs 32 bytes');
  });

  test('reads version bits', () => {
    const { deployments } = getNetwork('mainnet');
    const of = (version) => ChainEntry.from({ ...entry, version });
    expect([0x20000004, 0x20000002, 0x60000004, 4].map((version) => of(version).hasBit(2))).toEqual([
      true,
      false,
      false,
      false,
    ]);
    expect(
      [0x30000004, 0x20000008, 0x40000008].map((version) => of(version).hasUnknown(deployments)),
    ).toEqual([false, true, false]);
  });
});

test.each([
  ['mainnet', '000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f'],
  ['testnet3', '000000000933ea01ad0ee984209779baaec3ced90fa3f408719526f8d77f4943'],
  ['testnet4', '00000000da84f2bafbbc53dee25a72ae507ff4914b867c565be350b0da8bf043'],
  ['signet', '00000008819873e925422c1ff0f99f7cc9bbb232af63a077a480a3633bee1ef6'],
  ['regtest', '0f9188f13cb7b2c71f2a335e3a4fc328bf5beb436012afca590b1a11466e2206'],
])('%s starts at its genesis block', async (network, hash) => {
  const chain = await Chain.open({ network });
  expect((await chain.add(await chain.getBlock(0))).status).toBe('duplicate');
  expect(await chain.getUtxoSetInfo()).toMatchObject({ tip: hash, height: 0, utxoCount: 0 });
});
