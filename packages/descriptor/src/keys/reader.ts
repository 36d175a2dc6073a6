import { PrivateKey } from '@coinparts/btc-script';
import { DecodeError, fromHex, toHex } from '@coinparts/crypto-binary';
import type { HDKey } from '@scure/bip32';
import type { DescriptorError } from '../descriptor-error.ts';
import { MAX_DERIVATION_STEPS, MAX_MULTIPATH } from '../limits.ts';
import { keyVersionsOf, MAIN_VERSIONS, type Network, TEST_VERSIONS, wrongNetwork } from '../network.ts';
import type { Scanner } from '../scanner.ts';
import { copyExtendedKey, decodeExtendedKey, isPublicKey, isXOnlyKey, withEvenY } from './encoding.ts';
import {
  type Derivation,
  HARDENED,
  isCompressed,
  isMultipath,
  isRanged,
  type Key,
  type KeyOrigin,
  type Step,
} from './key.ts';

/** Where a key stands, which decides the forms that it may take. */
export type KeyPlace = 'bare' | 'sh' | 'wsh' | 'wpkh' | 'tr' | 'musig';

/** Reads the key expressions of one descriptor, and keeps what is known of them as a whole. */
export class KeyReader {
  /** All of them, with the participants of musig() as well as the aggregate. */
  readonly keys: Key[] = [];
  readonly secrets = new Map<string, PrivateKey>();
  /** How many descriptors the text stands for (BIP389). */
  branches = 1;
  readonly #scanner: Scanner;
  readonly #network: Network;
  #steps = 0;
  /** The hardened mark that the current key has used last. */
  #mark: string | undefined;

  constructor(scanner: Scanner, network: Network) {
    this.#scanner = scanner;
    this.#network = network;
  }

  read(place: KeyPlace): Key {
    const key = this.#scanner.sees('musig(') ? this.#musig(place) : this.#plain(place);
    if (!isCompressed(key) && place !== 'bare' && place !== 'sh') {
      throw this.#scanner.error('not-allowed', `expected a compressed key in ${place}()`, key.position);
    }
    this.keys.push(key);
    return key;
  }

  #plain(place: KeyPlace): Key {
    const scanner = this.#scanner;
    this.#mark = undefined;
    const origin = scanner.take('[') ? this.#origin() : undefined;
    const position = scanner.position;
    const text = scanner.match(/[0-9a-z]+/iy);
    if (text === '') throw scanner.expected('a key');
    const root = this.#extended(text);
    if (root) {
      const isPrivate = root.privateKey !== null;
      if (root.privateKey) this.#keep(new PrivateKey(root.privateKey));
      const derivation = this.#derivation();
      const written = { position, origin, isPrivate, mark: this.#mark };
      return { kind: 'extended', root: isPrivate ? copyExtendedKey(root) : root, ...derivation, ...written };
    }
    const single = /^[0-9a-f]+$/i.test(text)
      ? this.#hex(text, place, position)
      : { publicKey: this.#keep(this.#wif(text, position)), isXOnly: place === 'tr', isPrivate: true };
    if (scanner.sees('/')) throw scanner.error('not-allowed', 'only an extended key can have a path');
    return { kind: 'single', ...single, position, origin, mark: this.#mark };
  }

  #keep(secret: PrivateKey): Uint8Array {
    this.secrets.set(toHex(secret.publicKey), secret);
    return secret.publicKey;
  }

  #extended(text: string): HDKey | undefined {
    const versions = keyVersionsOf(this.#network);
    return versions && text.length > 100 ? decodeExtendedKey(text, versions) : undefined;
  }

  #hex(text: string, place: KeyPlace, position: number): { publicKey: Uint8Array; isXOnly: boolean } {
    const refuse = (detail: string): DescriptorError => this.#scanner.error('invalid-key', detail, position);
    const lengths = place === 'tr' ? [64, 66, 130] : [66, 130];
    if (!lengths.includes(text.length)) {
      if (text.length === 64)
        throw refuse('expected a key of 66 hex digits: an x-only key cannot stand here');
      throw refuse(
        `expected a public key of ${lengths.slice(0, 2).join(' or ')} hex digits, found ${text.length}`,
      );
    }
    const bytes = fromHex(text);
    if (isXOnlyKey(bytes)) return { publicKey: withEvenY(bytes), isXOnly: true };
    if (isPublicKey(bytes)) return { publicKey: bytes, isXOnly: false };
    const isHybrid = bytes.length === 65 && (bytes[0] === 6 || bytes[0] === 7);
    throw refuse(
      isHybrid ? 'a hybrid public key is not allowed' : 'expected a public key that is on the curve',
    );
  }

  #wif(text: string, position: number): PrivateKey {
    let isForeign = [MAIN_VERSIONS, TEST_VERSIONS].some((versions) => decodeExtendedKey(text, versions));
    try {
      return PrivateKey.fromWif(text, { network: this.#network });
    } catch (error) {
      isForeign ||= DecodeError.is(error) && error.code === 'wrong-network';
    }
    if (isForeign) throw wrongNetwork('the key', this.#network, position);
    const detail = /^[yzuv]p(ub|rv)/i.test(text)
      ? 'expected an xpub or tpub: keys such as ypub and zpub are read only as a wallet file'
      : 'expected a key in hex, in WIF or extended (xpub, xprv); look for a mistyped character';
    throw this.#scanner.error('invalid-key', detail, position);
  }

  #origin(): KeyOrigin {
    const fingerprint = toHex(this.#scanner.hex('a fingerprint', 4));
    const path: number[] = [];
    while (this.#scanner.take('/')) path.push(this.#child());
    this.#scanner.expect(']');
    return { fingerprint, path };
  }

  #child(): number {
    const child = this.#scanner.integer('a path step', 0, HARDENED - 1);
    const mark = this.#scanner.match(/['h]/y);
    if (mark === '') return child;
    this.#mark = mark;
    return child + HARDENED;
  }

  #derivation(): Derivation {
    const scanner = this.#scanner;
    const path: Step[] = [];
    let hasAlternatives = false;
    while (scanner.take('/')) {
      if (++this.#steps > MAX_DERIVATION_STEPS) {
        throw scanner.error(
          'too-large',
          `a descriptor may have ${MAX_DERIVATION_STEPS} derivation steps at most`,
        );
      }
      if (scanner.take('*')) return { path, wildcard: this.#wildcard(path) };
      if (!scanner.sees('<')) {
        path.push(this.#child());
        continue;
      }
      if (hasAlternatives) throw scanner.error('not-allowed', 'a key may have only one multipath step');
      hasAlternatives = true;
      path.push(this.#alternatives());
    }
    return { path };
  }

  #wildcard(path: readonly Step[]): number {
    const mark = this.#scanner.match(/['h]/y);
    if (mark === '') return 0;
    // In Core, a hardened step of the path has the last word on the mark, although it is written earlier.
    if (!path.flat().some((child) => child >= HARDENED)) this.#mark = mark;
    return HARDENED;
  }

  #alternatives(): number[] {
    const scanner = this.#scanner;
    const start = scanner.position;
    const children: number[] = [];
    scanner.expect('<');
    do {
      if (children.length === MAX_MULTIPATH) {
        throw scanner.error('too-large', `a multipath step may have ${MAX_MULTIPATH} alternatives at most`);
      }
      children.push(this.#child());
    } while (scanner.take(';'));
    if (children.length < 2) throw scanner.expected('";" and a second alternative');
    scanner.expect('>');
    if (new Set(children).size < children.length) {
      throw scanner.error('not-allowed', 'the alternatives of a multipath step must differ', start);
    }
    if (this.branches > 1 && this.branches !== children.length) {
      const detail = `expected ${this.branches} alternatives, as in the multipath step before`;
      throw scanner.error('not-allowed', detail, start);
    }
    this.branches = children.length;
    return children;
  }

  #musig(place: KeyPlace): Key {
    const scanner = this.#scanner;
    const position = scanner.position;
    if (place !== 'tr')
      throw scanner.error('not-allowed', 'musig() may stand only for a key of tr() or rawtr()');
    scanner.expect('musig(');
    const participants: Key[] = [];
    do participants.push(this.read('musig'));
    while (scanner.take(','));
    scanner.expect(')');
    const start = scanner.position;
    const key: Key = { kind: 'musig', participants, position, ...this.#derivation() };
    const refuse = (detail: string): DescriptorError =>
      scanner.error('not-allowed', `a path after musig() ${detail}`, start);
    if (scanner.position === start) return key;
    if (participants.some(({ kind }) => kind !== 'extended'))
      throw refuse('needs extended keys as participants');
    if (participants.some(isRanged)) throw refuse('needs participants without a wildcard');
    if (key.wildcard === HARDENED || key.path.flat().some((child) => child >= HARDENED)) {
      throw refuse('cannot be hardened');
    }
    if (isMultipath(key) && participants.some(isMultipath))
      throw refuse('cannot be multipath if a participant is');
    return key;
  }
}
