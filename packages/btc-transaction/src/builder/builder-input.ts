import { Sighash, sighashName, tweakPublicKey } from '@coinparts/btc-script';
import { concatBytes, toHex } from '@coinparts/crypto-binary';
import { toCoin, toUint32 } from '../coins.ts';
import { MAX_MONEY } from '../rules/consensus.ts';
import { digestFor, type Sighasher, type SighashRequest } from '../sighash.ts';
import type { Coin, CoinLike, TxInput } from '../types.ts';
import { BuilderError } from './builder-error.ts';
import { assemble, planSpend, type SpendDetails, type SpendPlan } from './spend-plan.ts';

/** Lets the lock time apply, and signals replaceability to nodes that still ask for it (BIP125). */
const DEFAULT_SEQUENCE = 0xfffffffd;
/** DER with a low s, and the sighash byte. */
const MAX_ECDSA_SIZE = 72;

export type InputOptions = CoinLike &
  SpendDetails & {
    /** Defaults to 0xfffffffd. */
    readonly sequence?: number;
    /** Defaults to `Sighash.ALL`, or for taproot `Sighash.DEFAULT`. */
    readonly hashType?: number;
  };

export interface SigningRequest {
  readonly input: number;
  readonly algorithm: 'ecdsa' | 'schnorr';
  readonly digest: Uint8Array;
  /** On taproot's key path: tweak the key first, with this merkle root if there is one (BIP341). */
  readonly tweak?: { readonly merkleRoot?: Uint8Array };
}

function xOnlyOf(publicKey: Uint8Array): Uint8Array {
  return publicKey.length === 32 ? publicKey : publicKey.subarray(1, 33);
}

/** One input of a builder, and the signatures that it has so far. */
export class BuilderInput {
  readonly coin: Coin;
  readonly #plan: SpendPlan;
  readonly #sequence: number;
  readonly #hashType: number;
  readonly #keySize: number;
  readonly #signatures = new Map<string, { publicKey: Uint8Array; signature: Uint8Array }>();

  constructor(options: InputOptions) {
    this.coin = toCoin(options, 'input');
    if (this.coin.value < 0n || this.coin.value > MAX_MONEY)
      throw new BuilderError('invalid-input', `no coin holds ${this.coin.value} sat`);
    this.#plan = planSpend(this.coin.scriptPubKey, options);
    this.#sequence = toUint32(options.sequence ?? DEFAULT_SEQUENCE, 'input.sequence');
    const usual = this.#plan.version === 'taproot' ? Sighash.DEFAULT : Sighash.ALL;
    this.#hashType = options.hashType ?? usual;
    if (this.#hashType !== usual && !sighashName(this.#hashType)) {
      throw new BuilderError('invalid-input', `${this.#hashType} is not a sighash type for this coin`);
    }
    // A hash does not say whether its key is compressed, so the estimate must allow for either.
    this.#keySize = options.publicKey?.length ?? (this.#plan.version === 'legacy' ? 65 : 33);
  }

  get missingSignatures(): number {
    return this.#plan.solver.missing(this.#signatures);
  }

  unsigned(): TxInput {
    return { ...this.coin, sequence: this.#sequence, scriptSig: new Uint8Array(0), witness: [] };
  }

  signed(): TxInput {
    return { ...this.unsigned(), ...assemble(this.#plan, this.#plan.solver.solve(this.#signatures)) };
  }

  /** With filler as large as its signatures can be. */
  largest(): TxInput {
    const schnorrSize = this.#hashType === Sighash.DEFAULT ? 64 : 65;
    const sizes = this.#plan.solver.largest(
      this.#plan.version === 'taproot' ? schnorrSize : MAX_ECDSA_SIZE,
      this.#keySize,
    );
    return {
      ...this.unsigned(),
      ...assemble(
        this.#plan,
        sizes.map((size) => new Uint8Array(size)),
      ),
    };
  }

  /** The form in which the script names this key, if it does. */
  keyFor(publicKey: Uint8Array): Uint8Array | undefined {
    const { version, keyPath, solver } = this.#plan;
    const xOnly = xOnlyOf(publicKey);
    if (keyPath && !solver.accepts(xOnly)) {
      const outputKey = tweakPublicKey(xOnly, keyPath.merkleRoot).subarray(1);
      return solver.accepts(outputKey) ? outputKey : undefined;
    }
    const key = version === 'taproot' ? xOnly : publicKey;
    return solver.accepts(key) ? key : undefined;
  }

  request(index: number, hasher: Sighasher, outputCount: number, publicKey: Uint8Array): SigningRequest {
    const { version, scriptCode, leafHash, keyPath, solver } = this.#plan;
    const hashType = this.#hashType;
    // In a legacy input such a signature signs the number 1, and would let anyone spend this key's coins.
    if ((hashType & 3) === Sighash.SINGLE && index >= outputCount) {
      throw new BuilderError(
        'invalid-input',
        `input ${index} signs with SINGLE, but there is no output ${index}`,
      );
    }
    const digest = digestFor(hasher, index, {
      version,
      scriptCode,
      leafHash,
      hashType,
      value: this.coin.value,
    } as SighashRequest);
    const algorithm = version === 'taproot' ? 'schnorr' : 'ecdsa';
    // A key that is the output key itself, as in rawtr(), is used as it is.
    const isTweaked = keyPath && !solver.accepts(xOnlyOf(publicKey));
    return {
      input: index,
      algorithm,
      digest,
      ...(isTweaked && { tweak: { merkleRoot: keyPath.merkleRoot } }),
    };
  }

  addSignature(publicKey: Uint8Array, bare: Uint8Array): void {
    const signature = concatBytes([
      bare,
      Uint8Array.from(this.#hashType === Sighash.DEFAULT ? [] : [this.#hashType]),
    ]);
    this.#signatures.set(toHex(publicKey), { publicKey, signature });
  }
}
