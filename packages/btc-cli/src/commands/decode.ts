import type { Command } from 'commander';
import type { DecodeOptions } from '../decode/run.ts';
import { subcommand } from '../options.ts';
import { addRemoteOptions } from '../remote-source.ts';

export function addDecodeCommand(program: Command): void {
  addRemoteOptions(
    subcommand(program, 'decode', 'show a transaction, PSBT, script, address, header or block'),
  )
    .argument('<tx>', 'hex, base64, JSON or a PSBT; a file or - with one; or a txid')
    .option('--bytes', "show a transaction's bytes by field, even if they do not decode")
    .action(async (argument: string, options: DecodeOptions) => {
      const { decode } = await import('../decode/run.ts');
      await decode(argument, options);
    });
}
