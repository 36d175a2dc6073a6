import { toBytes } from '@coinparts/crypto-binary';
import type { Key, SingleKey } from '../keys/key.ts';
import { keysOf } from './compile.ts';
import { conditionOf, type SpendCondition } from './condition.ts';
import { signatureItemSize } from './cost.ts';
import { decodeScript } from './decode.ts';
import type { HashName, ScriptPlace } from './fragment.ts';
import { keyFinder } from './key-finder.ts';
import type { Node } from './node.ts';
import { itemsOf, largest, type Supply, safest, satisfactionOf } from './witness.ts';

export interface MiniscriptOptions {
  /** Where the script stands. `'bare'` is an output script or a P2SH redeem script. */
  readonly context: 'bare' | 'wsh' | 'tapscript';
  /** Public keys that the script may hold only as hashes. In tapscript they may have 32 or 33 bytes. */
  readonly keys?: readonly Uint8Array[] | undefined;
}

/** Whether the spending transaction meets a lock of the script. Without the function, it does not. */
export interface SpendLocks {
  /** OP_CHECKLOCKTIMEVERIFY (BIP65). */
  after?(value: number): boolean;
  /** OP_CHECKSEQUENCEVERIFY (BIP112). */
  older?(value: number): boolean;
}

/** What there is to spend with. Signatures and preimages are taken as they come, and not verified. */
export interface SpendAssets extends SpendLocks {
  /** With its sighash byte. The key is as the script has it, which in tapscript is 32 bytes. */
  signature?(publicKey: Uint8Array): Uint8Array | undefined;
  preimage?(algorithm: HashName, hash: Uint8Array): Uint8Array | undefined;
}

const PLACES = new Map<string, ScriptPlace>([
  ['bare', 'bare'],
  ['wsh', 'wsh'],
  ['tapscript', 'tr'],
]);
const UNKNOWN_KEY_SIZE = { bare: 65, sh: 65, wsh: 33, tr: 32 } as const;
const PREIMAGE_SIZE = 32;
/** From here on the count of a witness takes three bytes. A tapscript's stack is followed by two items. */
const LONG_COUNT = 253;

function given(value: Uint8Array | undefined, what: string): Uint8Array | undefined {
  const bytes = value === undefined || value === null ? undefined : toBytes(value, what);
  return bytes?.length ? bytes : undefined;
}

function checkCallbacks(assets: SpendAssets): void {
  if (typeof assets !== 'object' || assets === null) throw new TypeError('expected an object of functions');
  for (const name of ['signature', 'preimage', 'after', 'older'] as const) {
    if (assets[name] !== undefined && typeof assets[name] !== 'function')
      throw new TypeError(`${name}: expected a function`);
  }
}

function meets(locks: SpendLocks, lock: 'after' | 'older', value: number): boolean {
  const answer = locks[lock]?.(value) ?? false;
  if (typeof answer !== 'boolean')
    throw new TypeError(`${lock}: expected the function to give true or false`);
  return answer;
}

/** A script read as miniscript (BIP379), which says what a spend needs and makes its stack. */
export class Miniscript {
  readonly #root: Node;
  #condition: SpendCondition | undefined;

  private constructor(root: Node) {
    this.#root = root;
  }

  /**
   * Gives nothing for a script that is not miniscript. P2PK, P2PKH and multisig scripts are. Unlike a
   * descriptor's, the script need not be sane: it may repeat a key, or need no signature.
   */
  static decode(script: Uint8Array | string, options: MiniscriptOptions): Miniscript | undefined {
    const place = PLACES.get(options?.context);
    if (!place) throw new TypeError("context: expected 'bare', 'wsh' or 'tapscript'");
    const { keys = [] } = options;
    if (!Array.isArray(keys)) throw new TypeError('keys: expected a list of public keys');
    const known = keys.map((key) => ({ publicKey: toBytes(key, 'keys') }));
    const finder = keyFinder(place, known, { keepsUnknown: true });
    const root = decodeScript(Uint8Array.from(toBytes(script, 'script')), place, finder);
    return root?.type.base === 'B' ? new Miniscript(root) : undefined;
  }

  /** In the script's order and form. A hashed key is here only if `decode` was given it. */
  get publicKeys(): Uint8Array[] {
    return keysOf(this.#root).flatMap((key) => this.#bytesOf(key) ?? []);
  }

  /** The signatures, preimages and locks that spending takes. */
  get condition(): SpendCondition {
    this.#condition ??= conditionOf(this.#root, (key) => this.#bytesOf(key));
    return this.#condition;
  }

  /**
   * The smallest stack that a third party cannot change, bottom first and without the script itself, or
   * nothing if the assets are not enough. A script that is not sane may have only stacks that others can
   * change, or that hold no signature and so can be used to pay anyone: those need `allowMalleable`.
   */
  satisfy(assets: SpendAssets, { allowMalleable = false } = {}): Uint8Array[] | undefined {
    checkCallbacks(assets);
    const witness = satisfactionOf(this.#root, {
      signature: (key) => {
        const publicKey = this.#bytesOf(key);
        return publicKey && given(assets.signature?.(publicKey), 'signature');
      },
      publicKey: (key) => this.#bytesOf(key),
      preimage: (algorithm, hash) => {
        const preimage = given(assets.preimage?.(algorithm, hash), 'preimage');
        return preimage?.length === PREIMAGE_SIZE ? preimage : undefined;
      },
      allows: (lock, value) => meets(assets, lock, value),
      choose: safest,
    });
    if (!witness) return undefined;
    return allowMalleable || (witness.isSigned && !witness.isMalleable) ? itemsOf(witness) : undefined;
  }

  /**
   * The sizes of the items in the largest stack that `satisfy` could give under these locks, whoever signs.
   * Nothing if the locks allow no spend. A signature counts 72 bytes, or 65 in tapscript, by default.
   */
  largest(options: SpendLocks & { readonly signatureSize?: number } = {}): number[] | undefined {
    checkCallbacks(options);
    const { place, costs } = this.#root;
    const { signatureSize = signatureItemSize(place) - 1 } = options;
    if (!Number.isInteger(signatureSize) || signatureSize < 1 || signatureSize > 73)
      throw new RangeError('signatureSize: expected a number of bytes from 1 to 73');
    const supply: Supply = {
      signature: () => new Uint8Array(signatureSize),
      publicKey: (key) => this.#bytesOf(key) ?? new Uint8Array(UNKNOWN_KEY_SIZE[place]),
      preimage: () => new Uint8Array(PREIMAGE_SIZE),
      allows: (lock, value) => meets(options, lock, value),
      choose: largest,
    };
    const witness = satisfactionOf(this.#root, supply);
    const sizes = witness && itemsOf(witness).map(({ length }) => length);
    // A stack of fewer bytes may have more items, and so a longer count: leave room for that.
    const mostItems = (costs.satisfy?.drop ?? 0) + 1;
    if (sizes && mostItems > sizes.length && mostItems + 2 >= LONG_COUNT) sizes.push(0, 0);
    return sizes;
  }

  #bytesOf(key: Key): Uint8Array | undefined {
    const { publicKey, isXOnly, unknownKeyHash } = key as SingleKey;
    return unknownKeyHash ? undefined : publicKey.slice(isXOnly ? 1 : 0);
  }
}

/** `Miniscript.decode` as a member of a derived output. Its method is inherited, so copies and JSON skip it. */
export class Satisfier {
  decode(script: Uint8Array, options: MiniscriptOptions): Miniscript | undefined {
    return Miniscript.decode(script, options);
  }
}
