// Who a key belongs to, as far as an input's fields say.
import { InputField, type PsbtMap } from '@coinparts/btc-transaction/psbt';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { derivationsOf, formatPath, namesOf, xOnly } from '../keys.ts';
import { type Spend, tweakOf } from '../spend.ts';
import type { SignerKey } from './types.ts';

const MAX_NAMED = 20;

export function listed(items: readonly string[], joint: 'and' | 'or'): string {
  const shown =
    items.length > MAX_NAMED ? [...items.slice(0, MAX_NAMED), `${items.length - MAX_NAMED} more`] : items;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} ${joint} ${shown.at(-1)}`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** An origin as descriptors write it, or else the key itself. */
export function nameOf({ publicKey, keyHash, fingerprint, path = 'm', participants }: SignerKey): string {
  if (participants) return `the MuSig2 key of ${listed(participants.map(nameOf), 'and')}`;
  if (path !== 'm') return `[${fingerprint}${path.slice(1)}]`;
  return publicKey ? `key ${publicKey}` : `the key with the hash ${keyHash}`;
}

export class Signers {
  readonly #map: PsbtMap;
  readonly #spend: Spend;
  readonly #origins: ReadonlyMap<string, Pick<SignerKey, 'fingerprint' | 'path'>>;
  /** By the aggregate key, and by its fingerprint for keys that are derived from it (BIP328). */
  readonly #participants = new Map<string, readonly Uint8Array[]>();

  constructor(map: PsbtMap, spend: Spend) {
    this.#map = map;
    this.#spend = spend;
    this.#origins = new Map(
      derivationsOf(map).map(({ publicKey, origin }) => [
        toHex(publicKey),
        { fingerprint: origin.fingerprint, path: formatPath(origin.path) },
      ]),
    );
    for (const { key, value } of map.getAll(InputField.musigParticipants))
      this.#participants.set(toHex(xOnly(key)), value).set(namesOf(key)[1].slice(0, 8), value);
  }

  /** On the key path, the signer is the owner of the internal key. */
  describe(key: Uint8Array, leafHash: Uint8Array | undefined): SignerKey & { publicKey: string } {
    const { outputKey } = this.#spend;
    const isKeyPath = !leafHash && outputKey && equalBytes(key, outputKey);
    const publicKey = toHex((isKeyPath && tweakOf(this.#map, this.#spend).internalKey) || key);
    const origin = this.#origins.get(publicKey);
    const members = this.#participants.get(publicKey) ?? this.#participants.get(origin?.fingerprint ?? '');
    if (!members) return { publicKey, ...origin };
    const [nonces, signatures] = [InputField.musigNonce, InputField.musigSignature].map((field) => {
      const here = this.#map
        .getAll(field)
        .filter((each) => equalBytes(each.key.subarray(66), leafHash ?? new Uint8Array(0)));
      return new Set(here.map((each) => toHex(each.key.subarray(0, 33))));
    });
    const participants = members.map((member) => ({
      publicKey: toHex(member),
      ...this.#origins.get(toHex(xOnly(member))),
      hasNonce: nonces?.has(toHex(member)) === true,
      hasSigned: signatures?.has(toHex(member)) === true,
    }));
    return { publicKey, ...origin, participants };
  }
}
