import { Sighash, sighashName, tweakPublicKey } from '@coinparts/btc-script';
import { concatBytes, toBytes, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import { toCoin, toUint32 } from '../coins.ts';
import { signatureCheckers } from '../psbt/checkers.ts';
import { MAX_MONEY } from '../rules/consensus.ts';
import { digestFor, type Sighasher, type SighashRequest } from '../sighash.ts';
import { Transaction, type TransactionInit } from '../transaction.ts';
import type { Coin, CoinLike, TxInput } from '../types.ts';
import { BuilderError } from './builder-error.ts';
import { xOnlyOf } from './solver.ts';
import { assemble, planSpend, type SpendDetails, type SpendPlan } from './spend-plan.ts';

/** Lets the lock time apply, and signals replaceability to nodes that still ask for it (BIP125). */
const DEFAULT_SEQUENCE = 0xfffffffd;
/** DER with a low s, and the sighash byte. */
const MAX_ECDSA_SIZE = 72;

export type InputOptions = CoinLike &
  SpendDetails & {
    /** Defaults to 0xfffffffd. For a path with `older(n)`, give n. */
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

/** An input as `builder.toFields` gives it. */
export interface BuilderInputFields extends Omit<SpendDetails, 'stack' | 'satisfier'>, Coin {
  readonly sequence: number;
  readonly hashType?: number;
  /** Those made so far, with their sighash byte. On taproot's key path, the key is the output key. */
  readonly signatures: readonly {
    readonly publicKey: Uint8Array;
    readonly signature: Uint8Array;
    readonly leafHash?: Uint8Array;
  }[];
}

function detailsOf(options: InputOptions): SpendDetails {
  const bytesAt = (name: 'redeemScript' | 'witnessScript' | 'publicKey'): Uint8Array | undefined =>
    options[name] == null ? undefined : toBytes(options[name], `input.${name}`);
  const { taproot, leaf, keys, extendedKeys, satisfier, preimages, stack } = options;
  return {
    ...{ taproot, leaf, keys, extendedKeys, satisfier, preimages, stack },
    redeemScript: bytesAt('redeemScript'),
    witnessScript: bytesAt('witnessScript'),
    publicKey: bytesAt('publicKey'),
  };
}

/** One input of a builder, and the signatures that it has so far. */
export class BuilderInput {
  readonly coin: Coin;
  readonly #details: SpendDetails;
  readonly #plan: SpendPlan;
  readonly #sequence: number;
  readonly #hashType: number;
  readonly #keySize: number;
  readonly #signatures = new Map<string, { publicKey: Uint8Array; signature: Uint8Array }>();

  constructor(options: InputOptions, { version, locktime }: Pick<TransactionInit, 'version' | 'locktime'>) {
    this.coin = toCoin(options, 'input');
    if (this.coin.value < 0n || this.coin.value > MAX_MONEY)
      throw new BuilderError('invalid-input', `no coin holds ${this.coin.value} sat`);
    this.#sequence = toUint32(options.sequence ?? DEFAULT_SEQUENCE, 'input.sequence');
    this.#details = detailsOf(options);
    const alone = (): Transaction =>
      Transaction.from({ version, locktime, inputs: [this.unsigned()], outputs: [] });
    this.#plan = planSpend(this.coin.scriptPubKey, {
      ...this.#details,
      locks: () => signatureCheckers(alone(), [this.coin])(0),
    });
    const usual = this.#plan.version === 'taproot' ? Sighash.DEFAULT : Sighash.ALL;
    this.#hashType = toUint32(options.hashType ?? usual, 'input.hashType');
    if (this.#hashType !== usual && !sighashName(this.#hashType)) {
      throw new BuilderError('invalid-input', `${this.#hashType} is not a sighash type for this coin`);
    }
    // A hash does not say whether its key is compressed, so the estimate must allow for either.
    this.#keySize = this.#details.publicKey?.length ?? (this.#plan.version === 'legacy' ? 65 : 33);
  }

  get shortfall(): string | undefined {
    return this.#plan.solver.shortfall(this.#signatures);
  }

  toFields(): BuilderInputFields {
    const { stack, satisfier, ...details } = this.#details;
    const { version, redeemScript, leafHash } = this.#plan;
    const isUsual = this.#hashType === (version === 'taproot' ? Sighash.DEFAULT : Sighash.ALL);
    return {
      ...this.coin,
      ...details,
      redeemScript,
      sequence: this.#sequence,
      ...(!isUsual && { hashType: this.#hashType }),
      signatures: Array.from(this.#signatures.values(), (signed) => ({ ...signed, leafHash })),
    };
  }

  /** The position of a leaf that names this key, where the input is set to spend by another path. */
  otherLeafFor(publicKey: Uint8Array): number | undefined {
    const names = [xOnlyOf(publicKey), hash160(xOnlyOf(publicKey))].map(toHex);
    const position = this.#details.taproot?.leaves?.findIndex(({ script }) =>
      names.some((name) => toHex(script).includes(name)),
    );
    return position === -1 ? undefined : position;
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
