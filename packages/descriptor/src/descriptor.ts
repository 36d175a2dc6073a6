import { type PrivateKey, type SpendInfo, scriptToAddress } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { bodyOf, withChecksum } from './checksum.ts';
import { DescriptorError } from './descriptor-error.ts';
import { formatExpression } from './expression.ts';
import { type DescriptorOptions, textOf } from './from-options.ts';
import { type AccountKey, type DerivedKey, KeyDeriver } from './keys/deriver.ts';
import { checkOrigin, HARDENED, isRanged, type Key, type KeyOrigin } from './keys/key.ts';
import { Satisfier } from './miniscript/miniscript.ts';
import { type NetworkOption, networkOf } from './network.ts';
import { outputsOf } from './outputs.ts';
import { type Parsed, parse } from './parse.ts';
import { maxSpendWeightOf } from './weight.ts';

export interface ParseOptions extends NetworkOption {
  /** A checksum is always verified if it is there. This also refuses text without one. */
  readonly requireChecksum?: boolean;
}

/** An output script and what a signer needs for it. It can be spread into a transaction builder's input. */
export interface DerivedOutput extends SpendInfo {
  readonly scriptPubKey: Uint8Array;
  /** Absent for a bare key, a bare multisig and the like. */
  readonly address?: string;
  /** In the order in which they are written. */
  readonly keys: readonly DerivedKey[];
  /** As `Descriptor.extendedKeys` gives them, if there are any. */
  readonly extendedKeys?: readonly AccountKey[];
  /** With a witness script or taproot leaves: lets the transaction builder solve them. */
  readonly satisfier?: Satisfier;
}

const SATISFIER = /* @__PURE__ */ new Satisfier();

/** An output descriptor (BIP380). Only the methods with `private` in their names give out a secret. */
export class Descriptor {
  readonly #parsed: Parsed;
  /** Absent while the descriptor stands for several. */
  readonly #branch: number | undefined;
  readonly #deriver: KeyDeriver;

  private constructor(parsed: Parsed, branch: number | undefined) {
    this.#parsed = parsed;
    this.#branch = branch;
    this.#deriver = new KeyDeriver(parsed.secrets, branch ?? 0);
  }

  static parse(text: string, options: ParseOptions = {}): Descriptor {
    const network = networkOf(options);
    const parsed = parse(bodyOf(text, options.requireChecksum), network);
    return new Descriptor(parsed, parsed.branches > 1 ? undefined : 0);
  }

  /** From its parts, under the same rules as from text. */
  static fromOptions(options: DescriptorOptions & NetworkOption): Descriptor {
    return Descriptor.parse(textOf(options), { network: options.network });
  }

  /** Whether it has a wildcard, and so an output for each index. */
  isRange(): boolean {
    return this.#parsed.keys.some(isRanged);
  }

  /** Whether it says all that spending takes but the secrets: false for addr() and raw(). */
  isSolvable(): boolean {
    return !('scriptPubKey' in this.#parsed.expression);
  }

  hasPrivateKeys(): boolean {
    return this.#parsed.secrets.size > 0;
  }

  /** The descriptors that a multipath one stands for (BIP389), or else just this one. */
  expand(): Descriptor[] {
    if (this.#branch !== undefined) return [this];
    return Array.from({ length: this.#parsed.branches }, (_, branch) => new Descriptor(this.#parsed, branch));
  }

  /** The output at an index, which only a ranged descriptor needs. For combo(), use `deriveAll`. */
  derive(index?: number): DerivedOutput {
    const [output, another] = this.deriveAll(index);
    if (output && !another) return output;
    if (!output) throw new DescriptorError('no-address', 'unused() has no output');
    throw new DescriptorError('ambiguous', 'combo() has several outputs at each index: use deriveAll()');
  }

  /** As `derive`, but in a list: combo() has two or four outputs, and unused() has none. */
  deriveAll(index?: number): DerivedOutput[] {
    const at = this.#checked(index);
    const { expression, network } = this.#parsed;
    const derived = new Map<Key, DerivedKey>();
    const outputs = outputsOf(expression, (key) => {
      const result = this.#deriver.publicKey(key, at);
      derived.set(key, result);
      return result.publicKey;
    });
    const keys = this.#parsed.keys.flatMap((key) => derived.get(key) ?? []);
    const extendedKeys = this.extendedKeys();
    return outputs.map((output) => {
      const address = scriptToAddress(output.scriptPubKey, { network });
      const hasScripts = output.witnessScript !== undefined || (output.taproot?.leaves?.length ?? 0) > 0;
      return {
        ...output,
        ...(address && { address }),
        keys,
        ...(extendedKeys.length > 0 && { extendedKeys }),
        ...(hasScripts && { satisfier: SATISFIER }),
      };
    });
  }

  /** The private keys that it holds for an index, untweaked. */
  derivePrivateKeys(index?: number): PrivateKey[] {
    const at = this.#checked(index);
    return this.#parsed.keys.flatMap((key) => this.#deriver.privateKey(key, at) ?? []);
  }

  /**
   * The private key at an origin, as a PSBT names it, if that is one of the descriptor's private keys or lies
   * anywhere below one. A fingerprint is short, so compare the public key before you sign.
   */
  privateKeyAt(origin: KeyOrigin): PrivateKey | undefined {
    const wanted = checkOrigin(origin);
    for (const key of this.#parsed.keys) {
      const found = this.#deriver.privateKeyAt(key, wanted);
      if (found) return found;
    }
    return undefined;
  }

  /**
   * Its extended public keys, each once, for a PSBT's global xpubs. A private one is taken after its last
   * hardened step. A key whose origin does not lead all the way from the master is left out (BIP174).
   */
  extendedKeys(): AccountKey[] {
    const all = this.expand().flatMap((branch) =>
      this.#parsed.keys.flatMap((key) => branch.#deriver.accountKey(key) ?? []),
    );
    if (all.length < 2) return all;
    return [...new Map(all.map((account) => [toHex(account.extendedKey), account])).values()];
  }

  /**
   * The most that an input spending one of its outputs can weigh, outpoint and sequence included, over all
   * ways to spend it. Nothing for addr(), raw() and unused().
   */
  maxSpendWeight(): number | undefined {
    return maxSpendWeightOf(this.#parsed.expression);
  }

  /** Core's form, with public keys only and with its checksum. */
  toString(): string {
    return withChecksum(formatExpression(this.#parsed.expression, { branch: this.#branch }));
  }

  /** As `toString`, but with the private keys that it was given. */
  toPrivateString(): string {
    return withChecksum(
      formatExpression(this.#parsed.expression, { branch: this.#branch, reveal: this.#parsed }),
    );
  }

  toJSON(): string {
    return this.toString();
  }

  #checked(index: number | undefined): number {
    if (this.#branch === undefined) {
      throw new DescriptorError(
        'ambiguous',
        'a multipath descriptor stands for several: pick one from expand()',
      );
    }
    if (index === undefined && !this.isRange()) return 0;
    if (index !== undefined && Number.isInteger(index) && index >= 0 && index < HARDENED) return index;
    throw new DescriptorError('range', `expected an index from 0 to ${HARDENED - 1}`);
  }
}
