import type { BuilderFields, Coin, Signer, Transaction, VerifierOption } from '@coinparts/btc-transaction';
import {
  decodePsbtMaps,
  encodePsbtMaps,
  extractTransaction,
  InputField,
  type PsbtMaps,
  psbtContents,
} from '@coinparts/btc-transaction/psbt';
import type { NetworkOption } from '@coinparts/descriptor';
import { type AnalyzeOptions, analyze } from './analysis/analyze.ts';
import type { PsbtAnalysis } from './analysis/types.ts';
import { checkOptions, listOf, networkNamed } from './arguments.ts';
import { combine } from './combine.ts';
import { Context } from './context.ts';
import { add, create, MESSAGE_FIELD, type PsbtInit, type PsbtParts } from './create.ts';
import { type FinalizeOptions, finalize } from './finalize.ts';
import { type PsbtJSON, psbtToJSON } from './json.ts';
import { remembering } from './known-signatures.ts';
import type { Secret } from './secrets.ts';
import { type SignOptions, sign, signWith } from './sign.ts';
import type { SigningOptions } from './signing-plan.ts';
import { type UpdateOptions, update } from './update.ts';
import { versionOf, withTransaction } from './versions.ts';

/** Few enough to pass as the arguments of one call. */
const BASE64_CHUNK = 3 * 4096;

/**
 * A partially signed transaction, of version 0 (BIP174) or 2 (BIP370). It is immutable: each role returns a
 * new one, and keeps the fields that it does not know.
 */
export class Psbt {
  /** Its fields, to read with `GlobalField`, `InputField` and `OutputField`. */
  readonly maps: PsbtMaps;
  #cachedContext: Context | undefined;
  /** The signatures that `sign` made on the way to this object, which `finalize` need not verify. */
  #madeHere: readonly string[] = [];

  private constructor({ global, inputs, outputs }: PsbtMaps) {
    this.maps = Object.freeze({ global, inputs: Object.freeze(inputs), outputs: Object.freeze(outputs) });
  }

  /** From bytes, base64 or hex. Throws a `DecodeError` that names the field at fault. */
  static decode(data: Uint8Array | string): Psbt {
    return new Psbt(decodePsbtMaps(data));
  }

  /** From fields, or from a `TransactionBuilder` with its change, key origins and any signatures so far. */
  static create(source: PsbtInit | { toFields(): BuilderFields }): Psbt {
    checkOptions(source, 'source');
    if ('toFields' in source) return new Psbt(create(source.toFields()));
    if (!('inputs' in source || 'outputs' in source || source.modifiable))
      throw new TypeError('expected a TransactionBuilder, or inputs and outputs; use Psbt.decode for bytes');
    return new Psbt(create(source));
  }

  /** From maps that you have changed, to set any field. They are checked as `decode` checks them. */
  static fromMaps(maps: PsbtMaps): Psbt {
    return Psbt.decode(encodePsbtMaps(checkOptions(maps, 'maps')));
  }

  /** Of the PSBT. The transaction's is `unsignedTx.version`. */
  get version(): 0 | 2 {
    return versionOf(this.maps);
  }

  /** Throws `lock-conflict` for a version 2 PSBT whose inputs agree on no lock time. */
  get unsignedTx(): Transaction {
    return this.#context.tx;
  }

  /** One entry for each input. That a coin exists and is unspent is the sender's word. */
  get coins(): readonly (Coin | undefined)[] {
    return this.#context.coins;
  }

  /** The inputs' taproot internal keys, with which `explainTransaction` can prove more. */
  get keys(): Uint8Array[] {
    return this.maps.inputs.flatMap((map) => map.get(InputField.tapInternalKey) ?? []);
  }

  /** BIP322's field for a message to be signed. A payment can have it too, so it proves nothing by itself. */
  get message(): Uint8Array | undefined {
    return this.maps.global.get(MESSAGE_FIELD);
  }

  /** The same in the other version. Version 0 has no place for the modifiable flags or each input's own lock. */
  toVersion(version: 0 | 2): Psbt {
    return version === this.version ? this : new Psbt(withTransaction(this.maps, this.unsignedTx, version));
  }

  /** With more inputs or outputs at the end. It must be of version 2, and its flags must allow that. */
  add(parts: PsbtParts): Psbt {
    return new Psbt(add(this.#context, checkOptions(parts, 'parts')));
  }

  /**
   * With coins, and with the scripts, key origins and xpubs of the inputs and the change that the descriptors
   * make. No private key is ever written. A coin that contradicts the PSBT throws `coin-mismatch`.
   */
  update(options: UpdateOptions): Psbt {
    if (isOneSource(checkOptions(options)))
      throw new TypeError('options: expected { descriptors } or { coins }');
    return new Psbt(update(this.#context, options));
  }

  /**
   * With every signature that these secrets can make, tweaked as each path needs. They are deterministic, and
   * the same as Core's. It signs whatever the outputs and the fee are, so look at `analyze` first. Throws a
   * `PsbtError`, and signs nothing, if an input contradicts its coin or the keys fit no input.
   */
  sign(secrets: Secret | readonly Secret[], options: SignOptions = {}): Psbt {
    if (secrets === undefined) throw new TypeError('secrets: expected a key or a private descriptor');
    const { maps, facts } = sign(this.#context, listOf(secrets), checkOptions(options));
    const signed = new Psbt(maps);
    signed.#madeHere = this.#madeHere.concat(facts);
    return signed;
  }

  /** The same through callbacks, one signature at a time. Each is verified before it is kept. */
  async signWith(
    signers: Signer | readonly Signer[],
    options: SigningOptions & VerifierOption = {},
  ): Promise<Psbt> {
    return new Psbt(await signWith(this.#context, listOf(signers), checkOptions(options)));
  }

  /**
   * With the fields of other copies of the same transaction, of either version. Where two give one field
   * different values, the earlier stays. Throws `different-transaction` otherwise.
   */
  combine(...others: readonly (Psbt | Uint8Array | string)[]): Psbt {
    return others.flat().reduce<Psbt>((result, other) => {
      const isOurs = typeof other === 'object' && other !== null && #cachedContext in other;
      // One from another installed copy of the package is decoded again.
      const theirs = isOurs ? other : Psbt.decode((other as Partial<Psbt>)?.encode?.() ?? (other as string));
      return new Psbt(combine(result.#context, theirs.#context));
    }, this);
  }

  /**
   * Gives each input that it can the lightest witness that others cannot change, from the signatures that
   * verify. It solves any miniscript. Other inputs stay as they are, and `analyze` says why.
   */
  finalize(options: FinalizeOptions = {}): Psbt {
    const verifier = remembering(checkOptions(options).verifier, this.#madeHere);
    return new Psbt(finalize(this.#context, { ...options, verifier }));
  }

  /** The signed transaction, or nothing while an input is not final. It checks nothing else. */
  extract(): Transaction | undefined {
    return extractTransaction(this.#context.contents);
  }

  /** Who has signed, what is missing, the fee, the size, the change, and the rules that it would break. */
  analyze(options: AnalyzeOptions = {}): PsbtAnalysis {
    return analyze(this.#context, checkOptions(options));
  }

  encode(): Uint8Array {
    return encodePsbtMaps(this.maps);
  }

  toBase64(): string {
    const bytes = this.encode();
    let text = '';
    for (let at = 0; at < bytes.length; at += BASE64_CHUNK)
      text += btoa(String.fromCharCode(...bytes.subarray(at, at + BASE64_CHUNK)));
    return text;
  }

  /** What Core's decodepsbt gives. A network's name serves as the options; other text is `JSON.stringify`'s key. */
  toJSON(options: NetworkOption | string = {}): PsbtJSON {
    return psbtToJSON(
      this.#context,
      typeof options === 'string' ? networkNamed(options) : checkOptions(options),
    );
  }

  get #context(): Context {
    this.#cachedContext ??= new Context(this.maps, psbtContents(this.maps));
    return this.#cachedContext;
  }
}

/** A descriptor, a transaction or a coin, which has none of the options' members and would change nothing. */
function isOneSource(options: object): boolean {
  return 'deriveAll' in options || 'txid' in options;
}
