import { Opcode, parseScript, Sighash, type TaprootCommitments } from '@coinparts/btc-script';
import { type BuildMessage, toBytes } from '@coinparts/crypto-binary';
import { hash256, sha256, taggedHash } from '@coinparts/crypto-binary/hash';
import { toSatoshis } from './amount.ts';
import { toUint32 } from './coins.ts';
import { keep, scratch } from './memory.ts';
import type { TxOutput } from './types.ts';
import { OUTPOINT_SIZE, type Wire } from './wire.ts';

const ZERO_HASH = /* @__PURE__ */ new Uint8Array(32);
const tapSighash = /* @__PURE__ */ taggedHash('TapSighash');
const BLANK_INPUT_SIZE = 41;
const outpoint = /* @__PURE__ */ new Uint8Array(OUTPOINT_SIZE);

/** A loop, since making a view to copy from costs more than copying so few bytes. */
function putOutpoint(builder: BuildMessage, wire: Wire, index: number): BuildMessage {
  const at = wire.inputAt(index);
  for (let i = 0; i < OUTPOINT_SIZE; i++) outpoint[i] = wire.bytes[at + i] as number;
  return builder.putBytes(outpoint);
}

function serialize(count: number, put: (builder: BuildMessage, index: number) => unknown): Uint8Array {
  const builder = scratch();
  for (let index = 0; index < count; index++) put(builder, index);
  return builder.view();
}

/** How much of a cut-off push is read: its opcode, and its length if that is whole. */
function headSize(opcode: number, available: number): number {
  const size = opcode < Opcode.OP_PUSHDATA1 ? 1 : 1 + 2 ** (opcode - Opcode.OP_PUSHDATA1);
  return size <= available ? size : 1;
}

/** Legacy signatures leave out code separators. A cut-off push counts in the length, but its data is left out too. */
function putScriptCode(builder: BuildMessage, script: Uint8Array): BuildMessage {
  const kept: Uint8Array[] = [];
  let from = 0;
  let to = script.length;
  for (const { opcode, start, end, malformed } of parseScript(script)) {
    if (malformed) to = start + headSize(opcode, end - start);
    if (opcode !== Opcode.OP_CODESEPARATOR) continue;
    kept.push(script.subarray(from, start));
    from = end;
  }
  builder.putCompactSize(script.length - kept.length);
  for (const part of kept) builder.putBytes(part);
  return builder.putBytes(script.subarray(from, to));
}

/** Turns a preimage into the result. The preimage is a view, which the next call overwrites. */
type Finish = (preimage: Uint8Array) => Uint8Array;

/** What BIP341 hashes once, BIP143 hashes twice. */
interface SharedHash {
  readonly once: Uint8Array;
  twice: Uint8Array | undefined;
}

function sharedHash(data: Uint8Array): SharedHash {
  return { once: sha256(data), twice: undefined };
}

function twice(hash: SharedHash): Uint8Array {
  hash.twice ??= sha256(hash.once);
  return hash.twice;
}

const MAX_REMEMBERED_INPUTS = 8;
/** By the number of inputs. Most transactions have few, all with the same common sequence. */
const lastSequences: ({ readonly sequence: number; readonly hash: SharedHash } | undefined)[] = [];

function hashSequences(tx: Wire): SharedHash {
  const count = tx.inputCount;
  const sequence = tx.sequence(0);
  let isUniform = count <= MAX_REMEMBERED_INPUTS;
  for (let index = 1; isUniform && index < count; index++) isUniform = tx.sequence(index) === sequence;
  const last = isUniform ? lastSequences[count] : undefined;
  if (last?.sequence === sequence) return last.hash;
  const hash = sharedHash(serialize(count, (builder, index) => builder.putUInt32LE(tx.sequence(index))));
  if (isUniform) lastSequences[count] = { sequence, hash };
  return hash;
}

/** The three signature hashes of one transaction. Whatever its inputs share is computed once. */
export class Sighasher {
  readonly #tx: Wire;
  /** One for each input. Only taproot reads them. */
  readonly #prevouts: readonly TxOutput[];
  #outpoints: SharedHash | undefined;
  #sequences: SharedHash | undefined;
  #outputs: SharedHash | undefined;
  #amounts: Uint8Array | undefined;
  #scripts: Uint8Array | undefined;
  readonly #blankInputs: Uint8Array[] = [];
  // A script can check many signatures against one large output or annex.
  #single: { index: number; hash: SharedHash } | undefined;
  #annex: { bytes: Uint8Array; hash: Uint8Array } | undefined;

  constructor(tx: Wire, prevouts: readonly TxOutput[] = []) {
    this.#tx = tx;
    this.#prevouts = prevouts;
  }

  /** Whether it was made with these same spent outputs. */
  isFor(prevouts: readonly TxOutput[]): boolean {
    const ours = this.#prevouts;
    return (
      prevouts.length === ours.length &&
      prevouts.every(
        ({ value, scriptPubKey }, index) =>
          value === ours[index]?.value && scriptPubKey === ours[index].scriptPubKey,
      )
    );
  }

  legacy(index: number, scriptCode: Uint8Array, hashType: number, finish: Finish = hash256): Uint8Array {
    const tx = this.#tx;
    const { version, inputCount, outputCount, locktime } = tx;
    tx.inputAt(index);
    const base = hashType & 0x1f;
    const coversAll = base !== Sighash.NONE && base !== Sighash.SINGLE;
    // An old bug that is consensus: SINGLE with no matching output signs the number 1.
    if (base === Sighash.SINGLE && index >= outputCount) return new Uint8Array(32).fill(1, 0, 1);
    const isAlone = (hashType & Sighash.ANYONECANPAY) !== 0 || inputCount === 1;
    const others = isAlone ? undefined : this.#blanks(coversAll);

    const builder = scratch()
      .putUInt32LE(version)
      .putCompactSize(others ? inputCount : 1);
    const at = index * BLANK_INPUT_SIZE;
    if (others) builder.putBytes(others.subarray(0, at + OUTPOINT_SIZE));
    else putOutpoint(builder, tx, index);
    putScriptCode(builder, scriptCode).putUInt32LE(tx.sequence(index));
    if (others) builder.putBytes(others.subarray(at + BLANK_INPUT_SIZE));

    if (coversAll) builder.putCompactSize(outputCount).putBytes(this.#outputBytes());
    else if (base === Sighash.NONE) builder.putCompactSize(0);
    else {
      // Each earlier output stands as the value -1 and an empty script.
      builder.putCompactSize(index + 1);
      for (let i = 0; i < index; i++) builder.putInt32LE(-1).putInt32LE(-1).putUInt8(0);
      builder.putBytes(tx.output(index) as Uint8Array);
    }
    return finish(
      builder
        .putUInt32LE(locktime)
        .putUInt32LE(hashType >>> 0)
        .view(),
    );
  }

  /** BIP143. */
  segwit(
    index: number,
    scriptCode: Uint8Array,
    value: bigint,
    hashType: number,
    finish: Finish = hash256,
  ): Uint8Array {
    const tx = this.#tx;
    tx.inputAt(index);
    const base = hashType & 0x1f;
    const isAlone = (hashType & Sighash.ANYONECANPAY) !== 0;
    const coversAll = base !== Sighash.NONE && base !== Sighash.SINGLE;
    const outpoints = isAlone ? ZERO_HASH : twice(this.#outpointsHash());
    const sequences = isAlone || !coversAll ? ZERO_HASH : twice(this.#sequencesHash());
    const covered = coversAll ? this.#outputsHash() : base === Sighash.SINGLE && this.#singleHash(index);
    const outputs = covered ? twice(covered) : ZERO_HASH;

    const builder = scratch().putUInt32LE(tx.version).putBytes(outpoints).putBytes(sequences);
    putOutpoint(builder, tx, index).putVarBytes(scriptCode).putInt64LE(value).putUInt32LE(tx.sequence(index));
    return finish(
      builder
        .putBytes(outputs)
        .putUInt32LE(tx.locktime)
        .putUInt32LE(hashType >>> 0)
        .view(),
    );
  }

  /** BIP341 and BIP342. Nothing for a type that is not defined, or SINGLE with no matching output. */
  taproot(
    index: number,
    hashType: number,
    { annex, leafHash, codeSeparator = 0xffffffff }: TaprootCommitments,
    finish: Finish = tapSighash,
  ): Uint8Array | undefined {
    const tx = this.#tx;
    tx.inputAt(index);
    if (this.#prevouts.length !== tx.inputCount) {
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

    const builder = scratch().putUInt8(0).putUInt8(hashType).putUInt32LE(tx.version).putUInt32LE(tx.locktime);
    for (const hash of shared) builder.putBytes(hash);
    builder.putUInt8((leafHash ? 2 : 0) + (annex ? 1 : 0));
    if (isAlone) {
      const { value, scriptPubKey } = this.#prevouts[index] as TxOutput;
      putOutpoint(builder, tx, index)
        .putInt64LE(value)
        .putVarBytes(scriptPubKey)
        .putUInt32LE(tx.sequence(index));
    } else builder.putUInt32LE(index);
    if (annexHash) builder.putBytes(annexHash);
    if (single) builder.putBytes(single.once);
    if (leafHash) builder.putBytes(leafHash).putUInt8(0).putUInt32LE(codeSeparator);
    return finish(builder.view());
  }

  /** Every input with an empty script, so that a legacy preimage is a few block copies. */
  #blanks(keepSequences: boolean): Uint8Array {
    const tx = this.#tx;
    const slot = Number(keepSequences);
    this.#blankInputs[slot] ??= keep(
      serialize(tx.inputCount, (builder, index) =>
        putOutpoint(builder, tx, index)
          .putUInt8(0)
          .putUInt32LE(keepSequences ? tx.sequence(index) : 0),
      ),
    );
    return this.#blankInputs[slot];
  }

  #outputBytes(): Uint8Array {
    return this.#tx.bytes.subarray(this.#tx.outputsStart, this.#tx.outputsEnd);
  }

  #outpointsHash(): SharedHash {
    const tx = this.#tx;
    this.#outpoints ??= sharedHash(
      serialize(tx.inputCount, (builder, index) => putOutpoint(builder, tx, index)),
    );
    return this.#outpoints;
  }

  #sequencesHash(): SharedHash {
    this.#sequences ??= hashSequences(this.#tx);
    return this.#sequences;
  }

  #outputsHash(): SharedHash {
    this.#outputs ??= sharedHash(this.#outputBytes());
    return this.#outputs;
  }

  #singleHash(index: number): SharedHash | undefined {
    const output = this.#tx.output(index);
    if (!output) return undefined;
    if (this.#single?.index !== index) this.#single = { index, hash: sharedHash(output) };
    return this.#single.hash;
  }

  #annexHash(annex: Uint8Array): Uint8Array {
    if (this.#annex?.bytes !== annex)
      this.#annex = { bytes: annex, hash: sha256(scratch().putVarBytes(annex).view()) };
    return this.#annex.hash;
  }

  #taprootInputHashes(): Uint8Array[] {
    const spent = (index: number): TxOutput => this.#prevouts[index] as TxOutput;
    const count = this.#prevouts.length;
    this.#amounts ??= sha256(serialize(count, (builder, index) => builder.putInt64LE(spent(index).value)));
    this.#scripts ??= sha256(
      serialize(count, (builder, index) => builder.putVarBytes(spent(index).scriptPubKey)),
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

function toCommitments({ annex, leafHash, codeSeparator }: TaprootCommitments): TaprootCommitments {
  const leaf = leafHash === undefined ? undefined : toBytes(leafHash, 'leafHash');
  if (leaf && leaf.length !== 32) throw new RangeError('leafHash: expected 32 bytes');
  return {
    annex: annex === undefined ? undefined : toBytes(annex, 'annex'),
    leafHash: leaf,
    codeSeparator: codeSeparator === undefined ? undefined : toUint32(codeSeparator, 'codeSeparator'),
  };
}

/** As `Sighasher`'s methods, but a digest that does not exist throws. */
export function digestFor(hasher: Sighasher, index: number, request: SighashRequest): Uint8Array {
  const { version, hashType = version === 'taproot' ? Sighash.DEFAULT : Sighash.ALL } = request;
  // Core's own vectors give a legacy type as a signed number.
  if (hashType !== hashType >>> 0 && hashType !== (hashType | 0))
    throw new TypeError('hashType: expected a 32-bit number');
  if (version === 'legacy') return hasher.legacy(index, toBytes(request.scriptCode, 'scriptCode'), hashType);
  if (version === 'segwit')
    return hasher.segwit(
      index,
      toBytes(request.scriptCode, 'scriptCode'),
      toSatoshis(request.value, 'value'),
      hashType,
    );
  if (version !== 'taproot') throw new TypeError("a sighash version is 'legacy', 'segwit' or 'taproot'");
  const digest = hasher.taproot(index, hashType, toCommitments(request));
  if (digest) return digest;
  throw new RangeError(
    `sighash type ${hashType} is not defined for taproot, or is SINGLE with no output ${index}`,
  );
}
