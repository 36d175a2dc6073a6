import { type TxInput, witnessCodec } from '@coinparts/btc-transaction';
import type { NetworkOption } from '@coinparts/descriptor';
import { checkOptions, listOf } from '../arguments.ts';
import type { PsbtInputInit } from '../create.ts';
import { Psbt } from '../psbt.ts';
import { PsbtError } from '../psbt-error.ts';
import { type Secret, Secrets } from '../secrets.ts';
import type { UpdateOptions } from '../update.ts';
import { findScripts, type RangeOption } from '../wallet.ts';
import { type Challenge, challengeOf, PREFIXES, toBase64 } from './encoding.ts';
import { signLegacy } from './legacy.ts';
import { findShapeFault, PROOF_OUTPUT, toSpendOf } from './transactions.ts';
import type { AddressedMessage } from './types.ts';

export interface MessagePsbtOptions extends Omit<UpdateOptions, 'hashType'> {
  /** For a script with `after(n)`, give n. Defaults to 0. */
  readonly locktime?: number;
  /** For a script with `older(n)`, give n. Defaults to 0. */
  readonly sequence?: number;
  /** The coins of a proof of funds. Those that are not segwit need their whole parents in `coins`. */
  readonly funds?: readonly PsbtInputInit[];
}

export interface SignMessageOptions extends MessagePsbtOptions {
  /** By default, the shortest of BIP322's that fits. Core and many wallets read only `legacy`. */
  readonly format?: 'legacy' | 'simple' | 'full';
}

/** The PSBT that proves a message once it is signed and finalized, for hardware wallets and cosigners (BIP322). */
export function createMessagePsbt(given: AddressedMessage, options: MessagePsbtOptions = {}): Psbt {
  const challenge = challengeOf(given, checkOptions(options));
  const { locktime = 0, sequence = 0, funds, coins, descriptors, preimages, network, range } = options;
  const toSpend = toSpendOf(challenge);
  return Psbt.create({
    version: locktime === 0 && sequence === 0 ? 0 : 2,
    locktime,
    inputs: [
      { txid: toSpend.txid, vout: 0, sequence },
      ...listOf(funds).map((coin) => ({ sequence: 0, ...coin })),
    ],
    outputs: [PROOF_OUTPUT],
    message: challenge.message,
  }).update({ coins: [toSpend, ...listOf(coins)], descriptors, preimages, network, range });
}

/** Finalizes a signed message PSBT, and gives the proof with its prefix. Throws a `PsbtError` if it lacks signatures. */
export function encodeMessageProof(
  psbt: Psbt,
  options: { readonly format?: 'simple' | 'full' } = {},
): string {
  if (typeof psbt?.finalize !== 'function') throw new TypeError('psbt: expected a Psbt');
  const { message, coins, unsignedTx } = psbt;
  const script = coins[0]?.scriptPubKey;
  if (!message || !script || findShapeFault(unsignedTx, toSpendOf({ script, message })))
    throw new PsbtError('different-transaction', 'this PSBT is not that of a signed message');
  const finalized = psbt.finalize();
  const tx = finalized.extract();
  if (!tx) {
    const open = finalized.analyze().inputs.find(({ status }) => status !== 'final');
    const reasons = [...(open?.problems ?? []), ...(open?.ways ?? []).map(({ summary }) => summary)];
    throw new PsbtError('missing-data', ['the proof is not complete.', ...reasons].join(' '), open?.input);
  }
  const { scriptSig, sequence, witness } = tx.inputs[0] as TxInput;
  const isSimple = scriptSig.length + sequence + tx.locktime + tx.version === 0;
  const shortest = tx.inputs.length > 1 ? 'funds' : isSimple ? 'simple' : 'full';
  const { format = shortest } = checkOptions(options);
  if (format !== shortest && !(format === 'full' && shortest === 'simple'))
    throw new RangeError(
      `format: this proof needs the format ${shortest}${shortest === 'simple' ? ' or full' : ''}`,
    );
  const bytes =
    format === 'simple' ? witnessCodec.encode(witness) : (format === 'full' ? tx : finalized).encode();
  return PREFIXES[format] + toBase64(bytes);
}

function signInLegacyForm(
  challenge: Challenge,
  secrets: readonly Secret[],
  options: NetworkOption & RangeOption,
): string {
  const { keys, descriptors } = new Secrets(secrets, options);
  const [output] = findScripts(
    descriptors,
    [{ scriptPubKey: challenge.script, derivations: [] }],
    options,
  ).values();
  const derived = (output?.keys ?? []).flatMap(({ origin }) =>
    descriptors.flatMap((each) => each.privateKeyAt(origin) ?? []),
  );
  for (const key of [...keys, ...derived]) {
    const signature = signLegacy(challenge, key);
    if (signature) return signature;
  }
  throw new PsbtError(
    'wrong-key',
    'the address is not the P2PKH, P2WPKH or nested P2WPKH address of one of these keys',
  );
}

/** Signs a message for an address, with keys, WIFs or private descriptors. Throws a `PsbtError` if they are not enough. */
export function signMessage(
  given: AddressedMessage,
  secrets: Secret | readonly Secret[],
  options: SignMessageOptions = {},
): string {
  const { format, network, range, locktime, sequence, funds } = checkOptions(options);
  if (format === 'legacy') {
    if (locktime || sequence || funds)
      throw new RangeError('format: a legacy signature has no locks and no funds');
    return signInLegacyForm(challengeOf(given, options), listOf(secrets), options);
  }
  const { descriptors } = new Secrets(listOf(secrets), options);
  const psbt = createMessagePsbt(given, {
    ...options,
    descriptors: [...listOf(options.descriptors), ...descriptors],
  });
  return encodeMessageProof(psbt.sign(secrets, { network, range }), { format });
}
