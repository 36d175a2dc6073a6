/** What a signature covers. `DEFAULT` is for taproot only; `ANYONECANPAY` combines with the other three. */
export const Sighash = { DEFAULT: 0, ALL: 1, NONE: 2, SINGLE: 3, ANYONECANPAY: 0x80 } as const;

/** Such as `ALL|ANYONECANPAY`. Nothing for `DEFAULT`, or a type that is not defined. */
export function sighashName(hashType: number): string | undefined {
  const base = ['ALL', 'NONE', 'SINGLE'][(hashType & ~Sighash.ANYONECANPAY) - 1];
  return base && hashType & Sighash.ANYONECANPAY ? `${base}|ANYONECANPAY` : base;
}
