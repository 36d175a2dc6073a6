import { Transaction, type TransactionFields } from '@coinparts/btc-transaction';
import { getSequenceLocks } from '@coinparts/btc-transaction/rules';
import { requireInteger } from '../block/arguments.ts';
import { Deployments } from '../chainstate/deployments.ts';
import { requireCoins } from '../chainstate/stored-chain-reader.ts';
import type { BlockId, View } from '../chainstate/view.ts';
import { getScriptFlags } from '../consensus/block-rules.ts';
import { VERSION_BITS_TOP } from '../consensus/entry.ts';
import { nextBits } from '../consensus/header-rules.ts';
import type { Activation } from '../consensus/networks.ts';
import type { DeploymentState } from '../consensus/version-bits.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { HeaderChecker } from './headers.ts';
import type { ChainParts } from './parts.ts';

/** The rules in force for one block. */
export interface ActiveRules {
  readonly scriptFlags: number;
  readonly buried: Readonly<Record<keyof Activation, boolean>>;
  readonly versionBits: Readonly<Record<string, DeploymentState>>;
}

/** The last height and median time at which a transaction is still locked, or -1. */
export interface Locks {
  height: number;
  time: number;
}

async function locksOf(view: View, tx: Transaction): Promise<Locks> {
  const { tip, medianTime } = view.state;
  requireCoins(view.state);
  const found = await view.withTimes(await view.coins(tx.inputs));
  const coins = found.map((coin) => coin ?? { height: tip.height + 1, medianTimeBefore: medianTime });
  const locks = { height: -1, time: -1 };
  for (const { unit, until = -1 } of getSequenceLocks(tx, coins)) locks[unit] = Math.max(locks[unit], until);
  return locks;
}

/** The part of `Chain` that tells the rules for the block after `previous`, which defaults to the tip. */
export class NextBlock {
  readonly #parts: ChainParts;
  readonly #deployments: Deployments;

  constructor(parts: ChainParts) {
    this.#parts = parts;
    this.#deployments = new Deployments(parts.params.deployments);
  }

  headerChecker(previous?: BlockId): Promise<HeaderChecker> {
    return this.#after(previous, (view, record) => this.#parts.headers.checker(view, record));
  }

  bits({
    previous,
    time = this.#parts.params.now(),
  }: {
    previous?: BlockId;
    time?: number;
  }): Promise<number> {
    const { headers, params } = this.#parts;
    return this.#after(previous, async (view, record) =>
      nextBits(await headers.contextOf(view, record), requireInteger(Math.floor(time), 'time', 0), params),
    );
  }

  stateOf(deployment: string, previous?: BlockId): Promise<DeploymentState> {
    return this.#after(previous, (view, record) => this.#deployments.get(view, record, deployment));
  }

  async isActive(name: string, previous?: BlockId): Promise<boolean> {
    const { activation } = this.#parts.params;
    if (!Object.hasOwn(activation, name)) return (await this.stateOf(name, previous)) === 'active';
    return this.#after(
      previous,
      async (_, { entry }) => entry.height + 1 >= activation[name as keyof Activation],
    );
  }

  rules(previous?: BlockId): Promise<ActiveRules> {
    const { params } = this.#parts;
    return this.#after(previous, async (view, record) => {
      const height = record.entry.height + 1;
      const buried = Object.entries(params.activation).map(([name, start]) => [name, height >= start]);
      return {
        scriptFlags: getScriptFlags(height, undefined, params),
        buried: Object.fromEntries(buried),
        versionBits: await this.#deployments.all(view, record),
      };
    });
  }

  async version(previous?: BlockId): Promise<number> {
    const { versionBits } = await this.rules(previous);
    return Object.entries(this.#parts.params.deployments ?? {})
      .filter(([name]) => versionBits[name] === 'started' || versionBits[name] === 'locked_in')
      .reduce((version, [, { bit }]) => version | (1 << bit), VERSION_BITS_TOP);
  }

  locks(tx: TransactionFields): Promise<Locks> {
    return this.#parts.database.read((view) => locksOf(view, Transaction.from(tx)));
  }

  allowsSequences(tx: TransactionFields): Promise<boolean> {
    return this.#parts.database.read(async (view) => {
      const { tip, medianTime } = view.state;
      const { height, time } = await locksOf(view, Transaction.from(tx));
      return (
        tip.height + 1 < this.#parts.params.activation.csv || (height <= tip.height && time < medianTime)
      );
    });
  }

  allowsLockTime(tx: TransactionFields, previous?: BlockId): Promise<boolean> {
    const { activation, now } = this.#parts.params;
    return this.#after(previous, async (_, { entry: { height }, medianTime }) =>
      Transaction.from(tx).isFinal(height + 1, height + 1 >= activation.csv ? medianTime : now()),
    );
  }

  #after<T>(id: BlockId | undefined, task: (view: View, record: IndexRecord) => Promise<T>): Promise<T> {
    return this.#parts.database.read(async (view) =>
      task(view, await view.require(id ?? view.state.tip.hash)),
    );
  }
}
