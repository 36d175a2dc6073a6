// BIP174's creator, and BIP370's constructor.
import { addressToScript, type NetworkOption } from '@coinparts/btc-script';
import {
  type CoinLike,
  type Destination,
  type Outpoint,
  type OutputLike,
  outpointKey,
  type ScriptDetails,
  Transaction,
  type TxInput,
  toCoin,
} from '@coinparts/btc-transaction';
import {
  GlobalField,
  InputField,
  PsbtMap,
  type PsbtMaps,
  psbtContents,
} from '@coinparts/btc-transaction/psbt';
import { MAX_MONEY } from '@coinparts/btc-transaction/rules';
import { equalBytes, toBytes } from '@coinparts/crypto-binary';
import { checkHashType, checkOptions, listOf } from './arguments.ts';
import { type Context, LOCK_CONFLICT } from './context.ts';
import { withInputDetails, withOutputDetails, withXpubs } from './details.ts';
import { withPreimages } from './preimages.ts';
import { inputError, PsbtError } from './psbt-error.ts';
import { isSigned, type Signature, withSignature } from './signatures.ts';
import { spendOf } from './spend.ts';
import { withCoin } from './update.ts';
import { Modifiable, versionOf, withTransaction } from './versions.ts';

/** Lets the lock time apply, as in the builder. */
const DEFAULT_SEQUENCE = 0xfffffffd;

/** BIP322. Core does not know this field, so it is not among those that the parser checks. */
export const MESSAGE_FIELD = {
  type: 0x09,
  name: 'signed message',
  value: { decode: toBytes, encode: (message: Uint8Array): Uint8Array => new Uint8Array(message) },
};

/** An outpoint. A coin, and what a descriptor derives for it, can be spread in. */
export interface PsbtInputInit extends Outpoint, Partial<OutputLike>, ScriptDetails {
  /** Defaults to 0xfffffffd. For a path with `older(n)`, give n. */
  readonly sequence?: number;
  /** The sighash type that it asks its signers for. */
  readonly hashType?: number;
  readonly preimages?: readonly (Uint8Array | string)[];
  /** Version 2 only: the least lock time that this input needs, as a height, as a time, or either (BIP370). */
  readonly heightLock?: number;
  readonly timeLock?: number;
  /** @internal Those that a builder has made. */
  readonly signatures?: readonly Signature[];
}

export interface PsbtParts extends NetworkOption {
  readonly inputs?: readonly PsbtInputInit[];
  /** `value` is in satoshis. For change, spread in what its descriptor derives. */
  readonly outputs?: readonly (Destination & { readonly value: bigint | number })[];
}

export interface PsbtInit extends PsbtParts {
  /** Of the transaction. Defaults to 2. */
  readonly version?: number;
  readonly locktime?: number;
  /** Defaults to 0, which every signer reads. */
  readonly psbtVersion?: 0 | 2;
  /** Version 2 only: lets `add` give it more inputs and outputs, until signatures forbid that. */
  readonly modifiable?: boolean;
  /** The message of a BIP322 proof. Text is taken as UTF-8. */
  readonly message?: Uint8Array | string;
}

function scriptOf(output: Destination, options: NetworkOption, name: string): Uint8Array {
  const { address, scriptPubKey } = checkOptions(output, name) as {
    address?: string;
    scriptPubKey?: Uint8Array;
  };
  if (address === undefined) return toBytes(scriptPubKey as Uint8Array, `${name}.scriptPubKey`);
  const script = addressToScript(address, { network: options.network });
  if (scriptPubKey === undefined || equalBytes(script, toBytes(scriptPubKey))) return script;
  throw new RangeError(`${name}: its address and its scriptPubKey differ`);
}

function inputMapOf(input: PsbtInputInit, name: string): PsbtMap {
  const coin = input.value === undefined ? undefined : toCoin(input as CoinLike, name);
  const scriptPubKey =
    input.scriptPubKey === undefined ? undefined : toBytes(input.scriptPubKey, `${name}.scriptPubKey`);
  let map = withInputDetails(new PsbtMap(), { ...input, scriptPubKey })
    .with(InputField.hashType, checkHashType(input.hashType, `${name}.hashType`))
    .with(InputField.heightLock, input.heightLock)
    .with(InputField.timeLock, input.timeLock);
  for (const signed of input.signatures ?? []) map = withSignature(map, signed);
  const preimages = listOf(input.preimages).map((preimage) => toBytes(preimage, `${name}.preimages`));
  if (!coin && preimages.length > 0)
    throw new TypeError(`${name}: preimages need its value and scriptPubKey`);
  return coin ? withPreimages(withCoin(map, coin), spendOf(coin.scriptPubKey, map), preimages) : map;
}

function requireDistinct({ inputs }: Transaction): void {
  const seen = new Set<string>();
  for (const key of inputs.map(outpointKey)) {
    if (seen.has(key)) throw new RangeError(`inputs: ${key} is spent twice`);
    seen.add(key);
  }
}

export function create(init: PsbtInit): PsbtMaps {
  const { version, locktime, psbtVersion = 0, modifiable, message } = init;
  const inputs = listOf(init.inputs).map((input, index) => checkOptions(input, `inputs[${index}]`));
  if (inputs.some(({ scriptSig, witness }: Partial<TxInput>) => scriptSig?.length || witness?.length))
    throw new RangeError('inputs: the transaction has signatures, which a new PSBT would lose');
  const outputs = listOf(init.outputs).map((output, index) => ({
    ...output,
    scriptPubKey: scriptOf(output, init, `outputs[${index}]`),
  }));
  const tx = Transaction.from({
    version,
    locktime,
    inputs: inputs.map(({ txid, vout, sequence = DEFAULT_SEQUENCE }) => ({ txid, vout, sequence })),
    outputs,
  });
  requireDistinct(tx);
  const absurd = tx.outputs.findIndex(({ value }) => value < 0n || value > MAX_MONEY);
  if (absurd >= 0) throw new RangeError(`outputs[${absurd}].value: no output can pay that`);
  if (
    psbtVersion === 0 &&
    (modifiable || inputs.some((input) => (input.heightLock ?? input.timeLock) !== undefined))
  )
    throw new RangeError('modifiable, heightLock and timeLock need psbtVersion: 2');
  const global = withXpubs(new PsbtMap(), [...(inputs as ScriptDetails[]), ...outputs])
    .with(GlobalField.modifiable, modifiable ? Modifiable.INPUTS | Modifiable.OUTPUTS : undefined)
    .with(
      MESSAGE_FIELD,
      typeof message === 'string'
        ? new TextEncoder().encode(message)
        : message && toBytes(message, 'message'),
    );
  const maps = {
    global,
    inputs: inputs.map((input, index) => inputMapOf(input, `inputs[${index}]`)),
    outputs: outputs.map((output) => withOutputDetails(new PsbtMap(), output)),
  };
  return withTransaction(maps, tx, psbtVersion);
}

/** New inputs and outputs go last, so that a SINGLE signature keeps its output. */
export function add(context: Context, parts: PsbtParts): PsbtMaps {
  const { maps } = context;
  if (versionOf(maps) !== 2)
    throw new PsbtError('not-modifiable', 'only version 2 takes more inputs or outputs');
  const added = create({
    inputs: parts.inputs,
    outputs: parts.outputs,
    network: parts.network,
    psbtVersion: 2,
  });
  const flags = maps.global.get(GlobalField.modifiable) ?? 0;
  if (added.inputs.length > 0 && !(flags & Modifiable.INPUTS))
    throw new PsbtError('not-modifiable', 'its flags do not allow more inputs');
  if (added.outputs.length > 0 && !(flags & Modifiable.OUTPUTS))
    throw new PsbtError('not-modifiable', 'its flags do not allow more outputs');
  const inputs = [...maps.inputs, ...added.inputs];
  const outputs = [...maps.outputs, ...added.outputs];
  const global = maps.global
    .withAll(GlobalField.xpub, added.global.getAll(GlobalField.xpub))
    .with(GlobalField.inputCount, inputs.length)
    .with(GlobalField.outputCount, outputs.length);
  const { tx, lockConflict } = psbtContents({ global, inputs, outputs });
  if (lockConflict) throw new PsbtError('lock-conflict', LOCK_CONFLICT);
  requireDistinct(tx);
  const signed = tx.locktime !== context.tx.locktime && context.inputs.find(isSigned);
  if (signed) throw inputError('lock-conflict', signed.index, 'is signed, so the lock time cannot change');
  return { global, inputs, outputs };
}
