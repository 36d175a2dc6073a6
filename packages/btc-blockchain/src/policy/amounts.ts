export function highest(first: bigint, ...others: bigint[]): bigint {
  let best = first;
  for (const amount of others) if (amount > best) best = amount;
  return best;
}
