import { createLocalRunner, type ScriptRunner } from '@coinparts/btc-transaction';
import { requireFunction, requireInteger, requireType } from '../block/arguments.ts';
import { type Params, type RuleOptions, resolveParams } from '../consensus/params.ts';
import type { ChainStore } from '../stores/chain-store.ts';

const MIB = 2 ** 20;

export interface ChainOptions extends RuleOptions {
  /** Defaults to memory. The chain closes it, also if it fails to open. */
  readonly store?: ChainStore;
  /** Where scripts run. Defaults to this thread, with @noble. */
  readonly runner?: ScriptRunner;
  /** Keep headers alone. Defaults to what the store holds, or false for a new one. */
  readonly spv?: boolean;
  /** Keep only this many of the last blocks. No deeper reorganization is then possible. */
  readonly prune?: number;
  /** The bytes for recent coins and other unwritten changes, up to 4 GiB. Defaults to 256 MiB; 0 writes each change at once. */
  readonly cacheSize?: number;
  /** The bytes that blocks without a parent may take. Defaults to 20 MiB. */
  readonly orphanLimit?: number;
}

export interface Settings
  extends Required<Pick<ChainOptions, 'store' | 'runner' | 'cacheSize' | 'orphanLimit'>> {
  readonly params: Params;
  readonly keepBlocks?: number;
}

export function settingsOf(options: ChainOptions, store: ChainStore): Settings {
  const { cacheSize = options.store ? 256 * MIB : 0, orphanLimit = 20 * MIB, prune } = options;
  requireType(options.spv, 'spv', 'boolean');
  if (options.runner !== undefined) requireFunction(options.runner?.run, 'runner.run');
  return {
    store,
    params: resolveParams(options),
    runner: options.runner ?? createLocalRunner(),
    cacheSize: requireInteger(cacheSize, 'cacheSize', 0, 4096 * MIB),
    orphanLimit: requireInteger(orphanLimit, 'orphanLimit', 0),
    keepBlocks: prune === undefined ? undefined : requireInteger(prune, 'prune', 1),
  };
}
