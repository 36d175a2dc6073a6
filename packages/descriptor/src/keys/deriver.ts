import { PrivateKey } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import type { HDKey } from '@scure/bip32';
import { DescriptorError } from '../descriptor-error.ts';
import { copyExtendedKey } from './encoding.ts';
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

export interface DerivedKey {
  /** 33 bytes, or 65 if uncompressed. Taproot uses the 32 after the first. */
  readonly publicKey: Uint8Array;
  /** If the descriptor gives none, the written key counts as the master, as in Core. */
  readonly origin: KeyOrigin;
  /** For musig(): the keys that were aggregated, as written. */
  readonly participants?: readonly DerivedKey[];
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

/** Results are the caller's to change, so none shares memory with what is kept. */
function copyOf({ publicKey, origin }: DerivedKey): DerivedKey {
  return { publicKey: publicKey.slice(), origin: extend(origin, []) };
}

/** Derives the keys of one branch of a descriptor. Each further index costs one step per key. */
export class KeyDeriver {
  readonly #secrets: Secrets;
  readonly #branch: number;
  readonly #parents = new Map<Key, Parent>();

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
      publicKey: last.reduce((parent, child) => parent.deriveChild(child), node).publicKey as Uint8Array,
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
    const node = steps.reduce((parent, child) => parent.deriveChild(child), root);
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
