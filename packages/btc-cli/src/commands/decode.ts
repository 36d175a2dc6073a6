import { Blockchain } from '@coinparts/btc-blockchain';
import { classifyScript, type NetworkName, scriptToAddress, toAsm } from '@coinparts/btc-script';
import { formatBtc, outpointKey, type Transaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import type { Command } from 'commander';
import { describeTransaction } from '../decoded.ts';
import { field, print, printJson } from '../io/terminal.ts';
import { type CommonOptions, subcommand } from '../options.ts';
import { addRemoteOptions, type RemoteSourceOptions, remoteSourceOf } from '../remote-source.ts';
import { readTransactionArgument, TRANSACTION_HELP } from '../transaction-argument.ts';

function* describe(tx: Transaction, network: NetworkName): Generator<string> {
  yield field('Txid', tx.txid);
  if (tx.hasWitness()) yield field('Wtxid', tx.wtxid);
  yield field('Size', `${tx.size} bytes, ${tx.vsize} vB, weight ${tx.weight}`);
  yield field('Version', String(tx.version));
  yield field('Lock time', String(tx.locktime));
  for (const [index, input] of tx.inputs.entries()) {
    const { scriptSig, witness, sequence } = input;
    yield `\n${field(`Input ${index}`, tx.isCoinbase() ? 'coinbase' : outpointKey(input))}`;
    yield field(' sequence', `0x${sequence.toString(16).padStart(8, '0')}`);
    if (scriptSig.length > 0)
      yield field(' scriptSig', tx.isCoinbase() ? toHex(scriptSig) : toAsm(scriptSig, { signatures: true }));
    for (const [at, item] of witness.entries())
      yield field(at === 0 ? ' witness' : `  item ${at}`, toHex(item) || '(empty)');
  }
  for (const [index, { value, scriptPubKey }] of tx.outputs.entries()) {
    const address = scriptToAddress(scriptPubKey, { network });
    yield `\n${field(`Output ${index}`, `${formatBtc(value)} BTC (${value} sat), ${classifyScript(scriptPubKey).type}`)}`;
    yield address ? field(' address', address) : field(' script', toAsm(scriptPubKey) || '(empty)');
  }
}

export function addDecodeCommand(program: Command): void {
  addRemoteOptions(subcommand(program, 'decode', 'show what a transaction holds'))
    .argument('<tx>', TRANSACTION_HELP)
    .action(async (argument: string, options: CommonOptions & RemoteSourceOptions) => {
      const { network } = options;
      const source = await remoteSourceOf(options);
      const { tx } = await readTransactionArgument(argument, source && new Blockchain({ source, network }));
      if (options.json) printJson(describeTransaction(tx, network));
      else print([...describe(tx, network)].join('\n'));
    });
}
