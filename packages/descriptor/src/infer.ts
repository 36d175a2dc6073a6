import {
  classifyScript,
  p2sh,
  type SpendInfo,
  scriptToAddress,
  type TapLeaf,
  type TaprootSpendInfo,
} from '@coinparts/btc-script';
import { equalBytes, toBytes } from '@coinparts/crypto-binary';
import { hash160, sha256 } from '@coinparts/crypto-binary/hash';
import { withChecksum } from './checksum.ts';
import { type Expression, formatExpression, type Tree } from './expression.ts';
import { isXOnlyKey, withEvenY } from './keys/encoding.ts';
import type { KeyOrigin, SingleKey } from './keys/key.ts';
import { MAX_SCRIPT_SIZE, MAX_TREE_DEPTH } from './limits.ts';
import { decodeScript, type KeyFinder } from './miniscript/decode.ts';
import type { ScriptPlace } from './miniscript/fragment.ts';
import { makeKeyCheck, makeNode, type Node } from './miniscript/node.ts';
import { type NetworkOption, networkOf } from './network.ts';
import { outputsOf } from './outputs.ts';

/** What is known about a script. Whatever does not belong to it is ignored. */
export interface InferOptions extends NetworkOption, SpendInfo {
  /** Keys that the script may hold only as a hash, or whose origin is to be shown. */
  readonly keys?: readonly { readonly publicKey: Uint8Array; readonly origin?: KeyOrigin }[];
}

/** Like Core, this looks only at a key's size and first byte, not at whether it is on the curve. */
function hasKeyForm(bytes: Uint8Array, place: ScriptPlace): boolean {
  if (place === 'tr') return bytes.length === 32;
  if (bytes.length === 33) return bytes[0] === 2 || bytes[0] === 3;
  return place !== 'wsh' && bytes.length === 65 && bytes[0] === 4;
}

function finderFor(place: ScriptPlace, { keys = [] }: InferOptions): KeyFinder {
  const isXOnly = place === 'tr';
  const known = keys.map(({ publicKey, origin }) => ({
    origin,
    bytes: isXOnly ? publicKey.subarray(-32) : publicKey,
  }));
  const byBytes = (bytes: Uint8Array): SingleKey | undefined => {
    if (!hasKeyForm(bytes, place)) return undefined;
    const origin = known.find((key) => equalBytes(key.bytes, bytes))?.origin;
    return { kind: 'single', publicKey: isXOnly ? withEvenY(bytes) : bytes, isXOnly, origin, position: 0 };
  };
  const byHash = (hash: Uint8Array): SingleKey | undefined => {
    const found = known.find(({ bytes }) => equalBytes(hash160(bytes), hash));
    return found && byBytes(found.bytes);
  };
  return { byBytes, byHash };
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
      return decodeScript(leaf.script, 'tr', finder);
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
  const segwit = finderFor('wsh', options);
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
    const node = inferPlain(witnessScript, 'wsh', segwit) ?? decodeScript(witnessScript, 'wsh', segwit);
    return node && { type: 'wsh', script: node };
  }
  const node = inferPlain(script, place, finderFor(place, options));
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
  const finder = finderFor('tr', options);
  const key = isXOnlyKey(template.outputKey) ? finder.byBytes(template.outputKey) : undefined;
  return key && ((taproot && inferTaproot(script, taproot, finder)) ?? { type: 'rawtr', key });
}

/** The descriptor that Core shows for an output script, with its checksum. Every script has one. */
export function inferDescriptor(script: Uint8Array | string, options: InferOptions = {}): string {
  const scriptPubKey = toBytes(script, 'script');
  const address = scriptToAddress(scriptPubKey, { network: networkOf(options) });
  const opaque: Expression = address
    ? { type: 'addr', address, scriptPubKey }
    : { type: 'raw', scriptPubKey };
  return withChecksum(formatExpression(inferSolvable(scriptPubKey, options) ?? opaque));
}
