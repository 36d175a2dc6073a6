import { MAX_MONEY, type Violation } from '@coinparts/btc-transaction/rules';

/** A broken relay rule. */
export interface Breach extends Violation {
  readonly kind: 'consensus' | 'policy';
  readonly retryable: boolean;
  /** In a package, the position of the transaction at fault. Absent if the fault is the package's. */
  readonly position?: number;
  /** A higher fee would meet the rule, whether the transaction's own or a child's. */
  readonly isAboutFees?: true;
  readonly minFee?: bigint;
}

/** A rule that holds from some fee upwards. Its message is the start of the refusal's, and may be empty. */
export interface FeeRule extends Breach {
  passes(fee: bigint): boolean;
}

/** A rule that no fee changes stands as its breach, or as nothing if it holds. */
export type Rule = FeeRule | Breach | undefined;

/** The transaction whose fee is in question: the only one, or the child of a package. */
export interface Payer {
  readonly fee: bigint;
  readonly vsize: number;
  /** How a sentence about it starts. */
  readonly name: string;
  readonly hasDust: boolean;
}

/** The mempool changes, so what it refuses now it may take later. */
export function forNow(reason: string, message: string): Breach {
  return { kind: 'policy', reason, message, retryable: true };
}

/** The least fee above `refused` that passes. */
function search(passes: (fee: bigint) => boolean, refused: bigint): bigint | undefined {
  let [low, high] = [refused, 2n * refused + 1n];
  for (; !passes(high); [low, high] = [high, 2n * high]) if (high > MAX_MONEY) return undefined;
  while (high - low > 1n) {
    const middle = (low + high) / 2n;
    if (passes(middle)) high = middle;
    else low = middle;
  }
  return high;
}

function explain(unpaid: FeeRule, feeRules: readonly FeeRule[], obstacle: Breach | undefined, payer: Payer) {
  const { fee, vsize, name, hasDust } = payer;
  const tooLittle = `${name} pays ${fee} sat, which is too little`;
  if (obstacle) return { advice: `${tooLittle}, and a higher fee would not be enough. ${obstacle.message}` };
  if (hasDust)
    return { advice: `${tooLittle}, but with a dust output it may pay nothing: a child must pay for it.` };
  const minFee = search((tried) => feeRules.every((rule) => rule.passes(tried)), fee);
  if (minFee === undefined) return { advice: `${tooLittle}.` };
  const dearest = unpaid.passes(minFee - 1n) ? feeRules.find((rule) => !rule.passes(minFee - 1n)) : undefined;
  return {
    advice: `${dearest?.message ?? ''} ${name} pays ${fee} sat, needs ${minFee} for ${vsize} vB.`.trim(),
    minFee,
  };
}

/**
 * The first rule that is broken. If that is about fees, the rest are read too, for the least fee that meets them all.
 * Reading stops at a breach that no fee mends, so each rule may rely on such rules before it.
 */
export function findBreach(rules: Iterable<Rule>, payer: Payer): Breach | undefined {
  const feeRules: FeeRule[] = [];
  let obstacle: Breach | undefined;
  for (const rule of rules) {
    if (rule && 'passes' in rule) feeRules.push(rule);
    else obstacle = rule;
    if (obstacle) break;
  }
  const unpaid = feeRules.find((rule) => !rule.passes(payer.fee));
  if (!unpaid) return obstacle;
  const { passes, message, ...breach } = unpaid;
  const { advice, minFee } = explain(unpaid, feeRules, obstacle, payer);
  return {
    ...breach,
    message: `${message} ${advice}`.trim(),
    isAboutFees: true,
    ...(minFee !== undefined && { minFee }),
  };
}
