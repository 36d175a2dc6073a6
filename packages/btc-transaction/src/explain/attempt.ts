import { type ScriptFailure, tapLeafHash } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import { Sighasher } from '../sighash.ts';
import type { TxInput } from '../types.ts';
import type { Budget } from './budget.ts';
import type { Context, KnownCoin, Request, Run, RunOptions } from './context.ts';
import { readDer, withLowS } from './der.ts';
import {
  dataIn,
  equalItems,
  type Items,
  isControlBlock,
  isKey,
  isSchnorrSignature,
  itemsOf,
  pushesOf,
  type Solution,
  sizeOf,
} from './items.ts';
import { assemble, findLayout, type Layout } from './layout.ts';
import { NEAR, nearest } from './lists.ts';
import type { CauseCode, SignatureCheck } from './types.ts';

/** What a diagnosis has to say. With no `solution`, the diagnosis has proved it by itself. */
export interface Finding {
  readonly code: CauseCode;
  /** What happened. */
  readonly problem: string;
  /** What to do. */
  readonly advice: string;
  /** The input with the mistake undone. The finding holds if that passes. */
  readonly solution?: Solution;
  /** The finding holds even if `solution` fails, as it does when there is a second mistake. */
  readonly isEvident?: boolean;
}

/** One family of mistakes. */
export type Diagnosis = (attempt: Attempt) => Iterable<Finding>;

/** The digest for a request, if there is one. `finish` stands in for the last hashing. */
export function digestOf(
  hasher: Sighasher,
  index: number,
  request: Request,
  finish?: (preimage: Uint8Array) => Uint8Array,
): Uint8Array | undefined {
  if (request.version === 'taproot') return hasher.taproot(index, request.hashType, request, finish);
  return request.version === 'legacy'
    ? hasher.legacy(index, request.scriptCode, request.hashType, finish)
    : hasher.segwit(index, request.scriptCode, request.value, request.hashType, finish);
}

/** One input under examination, and the trials that can be made on it within a budget. */
export class Trials {
  readonly context: Context;
  readonly index: number;
  readonly flags: number;
  readonly budget: Budget;
  readonly coin: KnownCoin;

  constructor({ context, index, flags, budget }: Pick<Trials, 'context' | 'index' | 'flags' | 'budget'>) {
    this.context = context;
    this.index = index;
    this.flags = flags;
    this.budget = budget;
    this.coin = context.coins[index] as KnownCoin;
  }

  /** The other inputs, nearest first. */
  others(accept?: (other: number) => boolean): number[] {
    return nearest(this.index, this.context.coins.length, accept);
  }

  /** A script's address, for a message. */
  name(script: Uint8Array): string {
    return this.context.addressOf(script) ?? 'a script with no address';
  }

  digest(
    request: Request,
    index = this.index,
    finish?: (preimage: Uint8Array) => Uint8Array,
  ): Uint8Array | undefined {
    const { tx, wire, coins, hasher } = this.context;
    const hasOtherCoins = request.version === 'taproot' && request.prevouts !== coins;
    this.budget.charge(0, request.version === 'legacy' || hasOtherCoins ? tx.baseSize : 0);
    return digestOf(hasOtherCoins ? new Sighasher(wire, request.prevouts) : hasher, index, request, finish);
  }

  /** Whether a well-formed signature, with its sighash byte, is valid for the key. */
  isSignedBy(item: Uint8Array, key: Uint8Array, request: Request): boolean {
    const isSchnorr = request.version === 'taproot';
    if (isSchnorr ? !isSchnorrSignature(item) || key.length !== 32 : !isKey(key)) return false;
    const compact = isSchnorr ? undefined : readDer(item)?.compact;
    const signature = isSchnorr ? item.subarray(0, 64) : compact && withLowS(compact);
    const marked = { ...request, hashType: (isSchnorr ? item[64] : item.at(-1)) ?? 0 };
    if (!signature || !this.context.canVerify(this.index, marked)) return false;
    const digest = this.digest(marked);
    return digest !== undefined && this.context.verify(signature, digest, key, this.budget);
  }

  /** The caller's keys, and those that the nearest inputs show. */
  knownKeys(): Uint8Array[] {
    const shown = this.others().flatMap((other) => {
      const last = itemsOf(this.context.tx.inputs[other] as TxInput).at(-1);
      if (last && isControlBlock(last)) return [last.subarray(1, 33)];
      return last && isKey(last) ? [last] : [];
    });
    return [...this.context.keys, ...shown];
  }
}

/** A solution that fails: the input's own, or one with an earlier mistake undone. */
export class Attempt extends Trials {
  readonly solution: Solution;
  readonly failure: ScriptFailure;
  readonly checks: readonly SignatureCheck[];
  #layout: { found: Layout | undefined } | undefined;

  constructor(trials: Trials, solution: Solution, failure: ScriptFailure, checks: readonly SignatureCheck[]) {
    super(trials);
    this.solution = solution;
    this.failure = failure;
    this.checks = checks;
  }

  /** As the coin would have it. The input's items may stand elsewhere. */
  get layout(): Layout | undefined {
    this.#layout ??= { found: this.layoutOf(this.solution) };
    return this.#layout.found;
  }

  /** The layout, if all but the script's arguments is as it should be. */
  get soundLayout(): Layout | undefined {
    const { layout, solution } = this;
    if (!layout) return undefined;
    const right = assemble(layout, layout.args);
    if (!equalItems(right.witness, solution.witness)) return undefined;
    if (layout.version !== 'legacy')
      return equalBytes(right.scriptSig, solution.scriptSig) ? layout : undefined;
    const pushes = pushesOf(solution.scriptSig);
    return pushes && equalItems(pushes, [...layout.args, ...layout.tail]) ? layout : undefined;
  }

  /** The failed checks of signatures that passed none. A multisig tries each against keys that are not its own. */
  get suspects(): SignatureCheck[] {
    const valid = this.checks.filter((check) => check.valid);
    return this.checks.filter(
      ({ signature }) => !valid.some((check) => equalBytes(check.signature, signature)),
    );
  }

  layoutOf(solution: Solution): Layout | undefined {
    // Each item is hashed, which costs about as much as 100 bytes more.
    this.budget.charge(0.1, sizeOf(solution) + 100 * solution.witness.length);
    return findLayout(solution, this.coin.scriptPubKey, this.budget);
  }

  run(solution: Solution, options: Partial<RunOptions> = {}, index = this.index): Run {
    return this.context.run(index, { flags: this.flags, budget: this.budget, solution, ...options });
  }

  /** The digest that the layout's signatures sign, with the usual sighash type. */
  requestFor({ version, script, annex, kind }: Layout): Request {
    if (version !== 'taproot') return { version, scriptCode: script, value: this.coin.value, hashType: 1 };
    const leafHash = kind === 'p2tr-script' ? tapLeafHash(script) : undefined;
    return { version, prevouts: this.context.coins, hashType: 0, annex, leafHash };
  }

  /** The keys that the layout's signatures may be checked against: its script's, then its arguments'. */
  keysOf({ kind, version, script, args }: Layout): Items {
    if (kind === 'p2tr-key') return [this.coin.scriptPubKey.subarray(2)];
    if (version === 'taproot') return dataIn(script, [32]);
    return [...dataIn(script, [33, 65]), ...args.filter(isKey).slice(0, NEAR)];
  }
}

/** Whether a run passed with a signature that was really checked. One that needs none passes in many places. */
export function passedSigned({ result, checks, assumed }: Run): boolean {
  return result.valid && assumed.length === 0 && checks.some(({ valid }) => valid);
}
