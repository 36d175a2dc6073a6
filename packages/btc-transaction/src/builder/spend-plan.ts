// How one coin is spent: which script the signatures cover, and what wraps the solution.
import {
  buildOutputScript,
  buildScript,
  classifyScript,
  p2sh,
  p2wpkh,
  p2wsh,
  type SpendInfo,
  type TaprootSpendInfo,
  tapLeafHash,
} from '@coinparts/btc-script';
import { equalBytes, toBytes } from '@coinparts/crypto-binary';
import { mapList } from '../json.ts';
import type { PsbtKeyOrigin } from '../psbt/values.ts';
import { BuilderError } from './builder-error.ts';
import { type LockChecker, miniscriptSolverFor, type ScriptSatisfier } from './miniscript-solver.ts';
import { inTurn, keyHash, type Solver, solverFor, tapscriptSolverFor, xOnlyOf } from './solver.ts';

export interface KeyDetails {
  readonly publicKey: Uint8Array;
  readonly origin?: PsbtKeyOrigin;
  /** For a MuSig2 key: those that were aggregated. */
  readonly participants?: readonly KeyDetails[];
}

/** What a descriptor derives about a script. A PSBT passes it on to signers. */
export interface ScriptDetails extends SpendInfo {
  readonly keys?: readonly KeyDetails[];
  /** The xpubs that `keys` come from, each as its 78 bytes (BIP32). */
  readonly extendedKeys?: readonly { readonly extendedKey: Uint8Array; readonly origin: PsbtKeyOrigin }[];
}

export interface SpendDetails extends ScriptDetails {
  /** The key of a P2PKH or nested P2WPKH coin. With it, the first is sized closer and the second needs no `redeemScript`. */
  readonly publicKey?: Uint8Array;
  /** Spend by the script at this position in `taproot.leaves`, not by the key. */
  readonly leaf?: number;
  /** Solves any miniscript. What a descriptor derives has one; the descriptor package's `Miniscript` is one too. */
  readonly satisfier?: ScriptSatisfier;
  /** For a miniscript's hash locks. */
  readonly preimages?: readonly Uint8Array[];
  /**
   * For a script that is not of the forms that the builder solves: the stack that it takes, bottom first.
   * `{ signatureOf }` stands for a signature by that public key.
   */
  readonly stack?: readonly (Uint8Array | { readonly signatureOf: Uint8Array })[];
}

/** `locks` is called only for a miniscript, as it costs a transaction to make. */
type Details = SpendDetails & { locks(): LockChecker };

export interface SpendPlan {
  readonly version: 'legacy' | 'segwit' | 'taproot';
  readonly solver: Solver;
  /** What the signatures cover. Absent on taproot's key path. */
  readonly scriptCode?: Uint8Array;
  readonly leafHash?: Uint8Array;
  /** Present on taproot's key path, where the signer tweaks its key. */
  readonly keyPath?: Partial<TaprootSpendInfo>;
  readonly redeemScript?: Uint8Array;
  /** The witness items that follow the solution. */
  readonly witnessTail: readonly Uint8Array[];
}

function unusable(why: string): never {
  throw new BuilderError('invalid-input', why);
}

function givenStack(stack: NonNullable<SpendDetails['stack']>, isTapscript: boolean): Solver {
  const items = mapList(stack, 'input.stack', (item, field) => {
    if (typeof item !== 'object' || !('signatureOf' in item)) return toBytes(item, field);
    const key = toBytes(item.signatureOf, `${field}.signatureOf`);
    if (key.length !== 33 && key.length !== (isTapscript ? 32 : 65))
      unusable(`${field}.signatureOf has ${key.length} bytes, and is not a public key for this script`);
    return { key: isTapscript ? xOnlyOf(key) : key };
  });
  const signers = inTurn(items.flatMap((item) => ('key' in item ? [item.key] : [])));
  return {
    ...signers,
    solve(signatures) {
      const inOrder = signers.solve(signatures);
      return items.map((item) => ('key' in item ? (inOrder.pop() as Uint8Array) : item));
    },
    largest: (signatureSize) => items.map((item) => ('key' in item ? signatureSize : item.length)),
  };
}

function solve(script: Uint8Array, context: 'bare' | 'wsh' | 'tapscript', details: Details): Solver {
  const { stack, satisfier, keys = [], preimages = [], locks } = details;
  if (stack) return givenStack(stack, context === 'tapscript');
  const solver =
    (context === 'tapscript' ? tapscriptSolverFor(script) : solverFor(script)) ??
    (typeof satisfier?.decode === 'function' &&
      miniscriptSolverFor(script, {
        satisfier,
        context,
        keys: keys.map(({ publicKey }) => publicKey),
        preimages: mapList(preimages, 'input.preimages', toBytes),
        locks: locks(),
      }));
  return (
    solver ||
    unusable(
      'the builder cannot solve this script by itself: give its `stack`, or for miniscript a `satisfier`',
    )
  );
}

function planTaproot(outputKey: Uint8Array, details: Details): SpendPlan {
  const { taproot = {} as Partial<TaprootSpendInfo>, leaf: position } = details;
  if (position === undefined)
    return { version: 'taproot', solver: inTurn([outputKey]), keyPath: taproot, witnessTail: [] };
  const { script, version, controlBlock } =
    taproot.leaves?.[position] ?? unusable(`\`taproot.leaves\` has no leaf ${position}`);
  const solver = solve(script, 'tapscript', details);
  return {
    version: 'taproot',
    solver,
    scriptCode: script,
    leafHash: tapLeafHash(script, version),
    witnessTail: [script, controlBlock],
  };
}

function planUnwrapped(script: Uint8Array, details: Details): SpendPlan {
  const template = classifyScript(script);
  if (template.type === 'witness_v0_keyhash') {
    const scriptCode = buildOutputScript({ type: 'pubkeyhash', hash: template.hash });
    return { version: 'segwit', solver: keyHash(template.hash), scriptCode, witnessTail: [] };
  }
  if (template.type === 'witness_v0_scripthash') {
    const scriptCode = details.witnessScript ?? unusable('a P2WSH coin needs its `witnessScript`');
    if (!equalBytes(p2wsh(scriptCode), script)) unusable('the `witnessScript` does not hash to the coin');
    return {
      version: 'segwit',
      solver: solve(scriptCode, 'wsh', details),
      scriptCode,
      witnessTail: [scriptCode],
    };
  }
  const solver = template.type === 'anchor' ? inTurn([]) : solve(script, 'bare', details);
  return { version: 'legacy', solver, scriptCode: script, witnessTail: [] };
}

export function planSpend(scriptPubKey: Uint8Array, details: Details): SpendPlan {
  const template = classifyScript(scriptPubKey);
  if (template.type === 'witness_v1_taproot') return planTaproot(template.outputKey, details);
  if (template.type !== 'scripthash') return planUnwrapped(scriptPubKey, details);
  const { witnessScript, publicKey } = details;
  const redeemScript =
    details.redeemScript ??
    (witnessScript && p2wsh(witnessScript)) ??
    (publicKey && p2wpkh(publicKey)) ??
    unusable('a P2SH coin needs its `redeemScript`');
  if (!equalBytes(p2sh(redeemScript), scriptPubKey)) unusable('the `redeemScript` does not hash to the coin');
  return { ...planUnwrapped(redeemScript, details), redeemScript };
}

/** Puts a solution where its kind of spend wants it. */
export function assemble(
  plan: SpendPlan,
  solution: readonly Uint8Array[],
): { scriptSig: Uint8Array; witness: Uint8Array[] } {
  const outer = plan.redeemScript ? [plan.redeemScript] : [];
  if (plan.version === 'legacy') return { scriptSig: buildScript([...solution, ...outer]), witness: [] };
  return { scriptSig: buildScript(outer), witness: [...solution, ...plan.witnessTail] };
}
