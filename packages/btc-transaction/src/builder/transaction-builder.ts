import {
  addressToScript,
  type NetworkOption,
  PrivateKey,
  STANDARD_FLAGS,
  scriptErrorText,
} from '@coinparts/btc-script';
import { equalBytes, isBytes, toBytes } from '@coinparts/crypto-binary';
import { sumValues, toSatoshis } from '../amount.ts';
import { outpointKey, toUint32 } from '../coins.ts';
import { requireOptions } from '../options.ts';
import { findSanityViolation, getSigopsCost, MAX_MONEY } from '../rules/consensus.ts';
import { getDustThreshold, getMinFee, getRelaySize } from '../rules/fees.ts';
import { runScriptChecks, type VerifierOption } from '../script-runner.ts';
import { Sighasher } from '../sighash.ts';
import { Transaction } from '../transaction.ts';
import type { Coin, TxInput, TxOutput } from '../types.ts';
import { BuilderError } from './builder-error.ts';
import {
  BuilderInput,
  type BuilderInputFields,
  type InputOptions,
  type SigningRequest,
} from './builder-input.ts';
import type { ScriptDetails } from './spend-plan.ts';

// Core's defaults for its wallet and its RPC: 0.1 BTC, and 0.1 BTC for 1,000 vbytes.
const MAX_FEE = 10_000_000n;
const MAX_FEE_RATE = 10_000_000n;

export interface BuilderOptions extends NetworkOption, VerifierOption {
  /** Defaults to 2. */
  readonly version?: number;
  readonly locktime?: number;
  /** The most that it may pay, in satoshis. By default, 0.1 BTC or 10,000 sat/vB, whichever is less. */
  readonly maxFee?: bigint;
}

/** What a descriptor derives can be spread in, so that a PSBT can show signers that the output is theirs. */
export type Destination = ({ readonly address: string } | { readonly scriptPubKey: Uint8Array | string }) &
  ScriptDetails;

/** All that a builder knows, as `Psbt.create` takes it. */
export interface BuilderFields {
  readonly version: number;
  readonly locktime: number;
  readonly inputs: readonly BuilderInputFields[];
  readonly outputs: readonly (TxOutput & ScriptDetails)[];
}

/** A key that is kept elsewhere, such as in a device. It returns DER or BIP340 bytes, with no sighash byte. */
export interface Signer {
  readonly publicKey: Uint8Array;
  sign(request: SigningRequest): Uint8Array | Promise<Uint8Array>;
}

interface Task {
  readonly input: BuilderInput;
  readonly key: Uint8Array;
  readonly request: SigningRequest;
}

function toPrivateKey(key: PrivateKey | Uint8Array | string, options: NetworkOption): PrivateKey {
  if (typeof key === 'string') return PrivateKey.fromWif(key, options);
  if (isBytes(key)) return new PrivateKey(key);
  if (typeof key?.signEcdsa === 'function') return key;
  throw new TypeError('key: expected a PrivateKey, a WIF or 32 bytes; other signers go to signWith');
}

/** Builds a transaction in three steps: inputs and outputs, then signatures, then `build`. */
export class TransactionBuilder {
  readonly #options: BuilderOptions;
  readonly #inputs = new Map<string, BuilderInput>();
  readonly #outputs: (TxOutput & ScriptDetails)[] = [];
  /** The rate is in satoshis per 1,000 vbytes. */
  #change: { to: ScriptDetails & Pick<TxOutput, 'scriptPubKey'>; rate: bigint } | undefined;
  #isSealed = false;

  constructor(options: BuilderOptions = {}) {
    requireOptions(options);
    const { maxFee } = options;
    if (maxFee != null && typeof maxFee !== 'bigint' && !((maxFee as number) >= 0))
      throw new TypeError('maxFee: expected satoshis');
    this.#options = {
      ...options,
      version: toUint32(options.version ?? 2, 'version'),
      locktime: toUint32(options.locktime ?? 0, 'locktime'),
    };
  }

  /** A coin, with whatever its script needs. What a descriptor derives can be spread in. */
  addInput(options: InputOptions): this {
    this.#requireOpen();
    const input = new BuilderInput(options, this.#options);
    const key = outpointKey(input.coin);
    if (this.#inputs.has(key)) throw new BuilderError('invalid-input', `${key} is an input already`);
    this.#inputs.set(key, input);
    return this;
  }

  addOutput(output: Destination & { readonly value: bigint | number }): this {
    this.#requireOpen();
    requireOptions(output, 'output');
    const value = toSatoshis(output.value, 'output.value');
    if (value < 0n || value > MAX_MONEY)
      throw new BuilderError('invalid-output', `no output can pay ${value} sat`);
    this.#outputs.push({ value, ...this.#resolve(output) });
    return this;
  }

  /**
   * Sends what is left, less a fee at this rate in satoshis per vbyte, to a last output. If that would be
   * dust, it goes to the fee.
   */
  setChange(change: Destination & { readonly satPerVbyte: number }): this {
    this.#requireOpen();
    requireOptions(change, 'change');
    const { satPerVbyte } = change;
    if (!Number.isFinite(satPerVbyte) || satPerVbyte < 0)
      throw new TypeError('satPerVbyte: expected a number, zero or more');
    // Rounded first, because 1.1 * 1000 is a little over 1100 in floating point.
    this.#change = {
      to: this.#resolve(change),
      rate: BigInt(Math.ceil(Math.round(satPerVbyte * 1e6) / 1000)),
    };
    return this;
  }

  /** The virtual size once signed, change included. It is never too low. */
  maxSize(): number {
    return this.#sizeWith(this.#finalOutputs());
  }

  /** In satoshis. */
  getFee(): bigint {
    return sumValues(this.#coins) - sumValues(this.#finalOutputs());
  }

  /** The position of the change output, if there is one. */
  get changeIndex(): number | undefined {
    return this.#finalOutputs().length > this.#outputs.length ? this.#outputs.length : undefined;
  }

  /** Signs every input that this key can sign, or just `input`. Text is WIF; bytes are a compressed key's secret. */
  sign(key: PrivateKey | Uint8Array | string, options: { input?: number } = {}): this {
    const secret = toPrivateKey(key, this.#options);
    for (const task of this.#tasksFor(secret.publicKey, options)) {
      const { algorithm, digest, tweak } = task.request;
      const signer = tweak ? secret.tweak(tweak.merkleRoot) : secret;
      task.input.addSignature(
        task.key,
        algorithm === 'ecdsa' ? signer.signEcdsa(digest) : signer.signSchnorr(digest),
      );
    }
    return this;
  }

  /** The same through a callback, one input at a time. */
  async signWith(signer: Signer, options: { input?: number } = {}): Promise<this> {
    if (typeof signer?.sign !== 'function')
      throw new TypeError('signer: expected a publicKey and a sign function');
    for (const task of this.#tasksFor(toBytes(signer.publicKey, 'signer.publicKey'), options)) {
      const signature = await signer.sign(task.request);
      if (!isBytes(signature))
        throw new BuilderError('bad-signature', `the signer gave no bytes for input ${task.request.input}`);
      task.input.addSignature(task.key, signature);
    }
    return this;
  }

  /** Its inputs and outputs, change included, after the checks that precede signing. `Psbt.create` calls this. */
  toFields(): BuilderFields {
    const { version, locktime } = this.#checked((input) => input.unsigned());
    const inputs = Array.from(this.#inputs.values(), (input) => input.toFields());
    return { version, locktime, inputs, outputs: [...this.#finalOutputs()] };
  }

  /** The signed transaction, once its scripts have passed under the rules of relay. */
  build(): Transaction {
    const inputs = [...this.#inputs.values()];
    const waiting = inputs.flatMap(({ shortfall }, index) =>
      shortfall ? [`input ${index} ${shortfall}`] : [],
    );
    if (waiting.length > 0) throw new BuilderError('incomplete', `it is not complete: ${waiting.join(', ')}`);
    const tx = this.#checked((input) => input.signed());
    const verdict = runScriptChecks([{ tx, prevouts: this.#coins, flags: STANDARD_FLAGS }], this.#options);
    if (verdict.valid) return tx;
    throw new BuilderError(
      'bad-signature',
      `input ${verdict.input} fails once signed: ${scriptErrorText(verdict.code)}`,
    );
  }

  get #coins(): Coin[] {
    return Array.from(this.#inputs.values(), ({ coin }) => coin);
  }

  #requireOpen(): void {
    if (this.#isSealed)
      throw new BuilderError('already-signed', 'signing has begun, and a change now would void it');
  }

  #resolve(destination: Destination): ScriptDetails & Pick<TxOutput, 'scriptPubKey'> {
    const { address, scriptPubKey: given } = destination as {
      address?: string;
      scriptPubKey?: Uint8Array | string;
    };
    const script = given === undefined ? undefined : new Uint8Array(toBytes(given, 'output.scriptPubKey'));
    const scriptPubKey = address === undefined ? script : addressToScript(address, this.#options);
    if (!scriptPubKey)
      throw new BuilderError('invalid-output', 'an output needs an `address` or a `scriptPubKey`');
    if (script && !equalBytes(script, scriptPubKey))
      throw new BuilderError(
        'invalid-output',
        'the `address` and the `scriptPubKey` differ: give one, not both',
      );
    const { redeemScript, witnessScript, taproot, keys, extendedKeys } = destination;
    return { scriptPubKey, redeemScript, witnessScript, taproot, keys, extendedKeys };
  }

  #assemble(form: (input: BuilderInput) => TxInput, outputs: readonly TxOutput[]): Transaction {
    const { version, locktime } = this.#options;
    return Transaction.from({ version, locktime, inputs: Array.from(this.#inputs.values(), form), outputs });
  }

  #sizeWith(outputs: readonly TxOutput[]): number {
    const tx = this.#assemble((input) => input.largest(), outputs);
    return getRelaySize(tx.weight, getSigopsCost(tx, this.#coins));
  }

  #finalOutputs(): readonly TxOutput[] {
    const outputs = this.#outputs;
    const held = sumValues(this.#coins);
    const left = held - sumValues(outputs);
    let fee = 0n;
    if (this.#change) {
      const { to, rate } = this.#change;
      const { scriptPubKey } = to;
      const value = left - getMinFee(this.#sizeWith([...outputs, { value: 0n, scriptPubKey }]), rate);
      if (value > 0n && value >= getDustThreshold(scriptPubKey)) return [...outputs, { value, ...to }];
      fee = getMinFee(this.#sizeWith(outputs), rate);
    }
    if (left >= fee) return outputs;
    throw new BuilderError(
      'insufficient-funds',
      `the inputs hold ${held} sat, ${fee - left} short of the outputs and the fee`,
    );
  }

  /** Nothing is signed or built that would be insane, or pay an absurd fee. */
  #checked(form: (input: BuilderInput) => TxInput): Transaction {
    const outputs = this.#finalOutputs();
    const tx = this.#assemble(form, outputs);
    const broken = findSanityViolation(tx);
    if (broken) throw new BuilderError('incomplete', broken.message);
    const fee = sumValues(this.#coins) - sumValues(outputs);
    const byRate = getMinFee(this.#sizeWith(outputs), MAX_FEE_RATE);
    const limit = this.#options.maxFee ?? (byRate < MAX_FEE ? byRate : MAX_FEE);
    if (fee <= limit) return tx;
    throw new BuilderError(
      'absurd-fee',
      `it would pay a fee of ${fee} sat, over ${limit}: set change, or raise \`maxFee\``,
    );
  }

  #tasksFor(publicKey: Uint8Array, options: { input?: number }): Task[] {
    requireOptions(options);
    const only = options.input;
    const tx = this.#checked((input) => input.unsigned());
    const hasher = new Sighasher(Transaction.wireOf(tx), this.#coins);
    const tasks = [...this.#inputs.values()].flatMap((input, index) => {
      const key = (only ?? index) === index && input.keyFor(publicKey);
      return key ? [{ input, key, request: input.request(index, hasher, tx.outputs.length, publicKey) }] : [];
    });
    if (tasks.length === 0) {
      const hints = [...this.#inputs.values()].flatMap((input, index) => {
        const leaf = input.otherLeafFor(publicKey);
        return leaf === undefined
          ? []
          : [`: to spend input ${index} by its script, give it \`leaf: ${leaf}\``];
      });
      const which = only === undefined ? 'any input' : `input ${only}`;
      throw new BuilderError('wrong-key', `this key cannot sign ${which}${hints[0] ?? ''}`);
    }
    this.#isSealed = true;
    return tasks;
  }
}
