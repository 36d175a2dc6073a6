import { UsageError } from '../errors.ts';
import { readFile } from '../io/input.ts';
import type { CommonOptions } from '../options.ts';

export interface MessageOptions extends CommonOptions {
  readonly messageFile?: string;
}

/** An argument is always the text itself: were it taken for a file's name, another message would be signed. */
export async function readMessage(
  text: string | undefined,
  { messageFile }: MessageOptions,
): Promise<string | Uint8Array> {
  if (messageFile === undefined && text !== undefined) return text;
  if (messageFile !== undefined && text === undefined) return readFile(messageFile);
  throw new UsageError('give the message once: as the last argument, or with --message-file');
}
