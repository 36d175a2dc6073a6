// A transaction whose coins are not all known. It can be shown to be invalid, but never to be valid.
import { type Assessment, assessTransaction, outpointKey } from '@coinparts/btc-transaction';
import { Exit } from '../errors.ts';
import { isFile } from '../io/input.ts';
import { printJson, printPaced } from '../io/terminal.ts';
import { describeFailure } from './explanation.ts';
import { reportToJson } from './json.ts';
import { relaySettingsOf } from './relay-options.ts';
import type { Session } from './session.ts';
import type { Subject } from './subject.ts';
import { describeLead, describeRefusal, row } from './summary.ts';

/** Beyond these, the command to run next would be too long to copy. */
const MAX_COIN_FLAGS = 12;
const MAX_REPEATED_SIZE = 1000;

function quoted(word: string): string {
  return /^[\w./:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function nextCommand(
  { tx, coins }: Subject,
  { inputs }: Assessment,
  argument: string,
  { options }: Session,
): string {
  const written = isFile(argument) ? quoted(argument) : tx.size <= MAX_REPEATED_SIZE ? tx.toHex() : 'TX';
  const known = tx.fillCoins(coins).coins;
  const flags =
    inputs.length > MAX_COIN_FLAGS
      ? ['--coins FILE']
      : inputs.map(({ input, address }) => `--coin ${address ?? 'ADDRESS'}:${known[input]?.value ?? 'SATS'}`);
  const network = options.network === 'mainnet' ? [] : [`--network ${options.network}`];
  const waiting = (['repair', 'trace'] as const).filter((name) => options[name]).map((name) => `--${name}`);
  return ['coinparts validate', written, ...flags, ...network, ...waiting].join(' ');
}

function* describe(
  { tx }: Subject,
  assessment: Assessment,
  next: string,
  { options }: Session,
): Generator<string> {
  const { inputs, invalid, nonstandard, proved, assumed, needed } = assessment;
  yield* describeLead(assessment.causes, assessment.notes);
  yield row('Txid', tx.txid);
  for (const { input, message, result } of inputs)
    yield row(`Input ${input}`, message, result === 'fails' ? 'red' : undefined);
  for (const sentence of proved) yield row('Proved', sentence);
  for (const sentence of assumed) yield row('Assumed', sentence);
  if (invalid) yield describeRefusal('Consensus', 'INVALID whatever the coins', invalid);
  else yield row('Consensus', 'unknown: a verdict needs the coins that it spends', 'yellow');
  if (nonstandard) yield describeRefusal('Relay', 'REFUSED whatever the coins', nonstandard);
  if (options.explain) for (const input of inputs) yield* describeFailure(input);
  if (invalid && !inputs.some(({ result }) => result === 'fails')) return;

  yield `\nIt needs the address and the satoshis of ${needed.length === 1 ? 'this coin' : 'these coins'}:`;
  for (const coin of needed) yield `${String(coin.input).padStart(4)}  ${outpointKey(coin)}`;
  yield `\nFill them in, and run:\n  ${next}`;
  yield 'Or name a source: --coins FILE, --esplora, --electrum, --rpc or --datadir.';
}

export async function validateWithoutCoins(
  subject: Subject,
  argument: string,
  session: Session,
): Promise<number> {
  const { json, policy, explain } = session.options;
  const { tx, coins, keys } = subject;
  const { network, verifier } = session.settings;
  const relay = relaySettingsOf(session.options);
  const assessment = assessTransaction(tx, tx.fillCoins(coins).coins, { network, verifier, keys, relay });
  const { invalid, nonstandard, proved, assumed, needed } = assessment;
  const refusal = invalid ?? (policy ? nonstandard : undefined);
  const next = nextCommand(subject, assessment, argument, session);
  if (json) {
    const inputs = assessment.inputs.map((input) => {
      const { result, basis, kind, address, message, cause } = input;
      return {
        result,
        basis,
        kind,
        address,
        message,
        cause,
        ...(explain && input.failure && reportToJson(input)),
      };
    });
    printJson({
      txid: tx.txid,
      vsize: tx.vsize,
      ...(refusal && { valid: false, kind: invalid ? 'consensus' : 'policy', ...refusal, retryable: false }),
      causes: assessment.causes,
      notes: assessment.notes,
      ...{ invalid, nonstandard, proved, assumed, needed, next, inputs },
    });
  } else await printPaced(describe(subject, assessment, next, session));
  return refusal ? Exit.invalid : Exit.usage;
}
