import { toSatoshis } from './amount.ts';
import { toUint32 } from './coins.ts';
import { requireOptions } from './options.ts';
import { MIN_RELAY_FEE_RATE } from './rules/fees.ts';

export interface FeeOptions {
  /** Satoshis per 1,000 vbytes (sat/kvB). Defaults to Core's relay minimum, 100. */
  readonly rate?: bigint;
  /** In vbytes. Defaults to the transaction's own. */
  readonly size?: number;
}

export function readFeeOptions(options: FeeOptions, vsize: number): Required<FeeOptions> {
  const { rate = MIN_RELAY_FEE_RATE, size = vsize } = requireOptions(options);
  return { rate: toSatoshis(rate, 'rate'), size: toUint32(size, 'size') };
}
