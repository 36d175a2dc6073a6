import {
  classifyScript,
  p2sh,
  type SpendInfo,
  scriptToAddress,
  type TapLeaf,
  type TaprootSpendInfo,
} from '@coinparts/btc-script';
import { equalBytes, toBytes } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import { withChecksum } from './checksum.ts';
import { DescriptorError } from './descriptor-error.ts';
import { type Expression, formatExpression, type Tree } from './expression.ts';
import { isXOnlyKey } from './keys/encoding.ts';
import { checkOrigin, type KeyOrigin, type SingleKey } from './keys/key.ts';
import { MAX_SCRIPT_SIZE, MAX_TREE_DEPTH } from './limits.ts';
import { decodeScript } from './miniscript/decode.ts';
import type { ScriptPlace } from './miniscript/fragment.ts';
import { type KeyFinder, keyFinder } from './miniscript/key-finder.ts';
import { makeKeyCheck, makeNode, type Node } from './miniscript/node.ts';
import { checkSanity } from './miniscript/sanity.ts';
import { type NetworkOption, networkOf } from './network.ts';
import { outputsOf } from './outputs.ts';

/** What is known about a script. Whatever does not belong to it is ignored. */
export interface InferOptions extends NetworkOption, SpendInfo {
  /** Keys that the script may hold only as a hash, or whose origin is to be shown. */
  readonly keys?: readonly { readonly publicKey: Uint8Array; readonly origin?: KeyOrigin }[];
}

/** Core shows a script as miniscript only if it is sane. A lone multi_a() is not held to those rules. */
function inferMiniscript(script: Uint8Array, place: 'wsh' | 'tr', finder: KeyFinder): Node | undefined {
  const node = decodeScript(script, place, finder);
  try {
    if (node && node.fragment.name !== 'multi_a') checkSanity(node);
    return node;
  } catch (error) {
    if (DescriptorError.is(error)) return undefined;
    throw error;
  }
}

function inferPlain(script: Uint8Array, place: ScriptPlace, finder: KeyFinder): Node | undefined {
  const template = classifyScript(script);
  if (template.type === 'multisig') {
    const keys = template.publicKeys.map(finder.byBytes);
    if (!keys.every((key) => key !== undefined)) return undefined;
    return makeNode({ name: 'multi', threshold: template.required, keys }, [], place);
  }
  const key =
    (template.type === 'pubkey' && finder.byBytes(template.publicKey)) ||
    (template.type === 'pubkeyhash' && finder.byHash(template.hash));
  return key ? makeKeyCheck({ name: template.type === 'pubkey' ? 'pk_k' : 'pk_h', key }, place) : undefined;
}

/** The leaves come from left to right, and each one's control block gives its depth. */
function inferTree(leaves: readonly TapLeaf[], finder: KeyFinder): Tree | undefined {
  let next = 0;
  const read = (depth: number): Tree | undefined => {
    const leaf = leaves[next];
    if (!leaf || depth > MAX_TREE_DEPTH) return undefined;
    if (leaf.controlBlock.length === 33 + 32 * depth) {
      next++;
      return inferMiniscript(leaf.script, 'tr', finder);
    }
    const left = read(depth + 1);
    const right = left && read(depth + 1);
    return right && [left, right];
  };
  return read(0);
}

function inferTaproot(
  script: Uint8Array,
  known: TaprootSpendInfo,
  finder: KeyFinder,
): Expression | undefined {
  const key = isXOnlyKey(known.internalKey) && finder.byBytes(known.internalKey);
  if (!key) return undefined;
  const expression: Expression = { type: 'tr', key, tree: inferTree(known.leaves ?? [], finder) };
  const [output] = outputsOf(expression, (each) => (each as SingleKey).publicKey);
  return output && equalBytes(output.scriptPubKey, script) ? expression : undefined;
}

/** The forms that may stand both at the top level and in sh(). */
function inferNestable(
  script: Uint8Array,
  place: 'bare' | 'sh',
  options: InferOptions,
): Expression | undefined {
  const template = classifyScript(script);
  const segwit = keyFinder('wsh', options.keys ?? []);
  if (template.type === 'witness_v0_keyhash') {
    const key = segwit.byHash(template.hash);
    return key && { type: 'wpkh', key };
  }
  const { witnessScript } = options;
  if (
    template.type === 'witness_v0_scripthash' &&
    witnessScript &&
    equalBytes(sha256(witnessScript), template.hash)
  ) {
    const node = inferPlain(witnessScript, 'wsh', segwit) ?? inferMiniscript(witnessScript, 'wsh', segwit);
    return node && { type: 'wsh', script: node };
  }
  const node = inferPlain(script, place, keyFinder(place, options.keys ?? []));
  return node && { type: 'script', script: node };
}

function inferSolvable(script: Uint8Array, options: InferOptions): Expression | undefined {
  const { redeemScript, taproot } = options;
  // A larger one could never be pushed.
  if (redeemScript && redeemScript.length <= MAX_SCRIPT_SIZE.sh && equalBytes(p2sh(redeemScript), script)) {
    const inner = inferNestable(redeemScript, 'sh', options);
    return inner && { type: 'sh', inner };
  }
  const template = classifyScript(script);
  if (template.type !== 'witness_v1_taproot') return inferNestable(script, 'bare', options);
  const finder = keyFinder('tr', options.keys ?? []);
  const key = isXOnlyKey(template.outputKey) ? finder.byBytes(template.outputKey) : undefined;
  return key && ((taproot && inferTaproot(script, taproot, finder)) ?? { type: 'rawtr', key });
}

/** Scripts and keys may come as hex, as they do in JSON. */
function inBytes(options: InferOptions): InferOptions {
  const { redeemScript, witnessScript, taproot, keys = [] } = options;
  if (!Array.isArray(keys)) throw new TypeError('keys: expected a list of { publicKey, origin }');
  return {
    redeemScript: redeemScript && toBytes(redeemScript, 'redeemScript'),
    witnessScript: witnessScript && toBytes(witnessScript, 'witnessScript'),
    taproot: taproot && {
      internalKey: toBytes(taproot.internalKey, 'taproot.internalKey'),
      leaves: taproot.leaves?.map(({ script, version, controlBlock }) => ({
        script: toBytes(script, 'taproot.leaves.script'),
        version,
        controlBlock: toBytes(controlBlock, 'taproot.leaves.controlBlock'),
      })),
    },
    keys: keys.map((key) => ({
      publicKey: toBytes(key?.publicKey, 'keys.publicKey'),
      origin: key.origin && checkOrigin(key.origin),
    })),
  };
}

/** The descriptor that Core shows for an output script, with its checksum. Every script has one. */
export function inferDescriptor(script: Uint8Array | string, options: InferOptions = {}): string {
  const scriptPubKey = toBytes(script, 'script');
  const address = scriptToAddress(scriptPubKey, { network: networkOf(options) });
  const opaque: Expression = address
    ? { type: 'addr', address, scriptPubKey }
    : { type: 'raw', scriptPubKey };
  return withChecksum(formatExpression(inferSolvable(scriptPubKey, inBytes(options)) ?? opaque));
}
