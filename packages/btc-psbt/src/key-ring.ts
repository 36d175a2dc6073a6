import { toHex } from '@coinparts/crypto-binary';
import { namesOf, pushesOf, xOnly } from './keys.ts';
import { outputKeyOf, type ScriptPath } from './spend.ts';

/** A private key, or a signer that has one. */
export interface KeyHolder {
  readonly publicKey: Uint8Array;
}

/** A signer's keys, found by any name that a script can give them. Many keys cost no more than one. */
export class KeyRing<T extends KeyHolder> {
  readonly #ecdsa = new Map<string, T>();
  readonly #schnorr = new Map<string, T>();
  readonly #holders = new Set<T>();
  /** By merkle root, then by output key. */
  readonly #tweaked = new Map<string, Map<string, T>>();

  constructor(holders: readonly T[]) {
    for (const holder of holders) {
      const { publicKey } = holder;
      if (publicKey.length !== 32) for (const name of namesOf(publicKey)) this.#ecdsa.set(name, holder);
      for (const name of namesOf(xOnly(publicKey))) this.#schnorr.set(name, holder);
      this.#holders.add(holder);
    }
  }

  /** Those that a script names, each with its key as the script has it. */
  namedIn({ script, version }: ScriptPath): { holder: T; publicKey: Uint8Array }[] {
    const isTaproot = version === 'taproot';
    const names = isTaproot ? this.#schnorr : this.#ecdsa;
    const holders = new Set([...pushesOf(script)].flatMap((push) => names.get(push) ?? []));
    return Array.from(holders, (holder) => ({
      holder,
      publicKey: isTaproot ? xOnly(holder.publicKey) : holder.publicKey,
    }));
  }

  withKey(publicKey: Uint8Array): T | undefined {
    return this.#schnorr.get(toHex(xOnly(publicKey)));
  }

  /** For an input that does not state its internal key: the one that gives this output key. */
  tweakingTo(outputKey: Uint8Array, merkleRoot: Uint8Array | undefined): T | undefined {
    const root = merkleRoot ? toHex(merkleRoot) : '';
    let byOutputKey = this.#tweaked.get(root);
    if (!byOutputKey) {
      byOutputKey = new Map();
      for (const holder of this.#holders) {
        const tweaked = outputKeyOf(xOnly(holder.publicKey), merkleRoot);
        if (tweaked) byOutputKey.set(toHex(xOnly(tweaked)), holder);
      }
      this.#tweaked.set(root, byOutputKey);
    }
    return byOutputKey.get(toHex(outputKey));
  }
}
