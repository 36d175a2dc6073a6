import assert from 'node:assert/strict';
import {
  Block,
  BlockHeader,
  Chain,
  type ChainStore,
  type SnapshotErrorCode,
} from '@coinparts/btc-blockchain';
import { loadVerifier } from '@coinparts/btc-native';
import { createLocalRunner } from '@coinparts/btc-transaction';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { dumpOf } from '../../test-support/snapshots.ts';
import { toSubmitBlock } from '../chain-vectors.ts';
import { type OpenStore, STORE_KINDS } from '../store-kinds.ts';
import type { Context, Suite } from '../suite.ts';

interface SetInfo {
  readonly height: number;
  readonly bestblock: string;
  readonly txouts: number;
  readonly hash_serialized_3: string;
  readonly total_amount: number;
}

interface Recording {
  readonly snapshot: string;
  readonly headers: string[];
  readonly history: string[];
  readonly before: SetInfo;
}

interface WithSteps extends Recording {
  readonly coins: {
    txid: string;
    vout: number;
    value: number;
    scriptPubKey: string;
    height: number;
    coinbase: boolean;
    kind: string;
  }[];
  readonly steps: { name: string; block: string; result: string | null; tip: string }[];
  readonly now: number;
  readonly after: SetInfo;
}

interface WithChanges extends Recording {
  readonly loadtxoutset: {
    name: string;
    snapshot: string;
    answer: { error?: string; coins_loaded?: number };
  }[];
}

/** Core hashes what it has stored. We hash on the way, so we refuse these two, which Core takes but never writes. */
const STRICTER = ['groups in reverse order', 'a coin twice, counted twice'];

const CODES: [RegExp, SnapshotErrorCode][] = [
  [/network/, 'wrong-network'],
  [/not recognized/, 'unknown-snapshot'],
  [/content hash/, 'wrong-hash'],
  [/./, 'malformed'],
];

function open(store: ChainStore | undefined, now = 2 ** 32): Promise<Chain> {
  return Chain.open({
    network: 'regtest',
    store,
    now: () => now,
    runner: createLocalRunner({ verifier: loadVerifier() }),
  });
}

async function addHeaders(chain: Chain, { headers }: Recording): Promise<void> {
  assert.equal((await chain.addHeaders(headers.map((hex) => BlockHeader.decode(hex)))).refused, undefined);
}

async function assertSet(chain: Chain, info: SetInfo): Promise<void> {
  assert.deepEqual(await chain.getUtxoSetInfo(), {
    height: info.height,
    tip: info.bestblock,
    utxoCount: info.txouts,
    utxoValue: BigInt(Math.round(1e8 * info.total_amount)),
    hashSerialized3: info.hash_serialized_3,
  });
}

async function loadAndGoOn({ vectors, check }: Context, openStore: OpenStore): Promise<void> {
  const recording = vectors.json<WithSteps>('snapshot.json.gz');
  const { snapshot, before, coins, steps, now, after } = recording;
  let chain = await open(await openStore(), now);
  try {
    await check('load', async () => {
      await addHeaders(chain, recording);
      await chain.loadSnapshot([fromHex(snapshot)], { hashSerialized3: before.hash_serialized_3 });
      await chain.close();
      chain = await open(await openStore(), now);
      await assertSet(chain, before);
    });
    for (const { kind, ...expected } of coins) {
      await check(`coin ${expected.txid}:${expected.vout}, ${kind}`, async () => {
        const [coin] = (await chain.getCoins([expected])).coins;
        assert.ok(coin);
        const { txid, vout, height, coinbase } = coin;
        assert.deepEqual(
          { txid, vout, height, coinbase, value: Number(coin.value), scriptPubKey: toHex(coin.scriptPubKey) },
          expected,
        );
      });
    }
    await check('dump', async () => assert.equal(toHex(await dumpOf(chain)), snapshot));
    for (const { name, block, result, tip } of steps) {
      await check(name, async () =>
        assert.deepEqual(
          [toSubmitBlock(await chain.add(Block.decode(block))), chain.tip.hash],
          [result, tip],
        ),
      );
    }
    await check('the coins afterwards', () => assertSet(chain, after));
  } finally {
    await chain.close();
  }
}

async function loadChangedCopies({ vectors, check }: Context, newStore: () => OpenStore): Promise<void> {
  const recording = vectors.json<WithChanges>('snapshot-core110.json.gz');
  for (const { name, snapshot, answer } of recording.loadtxoutset) {
    await check(name, async () => {
      const chain = await open(await newStore()());
      try {
        await addHeaders(chain, recording);
        const refusal = STRICTER.includes(name) ? 'stricter' : answer.error;
        if (refusal) {
          const code = CODES.find(([pattern]) => pattern.test(refusal))?.[1];
          await assert.rejects(chain.loadSnapshot([fromHex(snapshot)]), { name: 'SnapshotError', code });
          assert.deepEqual([chain.height, (await chain.getUtxoSetInfo()).utxoCount], [0, 0]);
        }
        await chain.loadSnapshot([fromHex(refusal ? recording.snapshot : snapshot)]);
        await assertSet(chain, recording.before);
      } finally {
        await chain.close();
      }
    });
  }
}

export const suites: Suite[] = [
  ...Object.entries(STORE_KINDS).map(([name, kind]) => ({
    name: `snapshots: ${name}`,
    run: (context: Context) =>
      kind(async (newStore) => {
        await loadAndGoOn(context, newStore());
        await loadChangedCopies(context, newStore);
      }),
  })),
  {
    name: "snapshots: a dump of the same blocks is Core's file",
    async run({ vectors, check }) {
      for (const file of ['snapshot.json.gz', 'snapshot-core110.json.gz']) {
        await check(file, async () => {
          const { history, snapshot } = vectors.json<Recording>(file);
          const chain = await open(undefined);
          for (const block of history) await chain.add(Block.decode(block));
          assert.equal(toHex(await dumpOf(chain)), snapshot);
        });
      }
    },
  },
];
