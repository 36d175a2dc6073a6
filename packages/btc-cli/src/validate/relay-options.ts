// A node's relay settings, as flags.
import type { RelaySettings } from '@coinparts/btc-blockchain';
import { type Command, InvalidArgumentError } from 'commander';
import { integerIn } from '../options.ts';

/** The rates are in satoshis per 1,000 vbytes, as the library takes them. */
export interface RelayOptions {
  readonly minRelayFeeRate?: bigint;
  readonly incrementalFeeRate?: bigint;
  readonly dustRate?: bigint;
  readonly maxDataCarrierSize?: number;
  readonly bareMultisig?: boolean;
}

/** An option parser, from satoshis per vbyte to satoshis per 1,000 vbytes. */
export function feeRate(text: string): bigint {
  const [, whole, fraction = ''] = /^(\d{1,12}|(?=\.\d))(?:\.(\d{1,3})0*)?$/.exec(text) ?? [];
  if (whole === undefined)
    throw new InvalidArgumentError('Expected satoshis per vbyte, with at most three decimals.');
  return BigInt(whole + fraction.padEnd(3, '0'));
}

export function addRelayOptions(command: Command): Command {
  return command
    .option('--min-relay-fee-rate <sat/vB>', 'the least that is relayed (default: 0.1)', feeRate)
    .option('--incremental-fee-rate <sat/vB>', 'what a replacement must add (default: 0.1)', feeRate)
    .option('--dust-rate <sat/vB>', 'the rate that defines dust (default: 3)', feeRate)
    .option(
      '--max-data-carrier-size <bytes>',
      'for OP_RETURN outputs (default: 100000)',
      integerIn(0, 4_000_000),
    )
    .option('--no-bare-multisig', 'refuse bare multisig outputs');
}

/** Only those that were given, so that the rest can come from the source. */
export function relaySettingsOf(options: RelayOptions): Partial<RelaySettings> {
  const { minRelayFeeRate, incrementalFeeRate, dustRate, maxDataCarrierSize, bareMultisig } = options;
  const permitBareMultisig = bareMultisig === false ? false : undefined;
  const all = { minRelayFeeRate, incrementalFeeRate, dustRate, maxDataCarrierSize, permitBareMultisig };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}
