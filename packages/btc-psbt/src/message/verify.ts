// BIP322's verification, version 2.0.0.
import { classifyScript, type NetworkOption, witnessProgramOf } from '@coinparts/btc-script';
import {
  type Coin,
  Transaction,
  type TxInput,
  type VerifierOption,
  witnessCodec,
} from '@coinparts/btc-transaction';
import { InputField, signatureCheckers } from '@coinparts/btc-transaction/psbt';
import {
  findBlockSigopsViolation,
  findBlockSizeViolation,
  findInputsViolation,
  findSanityViolation,
  getSigopsCost,
} from '@coinparts/btc-transaction/rules';
import { DecodeError, equalBytes } from '@coinparts/crypto-binary';
import { checkOptions } from '../arguments.ts';
import { Psbt } from '../psbt.ts';
import { challengeOf, fromBase64, PREFIXES } from './encoding.ts';
import { isLegacySignature, verifyLegacy } from './legacy.ts';
import { runScripts } from './scripts.ts';
import { findShapeFault, simpleToSign, toSpendOf } from './transactions.ts';
import type { MessageVerdict, SignedMessage } from './types.ts';

/** Four times the base64 of a full block, to leave room for the parents in a proof of funds. */
const MAX_SIGNATURE_LENGTH = 22_000_000;

type Format = keyof typeof PREFIXES;

/** A signed to_sign, and the coins of its inputs after the first. Text says why there is none. */
type Proof = { readonly tx: Transaction; readonly coins: readonly Coin[] } | string;

/** A legacy signature does not cover the amount, so only the whole parent shows it. */
function needsParent({ witness }: TxInput, scriptPubKey: Uint8Array): boolean {
  const isNested = classifyScript(scriptPubKey).type === 'scripthash' && witness.length > 0;
  return !isNested && !witnessProgramOf(scriptPubKey);
}

function readFunds(psbt: Psbt): Proof {
  const tx = psbt.extract();
  if (!tx) return 'The PSBT of a proof of funds must be finalized.';
  const parents = new Map<string, Transaction>();
  const coins: Coin[] = [];
  for (const [index, input] of tx.inputs.entries()) {
    if (index === 0) continue;
    const { txid, vout } = input;
    const [whole, stated] = [
      psbt.maps.inputs[index]?.get(InputField.nonWitnessUtxo),
      psbt.maps.inputs[index]?.get(InputField.witnessUtxo),
    ];
    // Only the first input from a parent has to carry it.
    if (whole) parents.set(whole.txid, whole);
    const parent = parents.get(txid);
    const output = parent ? parent.outputs[vout] : stated;
    if (!output || (!parent && needsParent(input, output.scriptPubKey)))
      return `Input ${index} lacks ${output ? 'its previous transaction' : 'its coin'}.`;
    if (stated && !(stated.value === output.value && equalBytes(stated.scriptPubKey, output.scriptPubKey)))
      return `The coin of input ${index} contradicts its previous transaction.`;
    coins.push({ txid, vout, value: output.value, scriptPubKey: output.scriptPubKey });
  }
  return { tx, coins };
}

function readProof(format: Format, bytes: Uint8Array, toSpend: Transaction): Proof {
  try {
    if (format === 'simple') return { tx: simpleToSign(toSpend, witnessCodec.decode(bytes)), coins: [] };
    if (format === 'funds') return readFunds(Psbt.decode(bytes));
    const tx = Transaction.decode(bytes);
    return tx.inputs.length > 1
      ? 'A proof with several inputs must be a PSBT, with the prefix pof.'
      : { tx, coins: [] };
  } catch (error) {
    if (DecodeError.is(error)) return `The signature is not a well-formed ${format} proof: ${error.message}.`;
    throw error;
  }
}

function describe({ locktime, inputs }: Transaction, coins: readonly Coin[], isSigned: boolean): string {
  const { sequence } = inputs[0] as TxInput;
  const total = coins.reduce((sum, { value }) => sum + value, 0n);
  return [
    isSigned
      ? 'This message was signed as a spend from the address would be.'
      : "The address's script is satisfied with no signature, so whoever sees this proof can make one for any message.",
    (locktime > 0 || sequence > 0) && `The proof holds at lock time ${locktime} and sequence ${sequence}.`,
    coins.length > 0 &&
      `It claims ${total} sat in ${coins.length} more input${coins.length > 1 ? 's' : ''}, which must still be looked up on the chain.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function judge(
  format: Format,
  proof: Proof,
  toSpend: Transaction,
  { verifier }: VerifierOption,
): MessageVerdict {
  const refuse = (summary: string, status: 'invalid' | 'inconclusive' = 'invalid'): MessageVerdict => ({
    valid: false,
    status,
    format,
    summary,
  });
  if (typeof proof === 'string') return refuse(proof);
  const { tx, coins } = proof;
  const prevouts = [...toSpend.outputs, ...coins];
  const fault =
    findShapeFault(tx, toSpend) ??
    (
      findSanityViolation(tx) ??
      findBlockSizeViolation(tx) ??
      findInputsViolation(tx, prevouts) ??
      findBlockSigopsViolation(getSigopsCost(tx, prevouts))
    )?.message;
  if (fault) return refuse(fault);

  const checkerAt = signatureCheckers(tx, prevouts);
  let doubt = tx.version === 0 || tx.version === 2 ? undefined : `its version is ${tx.version}, not 0 or 2`;
  let isSigned = false;
  for (const [index, { scriptPubKey }] of prevouts.entries()) {
    const outcome = runScripts(tx.inputs[index] as TxInput, scriptPubKey, checkerAt(index), verifier);
    if (outcome.status === 'invalid')
      return refuse(
        `${index === 0 ? "The address's script" : `Input ${index}`} is not satisfied: ${outcome.why}.`,
      );
    if (outcome.status !== 'valid') doubt ??= outcome.why;
    else if (index === 0) isSigned = outcome.isSigned;
  }
  if (doubt) return refuse(`The proof relies on rules that are not yet defined: ${doubt}.`, 'inconclusive');
  const { sequence } = tx.inputs[0] as TxInput;
  const summary = describe(tx, coins, isSigned);
  return { valid: true, status: 'valid', format, summary, locktime: tx.locktime, sequence, coins };
}

/**
 * Checks a BIP322 proof, or a legacy signature with the headers of BIP137 or Electrum. A signature that cannot
 * be read is invalid. An address that cannot be read, or is for another network, throws a `DecodeError`.
 */
export function verifyMessage(
  signed: SignedMessage,
  options: NetworkOption & VerifierOption = {},
): MessageVerdict {
  const challenge = challengeOf(signed, checkOptions(options));
  if (typeof signed.signature !== 'string') throw new TypeError('signature: expected base64 text');
  const unreadable = (summary: string): MessageVerdict => ({ valid: false, status: 'invalid', summary });
  if (signed.signature.length > MAX_SIGNATURE_LENGTH)
    return unreadable(`A signature may have ${MAX_SIGNATURE_LENGTH} characters at most.`);
  const text = signed.signature.trim();
  const named = (Object.keys(PREFIXES) as Format[]).find((format) => text.startsWith(PREFIXES[format]));
  const bytes = fromBase64(named ? text.slice(PREFIXES[named].length) : text);
  if (!bytes?.length) return unreadable(`The signature is ${bytes ? 'empty' : 'not base64'}.`);
  if (!named && isLegacySignature(bytes)) return verifyLegacy(challenge, bytes);
  // Proofs from before the prefixes are simple ones.
  const format = named ?? 'simple';
  const toSpend = toSpendOf(challenge);
  return judge(format, readProof(format, bytes, toSpend), toSpend, options);
}
