// The shape of Core's decodepsbt.
import {
  classifyScript,
  encodeBase58Check,
  type ScriptType,
  scriptToAddress,
  sighashName,
  toAsm,
} from '@coinparts/btc-script';
import {
  formatBtc,
  type OutputJSON,
  type Transaction,
  type TransactionJSON,
  type TxOutput,
} from '@coinparts/btc-transaction';
import {
  GlobalField,
  InputField,
  OutputField,
  type PsbtField,
  type PsbtMap,
} from '@coinparts/btc-transaction/psbt';
import { MAX_MONEY } from '@coinparts/btc-transaction/rules';
import { compactSize, compareBytes, concatBytes, ParseMessage, toHex } from '@coinparts/crypto-binary';
import { inferDescriptor, type KeyOrigin, type NetworkOption } from '@coinparts/descriptor';
import type { Context } from './context.ts';
import { formatPath, type SharedFields } from './keys.ts';
import { Modifiable, versionOf } from './versions.ts';

type Fields = Record<string, unknown>;

/** Core's `help decodepsbt` describes each member. Amounts are in BTC. */
export interface PsbtJSON {
  /** In version 0. Version 2 has its fields here and in the inputs and outputs. */
  tx?: TransactionJSON;
  psbt_version: number;
  inputs: Fields[];
  outputs: Fields[];
  /** If every coin is known. */
  fee?: number;
  [member: string]: unknown;
}

/** Core leaves out what is absent or empty. */
function present(fields: Fields): Fields {
  const isEmpty = (value: unknown): boolean =>
    value === undefined || (typeof value === 'object' && Object.keys(value as object).length === 0);
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => !isEmpty(value)));
}

function btc(value: bigint): number {
  return Number(formatBtc(value));
}

function hex(bytes: Uint8Array | undefined): string | undefined {
  return bytes && toHex(bytes);
}

function sortedBy<T>(map: PsbtMap, field: PsbtField<T>): { key: Uint8Array; value: T }[] {
  return map.getAll(field).sort((a, b) => compareBytes(a.key, b.key));
}

function hexByKey(map: PsbtMap, field: PsbtField<Uint8Array>): Fields {
  return Object.fromEntries(sortedBy(map, field).map(({ key, value }) => [toHex(key), toHex(value)]));
}

function scriptJson(
  script: Uint8Array | undefined,
): { asm: string; hex: string; type: ScriptType } | undefined {
  return script?.length
    ? { asm: toAsm(script), hex: toHex(script), type: classifyScript(script).type }
    : undefined;
}

function outputScriptJson(
  script: Uint8Array,
  options: NetworkOption,
): OutputJSON['scriptPubKey'] & { desc: string } {
  const address = scriptToAddress(script, options);
  const { type } = classifyScript(script);
  return {
    asm: toAsm(script),
    desc: inferDescriptor(script, options),
    hex: toHex(script),
    ...(address && { address }),
    type,
  };
}

function transactionJson(tx: Transaction, options: NetworkOption): TransactionJSON {
  const json = tx.toJSON(options);
  const vout = json.vout.map((output) => ({
    ...output,
    scriptPubKey: outputScriptJson((tx.outputs[output.n] as TxOutput).scriptPubKey, options),
  }));
  return { ...json, vout };
}

function originJson({ fingerprint, path }: KeyOrigin): Fields {
  return { master_fingerprint: fingerprint, path: formatPath(path) };
}

function scriptsJson(map: PsbtMap, fields: SharedFields): Fields {
  return {
    redeem_script: scriptJson(map.get(fields.redeemScript)),
    witness_script: scriptJson(map.get(fields.witnessScript)),
    bip32_derivs: sortedBy(map, fields.derivation).map(({ key, value }) => ({
      pubkey: toHex(key),
      ...originJson(value),
    })),
  };
}

function tapDerivationsJson(map: PsbtMap, fields: SharedFields): Fields[] {
  return sortedBy(map, fields.tapDerivation).map(({ key, value }) => ({
    pubkey: toHex(key),
    ...originJson(value.origin),
    leaf_hashes: [...new Set(value.leafHashes.map(toHex))].sort(),
  }));
}

function participantsJson(map: PsbtMap, fields: SharedFields): Fields[] {
  return sortedBy(map, fields.musigParticipants).map(({ key, value }) => ({
    aggregate_pubkey: toHex(key),
    participant_pubkeys: value.map(toHex),
  }));
}

function musigJson(map: PsbtMap, field: PsbtField<Uint8Array>, member: string): Fields[] {
  return sortedBy(map, field)
    .sort((a, b) => compareBytes(a.key.subarray(33), b.key.subarray(33)))
    .map(({ key, value }) => ({
      participant_pubkey: toHex(key.subarray(0, 33)),
      aggregate_pubkey: toHex(key.subarray(33, 66)),
      ...(key.length > 66 && { leaf_hash: toHex(key.subarray(66)) }),
      [member]: toHex(value),
    }));
}

/** One script can stand at several places in a tree. */
function leavesJson(map: PsbtMap): Fields[] {
  const leaves = sortedBy(map, InputField.tapLeaf).sort(
    ({ key: a, value: x }, { key: b, value: y }) =>
      compareBytes(x.script, y.script) || x.version - y.version || a.length - b.length,
  );
  const byScript = new Map<string, { script: string; leaf_ver: number; control_blocks: string[] }>();
  for (const { key, value } of leaves) {
    const script = toHex(value.script);
    const leaf = byScript.get(`${value.version} ${script}`) ?? {
      script,
      leaf_ver: value.version,
      control_blocks: [],
    };
    leaf.control_blocks.push(toHex(key));
    byScript.set(`${value.version} ${script}`, leaf);
  }
  return [...byScript.values()];
}

function othersJson(
  map: PsbtMap,
  table: SharedFields | typeof GlobalField,
): { proprietary: Fields[]; unknown: Fields } {
  const wholeKey = (type: number, key: Uint8Array): string =>
    toHex(concatBytes([compactSize.encode(type), key]));
  const proprietary = sortedBy(map, table.proprietary).map(({ key, value }) => {
    const parser = new ParseMessage(key);
    return {
      identifier: toHex(parser.readVarBytes()),
      subtype: parser.readCompactSize(),
      key: wholeKey(table.proprietary.type, key),
      value: toHex(value),
    };
  });
  const unknown = map.without(...Object.values(table)).entries;
  return {
    proprietary,
    unknown: Object.fromEntries(
      unknown.map(({ type, key, value }) => [wholeKey(type, key), toHex(value)]).sort(),
    ),
  };
}

function inputJson(map: PsbtMap, options: NetworkOption): Fields {
  const utxo = map.get(InputField.witnessUtxo);
  const parent = map.get(InputField.nonWitnessUtxo);
  const hashType = map.get(InputField.hashType);
  const scriptSig = map.get(InputField.finalScriptSig);
  return present({
    witness_utxo: utxo && {
      amount: btc(utxo.value),
      scriptPubKey: outputScriptJson(utxo.scriptPubKey, options),
    },
    non_witness_utxo: parent && transactionJson(parent, options),
    partial_signatures: hexByKey(map, InputField.partialSignature),
    sighash: hashType === undefined ? undefined : (sighashName(hashType & 0xff) ?? ''),
    ...scriptsJson(map, InputField),
    final_scriptSig: scriptSig?.length
      ? { asm: toAsm(scriptSig, { signatures: true }), hex: toHex(scriptSig) }
      : undefined,
    final_scriptwitness: map.get(InputField.finalWitness)?.map(toHex),
    ripemd160_preimages: hexByKey(map, InputField.ripemd160),
    sha256_preimages: hexByKey(map, InputField.sha256),
    hash160_preimages: hexByKey(map, InputField.hash160),
    hash256_preimages: hexByKey(map, InputField.hash256),
    previous_txid: map.get(InputField.txid),
    previous_vout: map.get(InputField.vout),
    sequence: map.get(InputField.sequence),
    time_locktime: map.get(InputField.timeLock),
    height_locktime: map.get(InputField.heightLock),
    taproot_key_path_sig: hex(map.get(InputField.tapKeySignature)),
    taproot_script_path_sigs: sortedBy(map, InputField.tapScriptSignature).map(({ key, value }) => ({
      pubkey: toHex(key.subarray(0, 32)),
      leaf_hash: toHex(key.subarray(32)),
      sig: toHex(value),
    })),
    taproot_scripts: leavesJson(map),
    taproot_bip32_derivs: tapDerivationsJson(map, InputField),
    taproot_internal_key: hex(map.get(InputField.tapInternalKey)),
    taproot_merkle_root: hex(map.get(InputField.tapMerkleRoot)),
    musig2_participant_pubkeys: participantsJson(map, InputField),
    musig2_pubnonces: musigJson(map, InputField.musigNonce, 'pubnonce'),
    musig2_partial_sigs: musigJson(map, InputField.musigSignature, 'partial_sig'),
    ...othersJson(map, InputField),
  });
}

function outputJson(map: PsbtMap, options: NetworkOption): Fields {
  const value = map.get(OutputField.value);
  const script = map.get(OutputField.scriptPubKey);
  return present({
    ...scriptsJson(map, OutputField),
    amount: value === undefined ? undefined : btc(value),
    script: script && outputScriptJson(script, options),
    taproot_internal_key: hex(map.get(OutputField.tapInternalKey)),
    taproot_tree: map
      .get(OutputField.tapTree)
      ?.map((leaf) => ({ depth: leaf.depth, leaf_ver: leaf.version, script: toHex(leaf.script) })),
    taproot_bip32_derivs: tapDerivationsJson(map, OutputField),
    musig2_participant_pubkeys: participantsJson(map, OutputField),
    ...othersJson(map, OutputField),
  });
}

function xpubsJson(global: PsbtMap): Fields[] {
  const rank = ({ fingerprint, path }: KeyOrigin): string =>
    fingerprint + [path.length, ...path].map((step) => step.toString(16).padStart(8, '0')).join('');
  return sortedBy(global, GlobalField.xpub)
    .sort(({ value: a }, { value: b }) => Number(rank(a) > rank(b)) - Number(rank(a) < rank(b)))
    .map(({ key, value }) => ({ xpub: encodeBase58Check(key), ...originJson(value) }));
}

/** Nothing if a coin is missing, or an amount or a sum is beyond what can exist. */
export function feeOf({ coins, contents }: Context): bigint | undefined {
  const [spent, paid] = [coins, contents.tx.outputs].map((list) => {
    let sum = 0n;
    for (const output of list) {
      if (!output || output.value < 0n) return undefined;
      sum += output.value;
    }
    return sum <= MAX_MONEY ? sum : undefined;
  });
  return spent === undefined || paid === undefined ? undefined : spent - paid;
}

export function psbtToJSON(context: Context, options: NetworkOption): PsbtJSON {
  const { global, inputs, outputs } = context.maps;
  const tx = global.get(GlobalField.unsignedTx);
  const flags = global.get(GlobalField.modifiable);
  const flag = (bit: number): boolean | undefined => (flags === undefined ? undefined : (flags & bit) !== 0);
  const fee = feeOf(context);
  return {
    ...(tx && { tx: transactionJson(tx, options) }),
    global_xpubs: xpubsJson(global),
    ...present({
      tx_version: global.get(GlobalField.txVersion),
      fallback_locktime: global.get(GlobalField.fallbackLocktime),
      input_count: global.get(GlobalField.inputCount),
      output_count: global.get(GlobalField.outputCount),
      inputs_modifiable: flag(Modifiable.INPUTS),
      outputs_modifiable: flag(Modifiable.OUTPUTS),
      has_sighash_single: flag(Modifiable.HAS_SINGLE),
    }),
    psbt_version: versionOf(context.maps),
    ...othersJson(global, GlobalField),
    inputs: inputs.map((map) => inputJson(map, options)),
    outputs: outputs.map((map) => outputJson(map, options)),
    ...(fee !== undefined && { fee: btc(fee) }),
  };
}
