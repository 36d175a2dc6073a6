import {
  type MessageVerdict,
  readSignedMessage,
  type SignedMessage,
  verifyMessage,
} from '@coinparts/btc-psbt/message';
import { formatBtc } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { Exit, UsageError } from '../errors.ts';
import { decodeText, isFile, readArgument, readFile } from '../io/input.ts';
import { field, print, printJson } from '../io/terminal.ts';
import { requireOneStandardInput } from '../psbt/read.ts';
import { type MessageOptions, readMessage } from './read-message.ts';

interface Arguments {
  readonly address: string;
  readonly signature: string | undefined;
  readonly message: string | undefined;
}

const EXITS = { valid: Exit.done, invalid: Exit.invalid, inconclusive: Exit.usage } as const;
const COLOURS = { valid: 'green', invalid: 'red', inconclusive: 'yellow' } as const;

/** What editors and mail do to a message. */
const MISHAPS: readonly [what: string, undo: (text: string) => string][] = [
  ['without the white space around it', (text) => text.trim()],
  ['with a line end after it', (text) => `${text}\n`],
  ['with LF for each CRLF', (text) => text.replaceAll('\r\n', '\n')],
  ['with LF for each CRLF, and no white space around it', (text) => text.replaceAll('\r\n', '\n').trim()],
];

async function readSigned(
  { address, signature, message }: Arguments,
  options: MessageOptions,
): Promise<SignedMessage> {
  requireOneStandardInput([address, signature, options.messageFile]);
  if (signature !== undefined)
    return {
      address,
      signature: decodeText(await readArgument(signature)),
      message: await readMessage(message, options),
    };
  if (isFile(address) && options.messageFile === undefined)
    return readSignedMessage(decodeText(await readFile(address)));
  throw new UsageError('expected ADDRESS SIGNATURE MESSAGE, or a file with a BITCOIN SIGNED MESSAGE block');
}

function hintFor(signed: SignedMessage, { network }: MessageOptions): string | undefined {
  const text = typeof signed.message === 'string' ? signed.message : decodeText(signed.message);
  const fits = (message: string): boolean =>
    message !== signed.message && verifyMessage({ ...signed, message }, { network }).valid;
  const mishap = fits(text)
    ? 'in UTF-8 with no byte-order mark'
    : MISHAPS.find(([, undo]) => fits(undo(text)))?.[0];
  return mishap && `The signature is valid for the message ${mishap}.`;
}

function printForPeople(
  verdict: MessageVerdict,
  shown: Partial<SignedMessage>,
  hint: string | undefined,
): void {
  const { status, format, summary } = verdict;
  const coins = verdict.valid ? verdict.coins : [];
  print(
    field('Signature', format ? `${status} (${format})` : status, 11, COLOURS[status]),
    field('', summary),
    ...(hint ? [field('Hint', hint)] : []),
    ...(shown.address
      ? [field('Address', shown.address), field('Message', JSON.stringify(shown.message))]
      : []),
    ...coins.map(({ txid, vout, value }) => `${'Claims'.padEnd(11)}${txid}:${vout}  ${formatBtc(value)} BTC`),
  );
}

export async function verify(given: Arguments, options: MessageOptions): Promise<void> {
  const signed = await readSigned(given, options);
  const verdict = verifyMessage(signed, { network: options.network });
  const hint = verdict.status === 'invalid' && verdict.format ? hintFor(signed, options) : undefined;
  // A block names its own address and message, so the verdict means little without them.
  const shown = given.signature === undefined ? { address: signed.address, message: signed.message } : {};
  process.exitCode = EXITS[verdict.status];
  if (!options.json) return printForPeople(verdict, shown, hint);
  const coins = verdict.valid
    ? verdict.coins.map((coin) => ({ ...coin, scriptPubKey: toHex(coin.scriptPubKey) }))
    : undefined;
  printJson({ ...verdict, coins, hint, ...shown });
}
