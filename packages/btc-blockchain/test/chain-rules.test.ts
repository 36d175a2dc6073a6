import {
  Block,
  bitsToTarget,
  computeMerkleRoot,
  getNetwork,
  getSubsidy,
  retarget,
  targetToBits,
} from '@coinparts/btc-blockchain';
import { buildScript, CONSENSUS_FLAGS, Opcode, p2sh, ScriptFlag } from '@coinparts/btc-script';
import { Transaction } from '@coinparts/btc-transaction';
import { fromHex } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import { addAll, chainOf, openRegtest, recordEvents } from '../../../test-support/chains.ts';
import { ANYONE_SCRIPT, Miner, solve } from '../../../test-support/miner.ts';

const regtest = getNetwork('regtest');

describe('difficulty', () => {
  const LIMIT = 0x1d00ffff;

  /** The network's own genesis and rules, with a hash that every header meets, and blocks five minutes apart. */
  async function follow(name) {
    const network = { ...getNetwork(name), powHash: () => new Uint8Array(32) };
    const chain = await openRegtest({ network, spv: true });
    const next = (after, bits, previous = chain.tip) =>
      solve(
        {
          version: 4,
          prevBlock: previous.hash,
          merkleRoot: previous.hash,
          time: previous.time + after,
          bits,
        },
        network,
      );
    const run = (count, bits) => {
      let last = chain.tip;
      return chain.addHeaders(Array.from({ length: count }, () => (last = next(300, bits, last))));
    };
    const offer = async (after, bits) => (await chain.addHeaders([next(after, bits)])).refused?.reason;
    await run(2015, LIMIT);
    return { chain, run, offer };
  }
  const scaled = (bits, seconds) => targetToBits((bitsToTarget(bits) * BigInt(seconds)) / 1_209_600n);
  const HARDER = scaled(LIMIT, 2015 * 300);

  test.each([
    ['testnet4', HARDER],
    ['testnet3', LIMIT],
  ])('a %s period that ends at the minimum difficulty', async (name, from) => {
    const { chain, run, offer } = await follow(name);
    expect([await offer(1201, LIMIT), await offer(300, HARDER)]).toEqual(['bad-diffbits', undefined]);
    expect([await offer(1200, LIMIT), await offer(1201, HARDER), await offer(1201, LIMIT)]).toEqual([
      'bad-diffbits',
      'bad-diffbits',
      undefined,
    ]);
    expect([await offer(300, LIMIT), await offer(300, HARDER)]).toEqual(['bad-diffbits', undefined]);
    await run(2012, HARDER);
    await offer(1201, LIMIT);
    expect(chain.height).toBe(4031);
    const expected = scaled(from, 2013 * 300 + 2 * 1201);
    expect([await chain.getTarget(), await offer(300, expected)]).toEqual([expected, undefined]);
    expect(await chain.getTarget({ previous: 2017, time: 0 })).toBe(HARDER);
  });

  test.each([
    ['testnet4', 'time-timewarp-attack'],
    ['mainnet', undefined],
  ])('a %s period that starts in the past', async (name, reason) => {
    const { chain, offer } = await follow(name);
    expect(await offer(-601, HARDER)).toBe(reason);
    await chain.reset(2015);
    expect(await offer(-600, HARDER)).toBeUndefined();
  });

  test('moves at most fourfold, and never past the limit', () => {
    const after = (time, bits) => retarget({ time, bits }, { time: 0, bits }, getNetwork('mainnet'));
    expect([after(1, 0x1c040000), after(1e9, 0x1c040000), after(1e9, LIMIT)]).toEqual([
      0x1c010000,
      0x1c100000,
      LIMIT,
    ]);
  });
});

describe('BIP9', () => {
  const start = Block.decode(regtest.genesis).header.time;
  const deployment = {
    bit: 5,
    startTime: start + 10 * 600,
    timeout: start + 40 * 600,
    threshold: 8,
    period: 10,
  };
  const withDeployment = (changes) => ({ ...regtest, deployments: { fork: { ...deployment, ...changes } } });

  /** The state in each period, given how many of its blocks signal. */
  async function statesOf(signals, changes, version = 0x20000020) {
    const chain = await openRegtest({ network: withDeployment(changes) });
    const miner = new Miner();
    for (let height = 1; height < 10 * signals.length; height++)
      await chain.add(miner.mine([], height % 10 < signals[Math.floor(height / 10)] ? { version } : {}));
    const states = await Promise.all(
      signals.map((_, period) => chain.getState('fork', 10 * period)).reverse(),
    );
    return { chain, miner, states: states.reverse().join() };
  }

  test('goes through every state', async () => {
    const { chain, states } = await statesOf([10, 10, 7, 8, 0, 0, 0]);
    expect(states).toBe('defined,defined,started,started,locked_in,active,active');
    expect([await chain.isActive('fork', 48), await chain.isActive('fork', 49)]).toEqual([false, true]);
    expect(await Promise.all([18, 19, 45, 49].map((height) => chain.computeBlockVersion(height)))).toEqual([
      0x20000000, 0x20000020, 0x20000020, 0x20000000,
    ]);
    await expect(chain.getState('constructor')).rejects.toThrow('no deployment');
  });

  test('fails at the timeout, unless that very period signals', async () => {
    expect((await statesOf([0, 0, 0, 0, 7, 10, 0])).states).toBe(
      'defined,defined,started,started,started,failed,failed',
    );
    expect((await statesOf([0, 0, 0, 0, 8, 0])).states).toMatch(/started,locked_in$/);
    expect((await statesOf([0, 0, 10, 10], {}, 0x40000020)).states).toMatch(/started,started$/);
  });

  test('waits for the minimum height', async () => {
    expect((await statesOf([0, 0, 8, 0, 0, 0, 0], { minActivationHeight: 51 })).states).toMatch(
      /locked_in,locked_in,locked_in,active$/,
    );
  });

  test('is kept for each branch', async () => {
    const { chain, miner } = await statesOf([0, 0, 8, 0]);
    const side = miner.fork(20);
    await addAll(chain, side.mineEmpty(12));
    expect([await chain.getState('fork', 32), await chain.getState('fork', side.tip.hash)]).toEqual([
      'locked_in',
      'started',
    ]);
  });

  test('reports buried forks beside it', async () => {
    const chain = await openRegtest({ activation: { csv: 2 } });
    expect(await chain.getDeployments()).toEqual({
      scriptFlags: CONSENSUS_FLAGS & ~ScriptFlag.CHECKSEQUENCEVERIFY,
      buried: { bip34: true, dersig: true, cltv: true, csv: false, segwit: true },
      versionBits: { testdummy: 'defined', taproot: 'active' },
    });
    expect([await chain.isActive('csv'), await chain.isActive('segwit')]).toEqual([false, true]);
  });
});

describe("history's exceptions", () => {
  test('a repeated coinbase passes only in a listed block, and counts once', async () => {
    const miner = new Miner();
    const blocks = miner.mineEmpty(2, { coinbaseScript: Uint8Array.of(1, 1) });
    const activation = { bip34: 1000 };
    expect(await addAll(await openRegtest({ activation }), blocks)).toEqual(['connected', 'bad-txns-BIP30']);
    const chain = await chainOf(miner.blocks, {
      activation,
      network: { ...regtest, bip30Exceptions: [miner.tip.hash] },
    });
    expect((await chain.getCoins(miner.tip.transactions[0].toCoins())).coins).toMatchObject([{ height: 2 }]);
    expect((await chain.getUtxoSetInfo()).utxoCount).toBe(1);
  });

  test('a listed block is exempt from P2SH', async () => {
    const miner = new Miner({ script: ANYONE_SCRIPT });
    miner.mineEmpty(100);
    const never = Uint8Array.of(Opcode.OP_RETURN);
    const funding = miner.spend({ outputs: [{ value: 9n, scriptPubKey: p2sh(never) }] });
    const inputs = [{ txid: funding.txid, vout: 0, scriptSig: buildScript([never]) }];
    miner.mine([funding, Transaction.from({ inputs, outputs: [{ value: 0n, scriptPubKey: never }] })]);
    expect(await (await chainOf(miner.blocks.slice(0, -1))).add(miner.tip)).toMatchObject({
      reason: 'block-script-verify-flag-failed (OP_RETURN was encountered)',
      txid: miner.tip.transactions[2].txid,
    });
    const network = { ...regtest, scriptFlagExceptions: { [miner.tip.hash]: 0 } };
    expect((await chainOf(miner.blocks, { network })).height).toBe(101);
  });

  test('the subsidy halves until nothing is left', () => {
    const heights = [209_999, 210_000, 6_929_999, 6_930_000, 64 * 210_000];
    expect(heights.map((height) => getSubsidy(height, getNetwork('mainnet')))).toEqual([
      5_000_000_000n,
      2_500_000_000n,
      1n,
      0n,
      0n,
    ]);
  });
});

test.each([
  ['5887', '07ecc7daa2015800', 'connected'],
  ['5887', '07ecc7daa2015900', 'bad-signet-blksig'],
  ['5887', '08ecc7daa201580000', 'bad-signet-blksig'],
  ['5887', '', 'bad-signet-blksig'],
  ['51', '', 'connected'],
  ['51', undefined, 'bad-signet-blksig'],
])('a signet with challenge %s and solution %j: %s', async (signetChallenge, solution, outcome) => {
  const { header, transactions } = new Miner().mine();
  const [reward, { scriptPubKey }] = transactions[0].outputs;
  const commitment =
    solution === undefined
      ? []
      : [{ value: 0n, scriptPubKey: Uint8Array.of(...scriptPubKey, ...fromHex(solution)) }];
  const coinbase = transactions[0].clone({ outputs: [reward, ...commitment] });
  const block = Block.from({
    header: solve({ ...header, merkleRoot: computeMerkleRoot([coinbase.txid]).root }),
    transactions: [coinbase],
  });
  expect(await addAll(await openRegtest({ network: { ...regtest, signetChallenge } }), [block])).toEqual([
    outcome,
  ]);
});

describe('locks', () => {
  const base = new Miner({ script: ANYONE_SCRIPT });
  base.mineEmpty(100);
  const parent = base.spend();
  base.mine([parent]);
  const since = base.blocks[95].header.time;

  test.each([
    [{ sequence: 3 }, { height: 103, time: -1 }],
    [{ sequence: (1 << 22) | 3 }, { height: -1, time: since + 3 * 512 - 1 }],
    [
      { sequence: 0, locktime: 103 },
      { height: -1, time: -1 },
    ],
    [
      { sequence: 0, locktime: since + 1200 },
      { height: -1, time: -1 },
    ],
  ])('%j holds until the block that the chain says', async (fields, locks) => {
    const miner = base.fork();
    const chain = await chainOf(miner.blocks);
    const tx = miner.spend({ coins: parent.toCoins(), ...fields });
    expect(await chain.getLocks(tx)).toEqual(locks);
    for (const isFree of [false, false, true]) {
      expect((await chain.verifyLocks(tx)) && (await chain.verifyFinal(tx))).toBe(isFree);
      expect(await addAll(chain, [miner.fork().mine([tx])])).toEqual([
        isFree ? 'connected' : 'bad-txns-nonfinal',
      ]);
      await chain.add(miner.mine());
    }
  });
});

describe('options', () => {
  test('checkpoints', async () => {
    const main = new Miner();
    main.mineEmpty(4);
    const chain = await openRegtest({ checkpoints: { 3: main.blocks[3].hash } });
    const events = recordEvents(chain, ['checkpoint', 'fork', 'full']);
    await addAll(chain, main.blocks.slice(1, 3));
    expect([chain.isHistorical(chain.tip), chain.isFull()]).toEqual([true, false]);
    const blocks = [main.fork(2).mine(), ...main.blocks.slice(3), main.fork(1).mine(), main.fork(3).mine()];
    expect(await addAll(chain, blocks)).toEqual([
      'checkpoint mismatch',
      'connected',
      'connected',
      'bad-fork-prior-to-checkpoint',
      'side-chain',
    ]);
    expect(events).toEqual(['fork 3', 'checkpoint 3', 'full 3']);
  });

  test('assume-valid skips scripts only deep under the assumed block, on a chain with enough work', async () => {
    const network = { ...regtest, targetSpacing: 7 * 86_400 };
    const miner = new Miner({ script: ANYONE_SCRIPT });
    miner.mineEmpty(100);
    const tx = miner.spend();
    const bad = miner.mine([tx.clone({ inputs: [{ ...tx.inputs[0], witness: ['00'] }] })]);
    miner.mineEmpty(3);
    const passes = async (options, headers = 105) => {
      const chain = await chainOf(miner.blocks.slice(0, 101), { network, ...options });
      await chain.addHeaders(miner.blocks.slice(101, headers).map(({ header }) => header));
      return (await chain.add(bad)).status === 'connected';
    };
    expect(await passes({ assumeValid: bad.hash })).toBe(true);
    expect(await passes({ assumeValid: bad.hash }, 104)).toBe(false);
    expect(await passes({ assumeValid: bad.hash, minimumChainWork: 1000n })).toBe(false);
    expect(await passes({ assumeValid: miner.blocks[100].hash })).toBe(false);
    expect(await passes({})).toBe(false);
  });

  test('a chain is full once its tip is recent and has the minimum work', async () => {
    const miner = new Miner();
    miner.mineEmpty(14);
    const now = () => miner.tip.header.time;
    const chain = await openRegtest({ network: { ...regtest, maxTipAge: 3600 }, minimumChainWork: 12n, now });
    const events = recordEvents(chain, ['full']);
    await addAll(chain, miner.blocks.slice(1, 5));
    expect([chain.hasChainwork(), chain.getProgress()]).toEqual([false, 0.4]);
    await addAll(chain, miner.blocks.slice(5));
    expect([events, chain.isFull(), chain.getProgress()]).toEqual([['full 8'], true, 1]);
    const early = await chain.getEntry(4);
    expect([chain.getProofTime(chain.tip, early), chain.getProofTime(early, chain.tip)]).toEqual([
      6000, -6000,
    ]);
    await chain.reset(7);
    expect(chain.isFull()).toBe(false);
  });

  test.each([
    [{ network: 'litecoin' }, 'unknown network'],
    [{ network: { genesis: regtest.genesis } }, 'network.powLimit'],
    [{ network: { ...regtest, retargetInterval: 0 } }, 'network.retargetInterval'],
    [{ activation: { taproot: 5 } }, 'activation.taproot'],
    [{ activation: { csv: '5' } }, 'activation.csv'],
    [{ assumeValid: 'abc' }, 'assumeValid'],
    [{ checkpoints: { 5: 'abc' } }, 'checkpoints'],
    [{ cacheSize: -1 }, 'cacheSize'],
    [{ prune: true }, 'prune'],
  ])('bad options %#', (options, message) => expect(openRegtest(options)).rejects.toThrow(message));
});

test('a block that fails the checks that need no chain leaves its known header valid, as in Core', async () => {
  const block = new Miner().mine([], { coinbaseScript: new Uint8Array(101) });
  const chain = await openRegtest();
  await chain.addHeaders([block.header]);
  expect(await addAll(chain, [block, block])).toEqual(['bad-cb-length', 'bad-cb-length']);
  expect([(await chain.getBlockInfo(block.hash)).failure, chain.bestHeader.hash]).toEqual([
    undefined,
    block.hash,
  ]);
});

test("a custom signet has nothing of the public signet's chain", async () => {
  // BIP325's example.
  const signetChallenge = '512103ad5e0edad18cb1f0fc0d28a3d4f1f3e445640337489abb10404f2d1e086be43051ae';
  const custom = getNetwork('signet', { signetChallenge });
  expect(custom).toMatchObject({
    magic: '7ec653a5',
    minimumChainWork: undefined,
    assumeValid: undefined,
    snapshots: [],
  });
  const open = async (network) => {
    const { magic, minimumChainWork } = await openRegtest({ network });
    return [magic, minimumChainWork];
  };
  expect(await open({ ...getNetwork('signet'), signetChallenge })).toEqual(['7ec653a5', 0n]);
  expect(await open({ ...custom, minimumChainWork: 5n })).toEqual(['7ec653a5', 5n]);
  expect(await open(getNetwork('signet'))).toEqual(['0a03cf40', 0xb463ea0a4b8n]);
  expect(() => getNetwork('regtest', { signetChallenge })).toThrow('it is for signet');
});
