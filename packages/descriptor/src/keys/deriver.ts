import { PrivateKey } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import type { HDKey } from '@scure/bip32';
import { DescriptorError } from '../descriptor-error.ts';
import { copyExtendedKey, serializeExtendedKey } from './encoding.ts';
import {
  type ExtendedKey,
  HARDENED,
  isRanged,
  type Key,
  type KeyOrigin,
  type MusigKey,
  type Secrets,
  stepsOf,
} from './key.ts';
import { aggregateKeys } from './musig.ts';

const MAX_DEPTH = 255;
const MAX_CACHED_PARENTS = 1000;

export interface DerivedKey {
  /** 33 bytes, or 65 if uncompressed. Taproot uses the 32 after the first. */
  readonly publicKey: Uint8Array;
  /** If the descriptor gives none, the written key counts as the master, as in Core. */
  readonly origin: KeyOrigin;
  /** For musig(): the keys that were aggregated, as written. */
  readonly participants?: readonly DerivedKey[];
}

/** An extended public key from which a signer can derive the others, as a PSBT's global xpubs hold it. */
export interface AccountKey {
  /** BIP32's 78 bytes. */
  readonly extendedKey: Uint8Array;
  readonly origin: KeyOrigin;
}

/** All of a derivation that does not depend on the index. */
interface Parent {
  readonly node: HDKey;
  readonly origin: KeyOrigin;
  readonly participants?: readonly DerivedKey[];
}

function ownOrigin(publicKey: Uint8Array): KeyOrigin {
  return { fingerprint: toHex(hash160(publicKey).subarray(0, 4)), path: [] };
}

function extend({ fingerprint, path }: KeyOrigin, steps: readonly number[]): KeyOrigin {
  return { fingerprint, path: [...path, ...steps] };
}

/** The steps that lead from one place in a key tree down to another, if any do. */
function stepsBetween(above: KeyOrigin, below: KeyOrigin): readonly number[] | undefined {
  const isAbove =
    above.fingerprint === below.fingerprint && above.path.every((step, i) => step === below.path[i]);
  return isAbove ? below.path.slice(above.path.length) : undefined;
}

function descend(node: HDKey, steps: readonly number[]): HDKey {
  return steps.reduce((parent, child) => parent.deriveChild(child), node);
}

/** Results are the caller's to change, so none shares memory with what is kept. */
function copyOf({ publicKey, origin }: DerivedKey): DerivedKey {
  return { publicKey: publicKey.slice(), origin: extend(origin, []) };
}

/** Derives the keys of one branch of a descriptor. Each further index costs one step per key. */
export class KeyDeriver {
  readonly #secrets: Secrets;
  readonly #branch: number;
  readonly #parents = new Map<Key, Parent>();
  readonly #accounts = new Map<Key, AccountKey | undefined>();
  /** By the position of a key in the text and the steps from it. */
  readonly #privateParents = new Map<string, HDKey>();

  constructor(secrets: Secrets, branch: number) {
    this.#secrets = secrets;
    this.#branch = branch;
  }

  publicKey(key: Key, index: number): DerivedKey {
    if (key.kind === 'single') {
      return copyOf({ publicKey: key.publicKey, origin: key.origin ?? ownOrigin(key.publicKey) });
    }
    const { node, origin, participants } = this.#parent(key, index);
    const last = key.wildcard === undefined ? [] : [key.wildcard + index];
    return {
      publicKey: descend(node, last).publicKey as Uint8Array,
      origin: extend(origin, last),
      ...(participants && { participants: participants.map(copyOf) }),
    };
  }

  privateKey(key: Key, index: number): PrivateKey | undefined {
    if (key.kind === 'single') return this.#secrets.get(toHex(key.publicKey));
    if (key.kind === 'musig' || !this.#secretOf(key)) return undefined;
    const { node } = this.#parent(key, index);
    const child = key.wildcard === undefined ? node : node.deriveChild(key.wildcard + index);
    return new PrivateKey(child.privateKey as Uint8Array);
  }

  /** The private key at an origin, if that is `key` or lies below it. */
  privateKeyAt(key: Key, origin: KeyOrigin): PrivateKey | undefined {
    if (key.kind === 'musig') return undefined;
    const publicKey = key.kind === 'single' ? key.publicKey : (key.root.publicKey as Uint8Array);
    const secret = this.#secrets.get(toHex(publicKey));
    const steps =
      secret &&
      (stepsBetween(key.origin ?? ownOrigin(publicKey), origin) ??
        stepsBetween(ownOrigin(publicKey), origin));
    if (!secret || !steps) return undefined;
    if (steps.length === 0) return secret;
    if (key.kind === 'single' || key.root.depth + steps.length > MAX_DEPTH) return undefined;
    const toParent = steps.slice(0, -1);
    const name = `${key.position}/${toParent}`;
    const parent =
      this.#privateParents.get(name) ?? descend(copyExtendedKey(key.root, secret.toBytes()), toParent);
    if (this.#privateParents.size === MAX_CACHED_PARENTS) this.#privateParents.clear();
    this.#privateParents.set(name, parent);
    return new PrivateKey(descend(parent, steps.slice(-1)).privateKey as Uint8Array);
  }

  /** An extended key after its last hardened step. Nothing unless its origin has all the steps (BIP174). */
  accountKey(key: Key): AccountKey | undefined {
    if (key.kind !== 'extended') return undefined;
    if (!this.#accounts.has(key)) {
      const { node: root, origin } = this.#root(key, 0);
      const steps = stepsOf(key.path, this.#branch);
      const hardened = steps.slice(
        0,
        root.privateKey ? steps.findLastIndex((step) => step >= HARDENED) + 1 : 0,
      );
      const isWhole = root.depth === origin.path.length && root.depth + hardened.length <= MAX_DEPTH;
      const extendedKey = isWhole ? serializeExtendedKey(descend(root, hardened)) : undefined;
      this.#accounts.set(key, extendedKey && { extendedKey, origin: extend(origin, hardened) });
    }
    const account = this.#accounts.get(key);
    return account && { extendedKey: account.extendedKey.slice(), origin: extend(account.origin, []) };
  }

  /** As in Core, a private key written anywhere in the descriptor serves each use of its public key. */
  #secretOf(key: ExtendedKey): PrivateKey | undefined {
    return this.#secrets.get(toHex(key.root.publicKey as Uint8Array));
  }

  #parent(key: ExtendedKey | MusigKey, index: number): Parent {
    const known = this.#parents.get(key);
    if (known) return known;
    const steps = stepsOf(key.path, this.#branch);
    const { node: root, origin, participants } = this.#root(key, index);
    if (!root.privateKey && (key.wildcard === HARDENED || steps.some((child) => child >= HARDENED))) {
      throw new DescriptorError('underivable', 'a hardened step needs the private key', key.position);
    }
    if (root.depth + steps.length + (isRanged(key) ? 1 : 0) > MAX_DEPTH) {
      throw new DescriptorError(
        'underivable',
        `a key cannot be more than ${MAX_DEPTH} steps deep`,
        key.position,
      );
    }
    const node = descend(root, steps);
    const parent = { node, origin: extend(origin, steps), participants };
    if (key.kind === 'extended' || !key.participants.some(isRanged)) this.#parents.set(key, parent);
    return parent;
  }

  #root(key: ExtendedKey | MusigKey, index: number): Parent {
    if (key.kind === 'extended') {
      const secret = this.#secretOf(key);
      const node = secret ? copyExtendedKey(key.root, secret.toBytes()) : key.root;
      return { node, origin: key.origin ?? ownOrigin(node.publicKey as Uint8Array) };
    }
    const participants = key.participants.map((each) => this.publicKey(each, index));
    const node = aggregateKeys(participants.map(({ publicKey }) => publicKey));
    return { node, origin: ownOrigin(node.publicKey as Uint8Array), participants };
  }
}
