import assert from 'node:assert/strict';
import { loadVerifier } from '@coinparts/btc-native';
import { buildScript, CONSENSUS_FLAGS, Opcode, taprootOutput } from '@coinparts/btc-script';
import { type Coin, runScriptChecks, Transaction } from '@coinparts/btc-transaction';
import { alice, coinOf, LOCKS, type Lock, spend } from '../../test-support/wallet.ts';
import { recordCalls, replay } from '../floor.ts';
import { describeTimes, type Group, takeTurns } from '../measure.ts';

interface Case {
  readonly tx: Transaction;
  readonly coins: readonly Coin[];
}

const verifier = loadVerifier();

function inputs(lock: Lock): (count: number) => Case {
  return (count) => spend(Array(count).fill(lock));
}

/** Only tapscript has no limit on a script's length. */
function tapscript(opcodes: number[], items: Uint8Array[] = []): Case {
  const { scriptPubKey, leaves } = taprootOutput(alice.publicKey, { script: buildScript(opcodes) });
  const coin = coinOf({ scriptPubKey });
  const witness = [...items, ...leaves.flatMap(({ script, controlBlock }) => [script, controlBlock])];
  return { tx: Transaction.from({ inputs: [{ ...coin, witness }], outputs: [] }), coins: [coin] };
}

function repeat(count: number, ...opcodes: number[]): number[] {
  return Array(count).fill(opcodes).flat();
}

/** Past 1,000 items only an OP_SUCCESS lets a spend pass. */
function manyItems(count: number): Case {
  return tapscript([Opcode.OP_RESERVED], Array(count).fill(Uint8Array.of(1)));
}

type Row = [label: string, size: number, make: (size: number) => Case];

const CASES: Row[] = [
  ['segwit inputs', 200, inputs(LOCKS.p2wpkh)],
  ['taproot inputs', 200, inputs(LOCKS.taprootKey)],
  [
    'opcodes',
    100_000,
    (count) =>
      tapscript([
        Opcode.OP_1,
        ...repeat(count / 4, Opcode.OP_DUP, Opcode.OP_1ADD, Opcode.OP_SWAP, Opcode.OP_DROP),
      ]),
  ],
  [
    'nested IFs',
    100_000,
    (depth) =>
      tapscript([
        ...repeat(depth, Opcode.OP_1, Opcode.OP_IF),
        Opcode.OP_1,
        ...repeat(depth, Opcode.OP_ENDIF),
      ]),
  ],
  [
    'witness items, each used by the script',
    100,
    (count) => tapscript(repeat(count - 1, Opcode.OP_DROP), Array(count).fill(new Uint8Array(32).fill(1))),
  ],
  ...[2000, 20_000, 200_000].map((size): Row => ['witness items, under an OP_SUCCESS', size, manyItems]),
];

function checking(
  { tx, coins }: Case,
  times = 1,
  using = verifier as Parameters<typeof replay>[1],
): () => void {
  const bytes = tx.encode();
  return () => {
    for (let i = 0; i < times; i++) {
      assert(
        runScriptChecks([{ tx: Transaction.decode(bytes), prevouts: coins, flags: CONSENSUS_FLAGS }], {
          verifier: using,
        }).valid,
      );
    }
  };
}

export const run: Group = async ({ report }) => {
  for (const [label, size, make] of CASES) {
    // Ten small runs against one large, so that both do the same work and meet as many collections.
    const times = await takeTurns(
      { 'ten small': checking(make(size), 10), 'one large': checking(make(10 * size)) },
      { rounds: 15, warmUps: 3 },
    );
    report(
      `time for 10 times the ${label}`,
      (10 * times['one large']) / times['ten small'],
      { atMost: 12 },
      `${size} against ${10 * size}: ${describeTimes(times)}`,
    );
  }
  const legacy = inputs(LOCKS.p2pkh)(2000);
  const calls = recordCalls(verifier, (recorder) => checking(legacy, 1, recorder)());
  const times = await takeTurns({
    coinparts: checking(legacy),
    floor: () => replay(calls, verifier),
  });
  report(
    '2,000 legacy inputs, hashed quadratically: ours to the floor',
    times.coinparts / times.floor,
    {},
    describeTimes(times),
  );
};
