import type { ScriptRunner } from '@coinparts/btc-transaction';
import type { Database } from '../chainstate/database.ts';
import type { Emitter } from '../chainstate/events.ts';
import type { Params } from '../consensus/params.ts';
import type { BlockQueue } from './block-queue.ts';
import type { Headers } from './headers.ts';
import type { Orphans } from './orphans.ts';
import type { DamageCheck } from './verify.ts';

/** What a `Chain` is made of. The functions that take these each run within one task of `Database.change`. */
export interface ChainParts {
  readonly params: Params;
  readonly database: Database;
  readonly runner: ScriptRunner;
  readonly emitter: Emitter;
  readonly headers: Headers;
  readonly orphans: Orphans;
  readonly queue: BlockQueue;
  readonly damageCheck: DamageCheck;
}
