// Ways for a scripted peer to misbehave. Each takes one that has just connected to the node under test.
import { Block, type BlockHeader } from '@coinparts/btc-blockchain';
import type { Message } from '@coinparts/btc-p2p';
import { Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { frameOf, type ScriptedPeer } from './fake-network.ts';
import { ANYONE_SCRIPT, type Miner, solve } from './miner.ts';

let counter = 0;

export function freshHash(): string {
  return (++counter).toString(16).padStart(64, 'f0');
}

/** Serves a branch's headers truthfully, and leaves each requested block to `deliver`. */
export function serve(
  peer: ScriptedPeer,
  { blocks }: Pick<Miner, 'blocks'>,
  deliver = (block: Block): unknown => peer.send({ command: 'block', block }),
): void {
  const heights = new Map(blocks.map(({ hash }, height) => [hash, height]));
  peer.onMessage = (message) => {
    if (message.command === 'getheaders') {
      const from =
        1 + (message.locator.map((hash) => heights.get(hash)).find((height) => height !== undefined) ?? 0);
      peer.send({ command: 'headers', headers: blocks.slice(from, from + 2000).map(({ header }) => header) });
    }
    if (message.command !== 'getdata') return;
    for (const block of message.items.flatMap(({ hash }) => blocks[heights.get(hash) ?? -1] ?? []))
      deliver(block);
  };
  peer.greet({ height: blocks.length - 1 });
}

/** Valid regtest headers that no blocks stand behind. */
export function headersAfter(previous: BlockHeader, count: number): BlockHeader[] {
  let last = previous;
  return Array.from({ length: count }, () => {
    last = solve({ ...last, version: 4, prevBlock: last.hash, merkleRoot: freshHash(), time: last.time + 1 });
    return last;
  });
}

export function orphan(): Message<'tx'> {
  const inputs = [{ txid: freshHash(), vout: 0, scriptSig: `4d0004${toHex(new Uint8Array(1024))}` }];
  return {
    command: 'tx',
    tx: Transaction.from({ inputs, outputs: [{ value: 1000n, scriptPubKey: ANYONE_SCRIPT }] }),
  };
}

export function invFlood(count: number): Message<'inv'> {
  return {
    command: 'inv',
    items: Array.from({ length: count }, (_, i) => ({ type: i % 1000 ? 1 : 2, hash: freshHash() })),
  };
}

/** Each is given the honest miner, which it leaves as it is. */
export const MISBEHAVIOURS: Readonly<Record<string, (peer: ScriptedPeer, honest: Miner) => void>> = {
  'says nothing': () => {},
  'never sends headers': (peer) => peer.greet(),
  'never sends blocks': (peer, honest) => serve(peer, honest, () => {}),
  'withholds a longer chain'(peer, honest) {
    const longer = honest.fork(honest.height - 5);
    longer.mineEmpty(20);
    serve(peer, longer, (block) => honest.blocks.includes(block) && peer.send({ command: 'block', block }));
  },
  'denies its own blocks': (peer, honest) =>
    serve(peer, honest, ({ hash }) =>
      peer.send({ command: 'notfound', items: [{ type: 0x40000002, hash }] }),
    ),
  'drops mid-message': (peer, honest) =>
    serve(peer, honest, (block) =>
      peer.write(frameOf({ command: 'block', block }).subarray(0, 100)).socket.destroy(),
    ),
  'sends garbage': (peer, honest) => serve(peer, honest, () => peer.write(new Uint8Array(500).fill(0x5a))),
  'sends mutated blocks': (peer, honest) =>
    serve(peer, honest, ({ header }) =>
      peer.send({
        command: 'block',
        block: Block.from({ header, transactions: honest.tip.transactions.slice(0, 1) }),
      }),
    ),
  'sends a longer, invalid chain'(peer, honest) {
    const greedy = honest.fork(honest.height - 5);
    greedy.mine([], { extraReward: 1n });
    greedy.mineEmpty(20);
    serve(peer, greedy);
  },
  'sends headers that never connect'(peer, honest) {
    const stray = { ...honest.tip.header, hash: freshHash() } as BlockHeader;
    peer.onMessage = ({ command }) =>
      command === 'getheaders' && peer.send({ command: 'headers', headers: headersAfter(stray, 1) });
    peer.greet();
  },
};
