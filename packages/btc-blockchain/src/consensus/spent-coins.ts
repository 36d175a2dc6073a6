import type { TxOutput } from '@coinparts/btc-transaction';

/** What the rules need of a coin: all but its outpoint. */
export interface Prevout extends TxOutput {
  readonly height: number;
  readonly coinbase: boolean;
  readonly medianTimeBefore?: number;
}

const VALUE_SIZE = 8;
const WIDE_LENGTH = 0xfd;

/**
 * The coins that a block spends, one for each input after the coinbase's. Like `FlatBlock`, it makes an object only
 * when asked for one.
 */
export class SpentCoins {
  /** Each coin as an output in a transaction, end to end. */
  readonly bytes: Uint8Array;
  /** Where each starts in `bytes`, and then where the last ends. A coin that is missing takes no room. */
  readonly coinAt: Int32Array;
  /** The median time before a coin's block, for those under a relative time lock. */
  readonly medianTimes = new Map<number, number | undefined>();
  readonly #view: DataView;
  /** Twice the height, and 1 more for a coinbase's. */
  readonly #origins: Float64Array;
  #added = 0;

  /** `scriptBytes` is at least the length of all the scripts. */
  constructor(count: number, scriptBytes: number) {
    const buffer = new ArrayBuffer((VALUE_SIZE + 3) * count + scriptBytes);
    this.bytes = new Uint8Array(buffer);
    this.#view = new DataView(buffer);
    this.coinAt = new Int32Array(count + 1);
    this.#origins = new Float64Array(count);
  }

  /** Adds the next coin, and gives where in `bytes` the caller must put its script. */
  add(height: number, coinbase: boolean, value: number, scriptLength: number): number {
    let at = this.coinAt[this.#added] as number;
    this.#view.setUint32(at, value >>> 0, true);
    this.#view.setUint32(at + 4, Math.floor(value / 2 ** 32), true);
    at += VALUE_SIZE;
    this.bytes[at++] = Math.min(scriptLength, WIDE_LENGTH);
    if (scriptLength >= WIDE_LENGTH) {
      this.#view.setUint16(at, scriptLength, true);
      at += 2;
    }
    this.#origins[this.#added++] = 2 * height + Number(coinbase);
    this.coinAt[this.#added] = at + scriptLength;
    return at;
  }

  addMissing(): void {
    this.coinAt[this.#added + 1] = this.coinAt[this.#added++] as number;
  }

  has(index: number): boolean {
    return this.coinAt[index] !== this.coinAt[index + 1];
  }

  isCoinbase(index: number): boolean {
    return (this.#origins[index] as number) % 2 === 1;
  }

  value(index: number): number {
    const at = this.coinAt[index] as number;
    return this.#view.getUint32(at, true) + 2 ** 32 * this.#view.getUint32(at + 4, true);
  }

  /** The script ends where the next coin starts. */
  scriptAt(index: number): number {
    const at = (this.coinAt[index] as number) + VALUE_SIZE;
    return at + (this.bytes[at] === WIDE_LENGTH ? 3 : 1);
  }

  script(index: number): Uint8Array {
    return this.bytes.subarray(this.scriptAt(index), this.coinAt[index + 1]);
  }

  get(index: number): Prevout | undefined {
    if (!this.has(index)) return undefined;
    const coin = {
      value: BigInt(this.value(index)),
      scriptPubKey: this.script(index),
      height: Math.floor((this.#origins[index] as number) / 2),
      coinbase: this.isCoinbase(index),
    };
    const medianTimeBefore = this.medianTimes.get(index);
    return medianTimeBefore === undefined ? coin : { ...coin, medianTimeBefore };
  }
}
