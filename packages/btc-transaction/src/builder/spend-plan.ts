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
import { equalBytes } from '@coinparts/crypto-binary';
import { BuilderError } from './builder-error.ts';
import { inTurn, keyHash, type Solver, solverFor, tapscriptSolverFor } from './solver.ts';

export interface SpendDetails extends SpendInfo {
  /** The key of a P2PKH or nested P2WPKH coin. With it, the first is sized closer and the second needs no `redeemScript`. */
  readonly publicKey?: Uint8Array;
  /** Spend by the script at this position in `taproot.leaves`, not by the key. */
  readonly leaf?: number;
  /**
   * For a script that is not of the forms that the builder solves: the stack that it takes, bottom first.
   * `{ signatureOf }` stands for a signature by that public key.
   */
  readonly stack?: readonly (Uint8Array | { readonly signatureOf: Uint8Array })[];
}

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

function givenStack(stack: NonNullable<SpendDetails['stack']>): Solver {
  const keys = stack.flatMap((item) => ('signatureOf' in item ? [item.signatureOf] : []));
  const signers = inTurn(keys);
  return {
    ...signers,
    solve(signatures) {
      const inOrder = signers.solve(signatures);
      return stack.map((item) => ('signatureOf' in item ? (inOrder.pop() as Uint8Array) : item));
    },
    largest: (signatureSize) => stack.map((item) => ('signatureOf' in item ? signatureSize : item.length)),
  };
}

function solve(script: Uint8Array, { stack }: SpendDetails, known = solverFor): Solver {
  return (
    (stack ? givenStack(stack) : known(script)) ??
    unusable('the builder cannot solve this script by itself: give its `stack`')
  );
}

function planTaproot(outputKey: Uint8Array, details: SpendDetails): SpendPlan {
  const { taproot = {} as Partial<TaprootSpendInfo>, leaf: position } = details;
  if (position === undefined)
    return { version: 'taproot', solver: inTurn([outputKey]), keyPath: taproot, witnessTail: [] };
  const { script, version, controlBlock } =
    taproot.leaves?.[position] ?? unusable(`\`taproot.leaves\` has no leaf ${position}`);
  const solver = solve(script, details, tapscriptSolverFor);
  return {
    version: 'taproot',
    solver,
    scriptCode: script,
    leafHash: tapLeafHash(script, version),
    witnessTail: [script, controlBlock],
  };
}

function planUnwrapped(script: Uint8Array, details: SpendDetails): SpendPlan {
  const template = classifyScript(script);
  if (template.type === 'witness_v0_keyhash') {
    const scriptCode = buildOutputScript({ type: 'pubkeyhash', hash: template.hash });
    return { version: 'segwit', solver: keyHash(template.hash), scriptCode, witnessTail: [] };
  }
  if (template.type === 'witness_v0_scripthash') {
    const scriptCode = details.witnessScript ?? unusable('a P2WSH coin needs its `witnessScript`');
    if (!equalBytes(p2wsh(scriptCode), script)) unusable('the `witnessScript` does not hash to the coin');
    return { version: 'segwit', solver: solve(scriptCode, details), scriptCode, witnessTail: [scriptCode] };
  }
  const solver = template.type === 'anchor' ? inTurn([]) : solve(script, details);
  return { version: 'legacy', solver, scriptCode: script, witnessTail: [] };
}

export function planSpend(scriptPubKey: Uint8Array, details: SpendDetails): SpendPlan {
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
