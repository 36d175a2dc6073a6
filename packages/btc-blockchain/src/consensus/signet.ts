// BIP325: a block is signed by way of two imaginary transactions.
import { Opcode, parseScript, ScriptFlag } from '@coinparts/btc-script';
import { type ScriptCheck, Transaction, witnessCodec } from '@coinparts/btc-transaction';
import { BuildMessage, concatBytes, ParseMessage } from '@coinparts/crypto-binary';
import type { Block } from '../block/block.ts';
import { findCommitmentIndex } from '../block/commitments.ts';
import { headerFields } from '../block/header.ts';
import { computeMerkleRoot, ZERO_HASH } from '../block/merkle.ts';

const TAG = [0xec, 0xc7, 0xda, 0xa2];
const SIGNED_HEADER_SIZE = 72;

/** By length alone, never as OP_1 to OP_16: Core writes the commitment's pushes out again this way. */
function push(data: Uint8Array): Uint8Array {
  const builder = new BuildMessage();
  if (data.length < Opcode.OP_PUSHDATA1) builder.putUInt8(data.length);
  else if (data.length <= 0xff) builder.putUInt8(Opcode.OP_PUSHDATA1).putUInt8(data.length);
  else if (data.length <= 0xffff) builder.putUInt8(Opcode.OP_PUSHDATA2).putUInt16LE(data.length);
  else builder.putUInt8(Opcode.OP_PUSHDATA4).putUInt32LE(data.length);
  return builder.putBytes(data).view();
}

/** Takes the solution out of the commitment, leaving its tag. */
function splitSolution(commitment: Uint8Array): { script: Uint8Array; solution?: Uint8Array } {
  const kept: Uint8Array[] = [];
  let solution: Uint8Array | undefined;
  for (const { opcode, data, malformed } of parseScript(commitment)) {
    if (malformed) break;
    if (!solution && data && data.length > TAG.length && TAG.every((byte, i) => data[i] === byte)) {
      solution = data.subarray(TAG.length);
      kept.push(push(data.subarray(0, TAG.length)));
    } else kept.push(data?.length ? push(data) : Uint8Array.of(opcode));
  }
  return solution ? { script: concatBytes(kept), solution } : { script: commitment };
}

/** The script check that a signet block must pass, or nothing if the block is not of the right form. */
export function buildSignetCheck(
  { header, transactions }: Block,
  challenge: Uint8Array,
): ScriptCheck | undefined {
  const [coinbase, ...others] = transactions;
  const at = findCommitmentIndex(coinbase?.outputs ?? []);
  const commitment = coinbase?.outputs[at];
  if (!coinbase || !commitment) return undefined;

  const { script, solution } = splitSolution(commitment.scriptPubKey);
  // No solution is an empty one, which a trivial challenge takes.
  const parser = new ParseMessage(solution ?? new Uint8Array(2));
  const scriptSig = parser.readVarBytes();
  const witness = witnessCodec.read(parser);
  if (parser.hasFailed || parser.remaining > 0) return undefined;

  const unsigned = coinbase.clone({
    outputs: coinbase.outputs.with(at, { ...commitment, scriptPubKey: script }),
  });
  const merkleRoot = computeMerkleRoot([unsigned, ...others].map((tx) => tx.txid)).root;
  const signed = headerFields.encode({ ...header, merkleRoot }).subarray(0, SIGNED_HEADER_SIZE);
  const toSpend = Transaction.from({
    version: 0,
    inputs: [
      { txid: ZERO_HASH, vout: 0xffffffff, scriptSig: Uint8Array.of(0, ...push(signed)), sequence: 0 },
    ],
    outputs: [{ value: 0n, scriptPubKey: challenge }],
  });
  const tx = Transaction.from({
    version: 0,
    inputs: [{ txid: toSpend.txid, vout: 0, scriptSig, witness, sequence: 0 }],
    outputs: [{ value: 0n, scriptPubKey: Uint8Array.of(Opcode.OP_RETURN) }],
  });
  const flags = ScriptFlag.P2SH | ScriptFlag.WITNESS | ScriptFlag.DERSIG | ScriptFlag.NULLDUMMY;
  return { tx, prevouts: toSpend.outputs, flags };
}
