// From what a caller gives as a secret to the private keys for each input.
import { PrivateKey } from '@coinparts/btc-script';
import { isBytes } from '@coinparts/crypto-binary';
import { Descriptor, type NetworkOption } from '@coinparts/descriptor';
import type { Input } from './context.ts';
import { KeyRing } from './key-ring.ts';
import { derivationsOf } from './keys.ts';
import { PsbtError } from './psbt-error.ts';
import { indexesOf, isDescriptor } from './wallet.ts';

const LONGEST_WIF = 52;

/** Bytes are a compressed key's secret. Text is a WIF, a private descriptor, or an xprv with or without its origin. */
export type Secret = PrivateKey | Uint8Array | Descriptor | string;

export class Secrets {
  /** Those that were given as such. */
  readonly keys: PrivateKey[] = [];
  /** With one branch each. They give only the keys that they derive themselves. */
  readonly descriptors: Descriptor[] = [];
  /** Bare xprvs, which give any key below them. */
  readonly #masters: Descriptor[] = [];
  readonly #fixed: KeyRing<PrivateKey>;

  constructor(secrets: readonly Secret[], { network }: NetworkOption) {
    const { keys } = this;
    for (const given of secrets) {
      const secret = typeof given === 'string' ? given.trim() : given;
      if (isBytes(secret)) keys.push(new PrivateKey(secret));
      else if (isDescriptor(secret)) this.#add(secret);
      else if (typeof secret !== 'string') {
        if (typeof secret?.signEcdsa !== 'function')
          throw new TypeError('expected a PrivateKey, its 32 bytes, a WIF, an xprv or a private descriptor');
        keys.push(secret);
      } else if (secret.includes('(')) this.#add(Descriptor.parse(secret, { network }));
      else if (/^[0-9a-f]{64}$/i.test(secret))
        throw new TypeError('a private key in hex is not taken: give its WIF');
      else if (secret.length <= LONGEST_WIF) keys.push(PrivateKey.fromWif(secret, { network }));
      else {
        const key = Descriptor.parse(`pk(${secret})`, { network });
        this.#add(key);
        if (!secret.replace(/^\[.*\]/, '').includes('/')) this.#masters.push(key);
      }
    }
    if (keys.length + this.descriptors.length === 0)
      throw new PsbtError('wrong-key', 'no private key was given');
    const fixed = this.descriptors.flatMap((each) => (each.isRange() ? [] : each.derivePrivateKeys()));
    this.#fixed = new KeyRing([...keys, ...fixed]);
  }

  /** The keys that were given, and those that this input's derivations point to. */
  ringsFor({ map }: Input): KeyRing<PrivateKey>[] {
    if (this.descriptors.length === 0) return [this.#fixed];
    const derivations = derivationsOf(map);
    const ranged = this.descriptors.filter((each) => each.isRange());
    const derived = [
      ...this.#masters.flatMap((master) =>
        derivations.flatMap(({ origin }) => master.privateKeyAt(origin) ?? []),
      ),
      ...[...indexesOf(derivations)].flatMap((index) =>
        ranged.flatMap((each) => each.derivePrivateKeys(index)),
      ),
    ];
    return [this.#fixed, new KeyRing(derived)];
  }

  #add(descriptor: Descriptor): void {
    if (descriptor.hasPrivateKeys()) this.descriptors.push(...descriptor.expand());
  }
}
