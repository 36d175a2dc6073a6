// Finds the script that a coin commits to among an input's items, wherever in them it was put.
import { buildOutputScript, buildScript, classifyScript, witnessProgramOf } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import type { Budget } from './budget.ts';
import { outputKeyOf, scriptHashOf, witnessKeyHashOf, witnessScriptHashOf } from './infer.ts';
import {
  EMPTY,
  formsOfKey,
  type Items,
  isControlBlock,
  isKey,
  itemsOf,
  pushesOf,
  type Solution,
  splitAnnex,
} from './items.ts';
import { inputKindOf } from './kind.ts';
import { NEAR } from './lists.ts';
import type { InputKind } from './types.ts';

/** How a coin must be spent, and what the input offers to its script. */
export interface Layout {
  readonly kind: InputKind;
  readonly version: 'legacy' | 'segwit' | 'taproot';
  /** What runs on the arguments. It is empty on taproot's key path. */
  readonly script: Uint8Array;
  /** The items besides the script, the control block and the annex, with the top of the stack last. */
  readonly args: Items;
  /** What must follow the arguments. */
  readonly tail: Items;
  readonly annex?: Uint8Array;
  /** The witness program that a nested spend pushes in its scriptSig. */
  readonly program?: Uint8Array;
}

/** The solution that gives the script these arguments, with everything else in its place. */
export function assemble({ version, tail, annex, program }: Layout, args: Items): Solution {
  if (version === 'legacy') return { scriptSig: buildScript([...args, ...tail]), witness: [] };
  return {
    scriptSig: program ? buildScript([program]) : EMPTY,
    witness: [...args, ...tail, ...(annex ? [annex] : [])],
  };
}

function versionZero(program: Uint8Array, items: Items): Layout | undefined {
  const template = classifyScript(program);
  if (template.type === 'witness_v0_keyhash') {
    const script = buildOutputScript({ type: 'pubkeyhash', hash: template.hash });
    return { kind: 'p2wpkh', version: 'segwit', script, args: items, tail: [] };
  }
  const at = items.findLastIndex((item) => equalBytes(witnessScriptHashOf(item), program));
  const script = items[at];
  return script && { kind: 'p2wsh', version: 'segwit', script, args: items.toSpliced(at, 1), tail: [script] };
}

function scriptHash(scriptPubKey: Uint8Array, solution: Solution): Layout | undefined {
  const isRedeemScript = (script: Uint8Array): boolean => equalBytes(scriptHashOf(script), scriptPubKey);
  const offered = itemsOf(solution);
  const items = offered.filter((item) => !isRedeemScript(item));
  const keys = items.filter(isKey).slice(-2);
  const script =
    [...(pushesOf(solution.scriptSig) ?? []), ...solution.witness].find(isRedeemScript) ??
    items.map(witnessScriptHashOf).find(isRedeemScript) ??
    keys.flatMap(formsOfKey).map(witnessKeyHashOf).find(isRedeemScript);
  if (!script) return undefined;
  if (!witnessProgramOf(script)) {
    const at = offered.findLastIndex(isRedeemScript);
    const args = at < 0 ? (pushesOf(solution.scriptSig) ?? []).slice(0, -1) : offered.toSpliced(at, 1);
    return { kind: 'p2sh', version: 'legacy', script, args, tail: [script] };
  }
  const inner = versionZero(script, items);
  return inner && { ...inner, kind: inner.kind === 'p2wpkh' ? 'p2sh-p2wpkh' : 'p2sh-p2wsh', program: script };
}

function taproot(outputKey: Uint8Array, offered: Items, budget: Budget): Layout | undefined {
  const { items, annex } = splitAnnex(offered);
  const shared = { version: 'taproot', annex } as const;
  if (items.length <= 1) return { ...shared, kind: 'p2tr-key', script: EMPTY, args: items, tail: [] };
  const controlAt = items.findLastIndex(isControlBlock);
  const control = items[controlAt];
  if (!control) return undefined;
  const rest = items.toSpliced(controlAt, 1);
  for (let at = rest.length - 1; at >= Math.max(0, rest.length - NEAR); at--) {
    const script = rest[at] as Uint8Array;
    budget.charge(1, script.length);
    const key = outputKeyOf(script, control);
    if (!key || !equalBytes(key.subarray(1), outputKey)) continue;
    const withParity = control.with(0, 0xc0 | ((key[0] as number) & 1));
    return {
      ...shared,
      kind: 'p2tr-script',
      script,
      args: rest.toSpliced(at, 1),
      tail: [script, withParity],
    };
  }
  return undefined;
}

/** Nothing if the coin commits to a script that the input does not show. */
export function findLayout(solution: Solution, scriptPubKey: Uint8Array, budget: Budget): Layout | undefined {
  const template = classifyScript(scriptPubKey);
  if (template.type === 'scripthash') return scriptHash(scriptPubKey, solution);
  if (template.type === 'witness_v1_taproot') return taproot(template.outputKey, itemsOf(solution), budget);
  if (witnessProgramOf(scriptPubKey)) return versionZero(scriptPubKey, itemsOf(solution));
  const args = solution.scriptSig.length > 0 ? pushesOf(solution.scriptSig) : solution.witness;
  return (
    args && {
      kind: inputKindOf(solution, scriptPubKey),
      version: 'legacy',
      script: scriptPubKey,
      args,
      tail: [],
    }
  );
}
