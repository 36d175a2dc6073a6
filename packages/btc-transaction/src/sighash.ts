import { Opcode, parseScript, Sighash, type TaprootCommitments } from '@coinparts/btc-script';
import { type BuildMessage, concatBytes, hashHex } from '@coinparts/crypto-binary';
import { hash256, sha256, taggedHash } from '@coinparts/crypto-binary/hash';
import { keep, scratch } from './memory.ts';
import type { TransactionFields, TxInput, TxOutput } from './types.ts';

const ZERO_HASH = /* @__PURE__ */ new Uint8Array(32);
const tapSighash = /* @__PURE__ */ taggedHash('TapSighash');
const BLANK_INPUT_SIZE = 41;
const OUTPOINT_SIZE = 36;

function putOutpoint(builder: BuildMessage, { txid, vout }: TxInput): BuildMessage {
  hashHex.write(builder, txid);
  return builder.putUInt32LE(vout);
}

function putOutput(builder: BuildMessage, { value, scriptPubKey }: TxOutput): BuildMessage {
  return builder.putInt64LE(value).putVarBytes(scriptPubKey);
}

function serialize<T>(items: readonly T[], put: (builder: BuildMessage, item: T) => unknown): Uint8Array {
  const builder = scratch();
  for (const item of items) put(builder, item);
  return builder.view();
}

function withoutCodeSeparators(script: Uint8Array): Uint8Array {
  if (!script.includes(Opcode.OP_CODESEPARATOR)) return script;
  const kept: Uint8Array[] = [];
  let from = 0;
  for (const { opcode, start, end } of parseScript(script)) {
    if (opcode !== Opcode.OP_CODESEPARATOR) continue;
    kept.push(script.subarray(from, start));
    from = end;
  }
  return from === 0 ? script : concatBytes([...kept, script.subarray(from)]);
}

/** What BIP341 hashes once, BIP143 hashes twice. */
interface SharedHash {
  readonly once: Uint8Array;
  twice?: Uint8Array;
}

function twice(hash: SharedHash): Uint8Array {
  hash.twice ??= sha256(hash.once);
  return hash.twice;
}

/** The three signature hashes of one transaction. Whatever its inputs share is computed once. */
export class Sighasher {
  readonly #tx: TransactionFields;
  /** One for each input. Only taproot reads them. */
  readonly #prevouts: readonly TxOutput[];
  #outpoints: SharedHash | undefined;
  #sequences: SharedHash | undefined;
  #outputs: SharedHash | undefined;
  #amounts: Uint8Array | undefined;
  #scripts: Uint8Array | undefined;
  #outputBytes: Uint8Array | undefined;
  readonly #blankInputs: Uint8Array[] = [];
  // A script can check many signatures against one large output or annex.
  #single: { index: number; hash: SharedHash } | undefined;
  #annex: { bytes: Uint8Array; hash: Uint8Array } | undefined;

  constructor(tx: TransactionFields, prevouts: readonly TxOutput[] = []) {
    this.#tx = tx;
    this.#prevouts = prevouts;
  }

  legacy(index: number, scriptCode: Uint8Array, hashType: number): Uint8Array {
    const { version, inputs, outputs, locktime } = this.#tx;
    const input = this.#input(index);
    const base = hashType & 0x1f;
    const coversAll = base !== Sighash.NONE && base !== Sighash.SINGLE;
    // An old bug that is consensus: SINGLE with no matching output signs the number 1.
    if (base === Sighash.SINGLE && index >= outputs.length) return new Uint8Array(32).fill(1, 0, 1);
    const isAlone = (hashType & Sighash.ANYONECANPAY) !== 0 || inputs.length === 1;
    const others = isAlone ? undefined : this.#blanks(coversAll);
    if (coversAll) this.#outputBytes ??= keep(serialize(outputs, putOutput));

    const builder = scratch()
      .putUInt32LE(version)
      .putCompactSize(others ? inputs.length : 1);
    const at = index * BLANK_INPUT_SIZE;
    if (others) builder.putBytes(others.subarray(0, at + OUTPOINT_SIZE));
    else putOutpoint(builder, input);
    builder.putVarBytes(withoutCodeSeparators(scriptCode)).putUInt32LE(input.sequence);
    if (others) builder.putBytes(others.subarray(at + BLANK_INPUT_SIZE));

    if (coversAll) builder.putCompactSize(outputs.length).putBytes(this.#outputBytes as Uint8Array);
    else if (base === Sighash.NONE) builder.putCompactSize(0);
    else {
      // Each earlier output stands as the value -1 and an empty script.
      builder.putCompactSize(index + 1);
      for (let i = 0; i < index; i++) builder.putInt32LE(-1).putInt32LE(-1).putUInt8(0);
      putOutput(builder, outputs[index] as TxOutput);
    }
    return hash256(
      builder
        .putUInt32LE(locktime)
        .putUInt32LE(hashType >>> 0)
        .view(),
    );
  }

  /** BIP143. */
  segwit(index: number, scriptCode: Uint8Array, value: bigint, hashType: number): Uint8Array {
    const input = this.#input(index);
    const base = hashType & 0x1f;
    const isAlone = (hashType & Sighash.ANYONECANPAY) !== 0;
    const coversAll = base !== Sighash.NONE && base !== Sighash.SINGLE;
    const outpoints = isAlone ? ZERO_HASH : twice(this.#outpointsHash());
    const sequences = isAlone || !coversAll ? ZERO_HASH : twice(this.#sequencesHash());
    const covered = coversAll ? this.#outputsHash() : base === Sighash.SINGLE && this.#singleHash(index);
    const outputs = covered ? twice(covered) : ZERO_HASH;

    const builder = scratch().putUInt32LE(this.#tx.version).putBytes(outpoints).putBytes(sequences);
    putOutpoint(builder, input).putVarBytes(scriptCode).putInt64LE(value).putUInt32LE(input.sequence);
    return hash256(
      builder
        .putBytes(outputs)
        .putUInt32LE(this.#tx.locktime)
        .putUInt32LE(hashType >>> 0)
        .view(),
    );
  }

  /** BIP341 and BIP342. Nothing for a type that is not defined, or SINGLE with no matching output. */
  taproot(
    index: number,
    hashType: number,
    { annex, leafHash, codeSeparator = 0xffffffff }: TaprootCommitments,
  ): Uint8Array | undefined {
    const input = this.#input(index);
    if (this.#prevouts.length !== this.#tx.inputs.length) {
      throw new RangeError('a taproot signature hash needs the spent output of every input');
    }
    if ((hashType & 0x83) !== hashType || hashType === Sighash.ANYONECANPAY) return undefined;
    const base = hashType & 3;
    const isAlone = hashType > Sighash.ANYONECANPAY;
    const single = base === Sighash.SINGLE ? this.#singleHash(index) : undefined;
    if (base === Sighash.SINGLE && !single) return undefined;
    const shared = isAlone ? [] : this.#taprootInputHashes();
    if (base <= Sighash.ALL) shared.push(this.#outputsHash().once);
    const annexHash = annex && this.#annexHash(annex);

    const builder = scratch()
      .putUInt8(0)
      .putUInt8(hashType)
      .putUInt32LE(this.#tx.version)
      .putUInt32LE(this.#tx.locktime);
    for (const hash of shared) builder.putBytes(hash);
    builder.putUInt8((leafHash ? 2 : 0) + (annex ? 1 : 0));
    if (isAlone)
      putOutput(putOutpoint(builder, input), this.#prevouts[index] as TxOutput).putUInt32LE(input.sequence);
    else builder.putUInt32LE(index);
    if (annexHash) builder.putBytes(annexHash);
    if (single) builder.putBytes(single.once);
    if (leafHash) builder.putBytes(leafHash).putUInt8(0).putUInt32LE(codeSeparator);
    return tapSighash(builder.view());
  }

  #input(index: number): TxInput {
    const input = this.#tx.inputs[index];
    if (!input)
      throw new RangeError(`there is no input ${index}: the transaction has ${this.#tx.inputs.length}`);
    return input;
  }

  /** Every input with an empty script, so that a legacy preimage is a few block copies. */
  #blanks(keepSequences: boolean): Uint8Array {
    const slot = Number(keepSequences);
    this.#blankInputs[slot] ??= keep(
      serialize(this.#tx.inputs, (builder, input) =>
        putOutpoint(builder, input)
          .putUInt8(0)
          .putUInt32LE(keepSequences ? input.sequence : 0),
      ),
    );
    return this.#blankInputs[slot];
  }

  #outpointsHash(): SharedHash {
    this.#outpoints ??= { once: sha256(serialize(this.#tx.inputs, putOutpoint)) };
    return this.#outpoints;
  }

  #sequencesHash(): SharedHash {
    this.#sequences ??= {
      once: sha256(serialize(this.#tx.inputs, (builder, input) => builder.putUInt32LE(input.sequence))),
    };
    return this.#sequences;
  }

  #outputsHash(): SharedHash {
    this.#outputs ??= { once: sha256(serialize(this.#tx.outputs, putOutput)) };
    return this.#outputs;
  }

  #singleHash(index: number): SharedHash | undefined {
    const output = this.#tx.outputs[index];
    if (!output) return undefined;
    if (this.#single?.index !== index)
      this.#single = { index, hash: { once: sha256(putOutput(scratch(), output).view()) } };
    return this.#single.hash;
  }

  #annexHash(annex: Uint8Array): Uint8Array {
    if (this.#annex?.bytes !== annex)
      this.#annex = { bytes: annex, hash: sha256(scratch().putVarBytes(annex).view()) };
    return this.#annex.hash;
  }

  #taprootInputHashes(): Uint8Array[] {
    this.#amounts ??= sha256(serialize(this.#prevouts, (builder, { value }) => builder.putInt64LE(value)));
    this.#scripts ??= sha256(
      serialize(this.#prevouts, (builder, { scriptPubKey }) => builder.putVarBytes(scriptPubKey)),
    );
    return [this.#outpointsHash().once, this.#amounts, this.#scripts, this.#sequencesHash().once];
  }
}

/** Which digest to compute. `scriptCode` is the script that holds the check; for P2WPKH, the P2PKH script. */
export type SighashRequest =
  | { readonly version: 'legacy'; readonly scriptCode: Uint8Array; readonly hashType?: number }
  | {
      readonly version: 'segwit';
      readonly scriptCode: Uint8Array;
      readonly value: bigint;
      readonly hashType?: number;
    }
  | ({
      readonly version: 'taproot';
      readonly prevouts: readonly TxOutput[];
      readonly hashType?: number;
    } & TaprootCommitments);

/** As `Sighasher`'s methods, but a digest that does not exist throws. */
export function digestFor(hasher: Sighasher, index: number, request: SighashRequest): Uint8Array {
  const { version, hashType = version === 'taproot' ? Sighash.DEFAULT : Sighash.ALL } = request;
  if (version === 'legacy') return hasher.legacy(index, request.scriptCode, hashType);
  if (version === 'segwit') return hasher.segwit(index, request.scriptCode, request.value, hashType);
  if (version !== 'taproot') throw new TypeError("a sighash version is 'legacy', 'segwit' or 'taproot'");
  const digest = hasher.taproot(index, hashType, request);
  if (digest) return digest;
  throw new RangeError(
    `sighash type ${hashType} is not defined for taproot, or is SINGLE with no output ${index}`,
  );
}
