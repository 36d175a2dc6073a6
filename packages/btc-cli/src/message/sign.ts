import { type SignMessageOptions, signMessage } from '@coinparts/btc-psbt/message';
import { UsageError } from '../errors.ts';
import { print, printJson } from '../io/terminal.ts';
import { readSecrets, requireOneStandardInput } from '../psbt/read.ts';
import { type MessageOptions, readMessage } from './read-message.ts';

interface SignOptions
  extends MessageOptions,
    Pick<SignMessageOptions, 'format' | 'locktime' | 'sequence' | 'range'> {
  readonly keyFile: string;
}

export async function sign(address: string, text: string | undefined, options: SignOptions): Promise<void> {
  requireOneStandardInput([options.keyFile, options.messageFile]);
  const message = await readMessage(text, options);
  const secrets = await readSecrets(options.keyFile, options);
  let signature: string;
  try {
    signature = signMessage({ address, message }, secrets, options);
  } catch (cause) {
    throw cause instanceof RangeError ? new UsageError(cause.message, { cause }) : cause;
  }
  if (options.json) printJson({ address, signature });
  else print(signature);
}
