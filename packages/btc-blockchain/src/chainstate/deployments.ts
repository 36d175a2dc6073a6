import type { Deployment } from '../consensus/networks.ts';
import { type DeploymentState, nextState } from '../consensus/version-bits.ts';
import type { IndexRecord } from '../stores/records.ts';
import type { View } from './view.ts';

/** Follows BIP9 deployments along any branch. */
export class Deployments {
  readonly #deployments: Readonly<Record<string, Deployment>>;
  /** By name and the hash that ends a period: the state of the next one. */
  readonly #states = new Map<string, DeploymentState>();

  constructor(deployments: Readonly<Record<string, Deployment>> = {}) {
    this.#deployments = deployments;
  }

  /** Each deployment's state for the block after `previous`. */
  async all(view: View, previous: IndexRecord): Promise<Record<string, DeploymentState>> {
    const states: [string, DeploymentState][] = [];
    for (const name of Object.keys(this.#deployments))
      states.push([name, await this.get(view, previous, name)]);
    return Object.fromEntries(states);
  }

  async get(view: View, previous: IndexRecord, name: string): Promise<DeploymentState> {
    const deployment = Object.hasOwn(this.#deployments, name) ? this.#deployments[name] : undefined;
    if (!deployment) throw new RangeError(`the network has no deployment named ${name}`);
    const { startTime, period, bit } = deployment;
    if (typeof startTime !== 'number') return startTime === 'always' ? 'active' : 'failed';

    const ends: IndexRecord[] = [];
    let known: DeploymentState | undefined;
    const { height } = previous.entry;
    for (let at = height - ((height + 1) % period); at >= 0 && !known; at -= period) {
      const end = await view.ancestor(ends.at(-1) ?? previous, at);
      known = end.medianTime < startTime ? 'defined' : this.#states.get(name + end.entry.hash);
      if (!known) ends.push(end);
    }
    let state = known ?? 'defined';
    for (const end of ends.reverse()) {
      const blocks: IndexRecord[] = state === 'started' ? await view.ancestors(end, period) : [];
      const signals = blocks.filter(({ entry }) => entry.hasBit(bit)).length;
      state = nextState(state, { height: end.entry.height, medianTime: end.medianTime }, signals, deployment);
      this.#states.set(name + end.entry.hash, state);
    }
    return state;
  }
}
