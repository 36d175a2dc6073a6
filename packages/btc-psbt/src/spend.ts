// The scripts behind a coin, as far as a PSBT gives them.
import {
  buildOutputScript,
  buildScript,
  classifyScript,
  p2sh,
  p2wsh,
  tapBranchHash,
  tapLeafHash,
  tweakPublicKey,
  witnessProgramOf,
} from '@coinparts/btc-script';
import type { TxInput } from '@coinparts/btc-transaction';
import { InputField, type PsbtMap } from '@coinparts/btc-transaction/psbt';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { Miniscript } from '@coinparts/descriptor';
import type { SharedFields } from './keys.ts';

/** The consensus limits of BIP16 and BIP141. */
const MAX_REDEEM_SCRIPT_SIZE = 520;
const MAX_WITNESS_SCRIPT_SIZE = 10_000;

const TAPSCRIPT_VERSION = 0xc0;
const CONTEXTS = { legacy: 'bare', segwit: 'wsh', taproot: 'tapscript' } as const;

export type Unlocking = Pick<TxInput, 'scriptSig' | 'witness'>;

/** One script that can spend the coin. */
export interface ScriptPath {
  readonly version: 'legacy' | 'segwit' | 'taproot';
  /** What its signatures cover. */
  readonly script: Uint8Array;
  readonly leafHash?: Uint8Array;
  readonly controlBlock?: Uint8Array;
  /** The witness items that follow its stack. */
  readonly tail: readonly Uint8Array[];
}

/** `missing` and `mismatch` end the sentence "input N ...". With either, there are no paths. */
export interface Spend {
  readonly paths: readonly ScriptPath[];
  /** Set for taproot, whose key path is not among `paths`. */
  readonly outputKey?: Uint8Array;
  readonly redeemScript?: Uint8Array;
  readonly missing?: string;
  readonly mismatch?: string;
}

export function leafPath(script: Uint8Array, version: number, controlBlock: Uint8Array): ScriptPath {
  const leafHash = tapLeafHash(script, version);
  return { version: 'taproot', script, leafHash, controlBlock, tail: [script, controlBlock] };
}

function unwrapped(script: Uint8Array, witnessScript: Uint8Array | undefined): Spend {
  const template = classifyScript(script);
  if (template.type === 'witness_v0_keyhash') {
    const scriptCode = buildOutputScript({ type: 'pubkeyhash', hash: template.hash });
    return { paths: [{ version: 'segwit', script: scriptCode, tail: [] }] };
  }
  if (template.type === 'witness_v0_scripthash') {
    if (!witnessScript) return { paths: [], missing: 'lacks its witness script' };
    if (witnessScript.length > MAX_WITNESS_SCRIPT_SIZE)
      return { paths: [], mismatch: 'has a witness script that is too long to be spent' };
    if (!equalBytes(p2wsh(witnessScript), script))
      return { paths: [], mismatch: 'has a witness script that does not hash to its coin' };
    return { paths: [{ version: 'segwit', script: witnessScript, tail: [witnessScript] }] };
  }
  if (witnessProgramOf(script)) return { paths: [], missing: 'has a witness program of no known kind' };
  return { paths: [{ version: 'legacy', script, tail: [] }] };
}

/** Taproot's leaves are taken on trust here, as checking them is slow: see `findTaprootMismatch`. */
export function spendOf(scriptPubKey: Uint8Array, map: PsbtMap, fields: SharedFields = InputField): Spend {
  const template = classifyScript(scriptPubKey);
  if (template.type === 'witness_v1_taproot') {
    const leaves = 'tapLeaf' in fields ? map.getAll(fields.tapLeaf) : [];
    const paths = leaves.map(({ key, value }) => leafPath(value.script, value.version, key));
    return { paths, outputKey: template.outputKey };
  }
  // Some wallets write empty scripts for those that they do not have.
  const [redeemScript, witnessScript] = [fields.redeemScript, fields.witnessScript]
    .map((field) => map.get(field))
    .map((script) => (script?.length ? script : undefined));
  if (template.type !== 'scripthash') return unwrapped(scriptPubKey, witnessScript);
  if (!redeemScript) return { paths: [], missing: 'lacks its redeem script' };
  if (redeemScript.length > MAX_REDEEM_SCRIPT_SIZE)
    return { paths: [], mismatch: 'has a redeem script that is too long to be spent' };
  if (!equalBytes(p2sh(redeemScript), scriptPubKey))
    return { paths: [], mismatch: 'has a redeem script that does not hash to its coin' };
  return { ...unwrapped(redeemScript, witnessScript), redeemScript };
}

/** Whether signatures leave the coin's amount out, so that only its previous transaction can prove it. */
export function isLegacy({ paths }: Spend): boolean {
  return paths[0]?.version === 'legacy';
}

export function miniscriptOf(path: ScriptPath, keys: readonly Uint8Array[]): Miniscript | undefined {
  if (path.controlBlock && ((path.controlBlock[0] as number) & 0xfe) !== TAPSCRIPT_VERSION) return undefined;
  return Miniscript.decode(path.script, { context: CONTEXTS[path.version], keys });
}

/** Puts a stack where its kind of spend wants it. With no path, it is taproot's key path. */
export function assemble(
  { redeemScript }: Spend,
  path: ScriptPath | undefined,
  stack: readonly Uint8Array[],
): Unlocking {
  const outer = redeemScript ? [redeemScript] : [];
  if (path?.version === 'legacy') return { scriptSig: buildScript([...stack, ...outer]), witness: [] };
  return { scriptSig: buildScript(outer), witness: [...stack, ...(path?.tail ?? [])] };
}

function rootOf({ leafHash, controlBlock }: ScriptPath): Uint8Array {
  let hash = leafHash as Uint8Array;
  const proof = controlBlock as Uint8Array;
  for (let at = 33; at < proof.length; at += 32) hash = tapBranchHash(hash, proof.subarray(at, at + 32));
  return hash;
}

/** The internal key and merkle root that an input states, or else that its first leaf implies. */
export function tweakOf(
  map: PsbtMap,
  { paths: [leaf] }: Spend,
): { internalKey?: Uint8Array; merkleRoot?: Uint8Array } {
  return {
    internalKey: map.get(InputField.tapInternalKey) ?? leaf?.controlBlock?.subarray(1, 33),
    merkleRoot: map.get(InputField.tapMerkleRoot) ?? (leaf?.controlBlock && rootOf(leaf)),
  };
}

/** Compressed, so that its parity shows. Nothing for an internal key that is not on the curve. */
export function outputKeyOf(
  internalKey: Uint8Array,
  merkleRoot: Uint8Array | undefined,
): Uint8Array | undefined {
  try {
    return tweakPublicKey(internalKey, merkleRoot);
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Ends the sentence "input N ...", if its internal key, merkle root and leaves do not all give its coin (BIP341). */
export function findTaprootMismatch(map: PsbtMap, spend: Spend): string | undefined {
  const { internalKey, merkleRoot } = tweakOf(map, spend);
  // Some updaters give a key that is used with no tweak, as in rawtr(), as the internal key.
  if (!spend.outputKey || !internalKey || (!merkleRoot && equalBytes(internalKey, spend.outputKey)))
    return undefined;
  const tweaked = outputKeyOf(internalKey, merkleRoot);
  if (!tweaked || !equalBytes(tweaked.subarray(1), spend.outputKey)) {
    return merkleRoot
      ? 'has a taproot internal key and script tree that do not give its coin'
      : 'has a taproot internal key that does not give its coin: the key is wrong, or the merkle root is missing';
  }
  const stray = spend.paths.find((path) => {
    const block = path.controlBlock as Uint8Array;
    return (
      ((block[0] as number) ^ (tweaked[0] as number)) & 1 ||
      !equalBytes(block.subarray(1, 33), internalKey) ||
      !equalBytes(rootOf(path), merkleRoot as Uint8Array)
    );
  });
  return (
    stray &&
    `has a leaf, ${toHex(stray.leafHash as Uint8Array)}, whose control block does not lead to its coin`
  );
}
