import type { Transaction } from '@coinparts/btc-transaction';
import { requireServices } from '../arguments.ts';
import type { Clock, Dial } from '../host.ts';
import type { NetworkOption } from '../wire/frames.ts';
import type { TransportChoice } from './transport.ts';

/** A peer's options, less its message handler. */
export interface SessionOptions extends NetworkOption {
  /** Needed for an outbound peer. */
  readonly dial?: Dial;
  readonly clock?: Clock;
  /** Defaults to `'auto'`. */
  readonly transport?: TransportChoice;
  /** What we offer. Defaults to `Service.WITNESS`. */
  readonly services?: bigint;
  /** What an outbound peer must offer. Defaults to NETWORK and WITNESS, and with `spv` also BLOOM. */
  readonly requiredServices?: bigint;
  readonly userAgent?: string;
  /** Whether we want to hear of transactions. Defaults to true, and with `spv` to "once a filter is loaded". */
  readonly relay?: boolean;
  /** `blockType()` then names filtered blocks. */
  readonly spv?: boolean;
  /** `getBlock` then asks for compact blocks, of a peer that has them. */
  readonly compact?: boolean;
  /** Shared by all the peers of a node, so that one can tell when it has reached itself. */
  readonly nonces?: Set<bigint>;
  /** The height of our chain. */
  getHeight?(): number;
  /** The transactions that compact blocks are rebuilt from. */
  getTransactions?(): Iterable<Transaction>;
  /** A transaction's fee rate in satoshis per 1,000 vbytes, for the peer's fee filter. */
  getFeeRate?(tx: Transaction): bigint | undefined;
  reverseLookup?(address: string): Promise<readonly string[]>;
}

/** Refuses what would otherwise be taken for a default, or fail only once a peer is there. */
export function checkOptions(options: SessionOptions): void {
  if (typeof options !== 'object') throw new TypeError('options: expected an object, such as { network }');
  const { transport = 'auto', userAgent = '' } = options;
  if (!['auto', 'v1', 'v2'].includes(transport))
    throw new RangeError("transport: expected 'auto', 'v1' or 'v2'");
  if (typeof userAgent !== 'string' || new TextEncoder().encode(userAgent).length > 256)
    throw new TypeError('userAgent: expected text of at most 256 bytes');
  for (const name of ['services', 'requiredServices'] as const) requireServices(options[name] ?? 0n, name);
}
