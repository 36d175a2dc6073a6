import type { SignatureChecker } from '@coinparts/btc-script';
import type { Coin, Transaction, TxOutput } from '@coinparts/btc-transaction';
import {
  type PsbtContents,
  type PsbtInputContents,
  type PsbtMap,
  type PsbtMaps,
  signatureCheckers,
} from '@coinparts/btc-transaction/psbt';
import { PsbtError } from './psbt-error.ts';

const UNKNOWN_COIN: TxOutput = { value: 0n, scriptPubKey: /* @__PURE__ */ new Uint8Array(0) };

export const LOCK_CONFLICT = 'some inputs need a lock time by height, and others by time';

export interface Input extends PsbtInputContents {
  readonly index: number;
  readonly map: PsbtMap;
}

/** A PSBT as the roles read it. What its inputs share is worked out once. */
export class Context {
  readonly maps: PsbtMaps;
  readonly contents: PsbtContents;
  readonly inputs: readonly Input[];
  readonly coins: readonly (Coin | undefined)[];
  /** The first input whose coin is not known. */
  readonly inputWithoutCoin: number | undefined;
  #checkerAt: ((input: number) => SignatureChecker) | undefined;

  constructor(maps: PsbtMaps, contents: PsbtContents) {
    this.maps = maps;
    this.contents = contents;
    this.inputs = contents.inputs.map((input, index) => ({
      ...input,
      index,
      map: maps.inputs[index] as PsbtMap,
    }));
    this.coins = Object.freeze(contents.inputs.map(({ coin }) => coin));
    this.inputWithoutCoin = this.inputs.find(({ coin }) => !coin)?.index;
  }

  /** The unsigned transaction. */
  get tx(): Transaction {
    if (this.contents.lockConflict) throw new PsbtError('lock-conflict', LOCK_CONFLICT);
    return this.contents.tx;
  }

  /** With a stand-in for each missing coin, under which no signature that covers that coin verifies. */
  get prevouts(): TxOutput[] {
    return this.coins.map((coin) => coin ?? UNKNOWN_COIN);
  }

  checker({ index }: Input): SignatureChecker {
    this.#checkerAt ??= signatureCheckers(this.contents.tx, this.prevouts);
    return this.#checkerAt(index);
  }
}
