// The flags of the commands that take part in the network.
import type { PoolOptions } from '@coinparts/btc-p2p';
import { type Command, Option } from 'commander';
import type { StoreOptions } from '../open-chain.ts';
import { integerIn } from '../options.ts';

export interface NodeOptions extends StoreOptions {
  readonly connect?: readonly string[];
  readonly outbound?: boolean;
  readonly listen?: string | true;
  readonly proxy?: string;
  readonly transport?: PoolOptions['transport'];
  /** For `openChain`. */
  readonly spv?: boolean;
  readonly bloom?: boolean;
  readonly maxMempool?: number;
}

/** An option parser for a flag that may be repeated. */
export function repeated(text: string, before: readonly string[] = []): string[] {
  return [...before, text];
}

export function addNodeOptions(command: Command): Command {
  return command
    .option('--connect <host:port>', 'use only this peer; may be repeated', repeated)
    .addOption(new Option('--no-outbound', 'connect to nobody').conflicts('connect'))
    .option('--listen [[host:]port]', "take connections (default: 127.0.0.1, the network's port)")
    .option('--proxy <host:port>', 'connect and resolve names through a SOCKS5 proxy')
    .addOption(
      new Option('--transport <name>', 'v2 is BIP324; auto falls back to v1 (default: auto)').choices([
        'auto',
        'v1',
        'v2',
      ]),
    )
    .option('--spv', 'keep only the headers')
    .option('--bloom', 'serve SPV clients (BIP37)')
    .option('--max-mempool <MB>', 'millions of vbytes in the mempool (default: 50)', integerIn(1, 2000));
}
