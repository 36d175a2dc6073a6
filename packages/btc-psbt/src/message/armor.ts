import { DecodeError } from '@coinparts/crypto-binary';
import type { SignedMessage } from './types.ts';

const BEGIN = /^-----BEGIN BITCOIN SIGNED MESSAGE-----(\r?\n)/m;
const SIGNATURE = /\r?\n-----BEGIN (?:BITCOIN )?SIGNATURE-----\r?\n/;
const END = /^-----END BITCOIN (?:SIGNATURE|SIGNED MESSAGE)-----/m;

function malformed(detail: string): DecodeError {
  return new DecodeError({ code: 'invalid-armor', field: 'signed message', detail });
}

/**
 * Reads the block that starts with `-----BEGIN BITCOIN SIGNED MESSAGE-----`, as Coldcard, Sparrow and Trezor
 * write it. Text around the block is not signed, and is dropped. If the block's own lines end in CRLF, so
 * that it was saved on Windows, the message's are changed back to LF.
 */
export function readSignedMessage(text: string): SignedMessage & { readonly message: string } {
  if (typeof text !== 'string') throw new TypeError('text: expected a string');
  const [, lineEnd, block, another] = text.split(BEGIN, 4);
  if (block === undefined) throw malformed('expected a line -----BEGIN BITCOIN SIGNED MESSAGE-----');
  const [message = '', trailer, extra] = block.split(SIGNATURE, 3);
  if (another !== undefined || extra !== undefined) throw malformed('expected one message, found several');
  const [fields = '', rest] = trailer?.split(END, 2) ?? [];
  const [address, ...signature] = fields
    .replace(/^(Version|Comment):.*$|^Address:/gm, '')
    .trim()
    .split(/\s+/);
  if (rest === undefined || !address || signature.length === 0)
    throw malformed('expected an address and a signature, between lines -----BEGIN and -----END');
  return {
    address,
    message: lineEnd === '\n' ? message : message.replaceAll('\r\n', '\n'),
    signature: signature.join(''),
  };
}
