// The ways in which wallets, word processors and people write descriptors that Core does not read.
import { bodyOf, checksumOf } from '../checksum.ts';
import { Descriptor } from '../descriptor.ts';
import { DescriptorError } from '../descriptor-error.ts';
import { MAX_TEXT_LENGTH } from '../limits.ts';
import type { Network } from '../network.ts';
import { toStandardKey } from './slip132.ts';

const PUNCTUATION = /[(){},\]]/;
const DIALECT = /* @__PURE__ */ new RegExp(
  [
    /(?<space>\s+)/,
    /(?<apostrophe>[‘’′])/,
    /(?<upperH>H(?<=[/<;]\d+H|\*H))/,
    /(?<template>\/\*\*)/,
    /\{(?<alternatives>\d+(?:,\d+)+)\}/,
    // An origin such as [deadbeef/m/84h] or [deadbeef/].
    /(?<=\[[0-9a-fA-F]{8})(?:\/?m\/?(?=\])|\/(?=\])|\/?m(?=\/))/,
    // An extended key has 111 characters.
    /\b(?<key>\w{111})\b/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'g',
);

export interface Fillings {
  /** For `/**` (BIP129, BIP388). */
  readonly template: string;
  /** For extended keys that have no path. */
  readonly openPath: string;
}

function standardFor(match: RegExpExecArray, { template, openPath }: Fillings): string {
  const { 0: found, groups = {}, index, input } = match;
  const after = index + found.length;
  if (groups.space) return PUNCTUATION.test(input.charAt(index - 1) + input.charAt(after)) ? '' : ' ';
  if (groups.apostrophe) return "'";
  if (groups.upperH) return 'h';
  if (groups.template) return template;
  if (groups.alternatives) return `<${groups.alternatives.replaceAll(',', ';')}>`;
  if (!groups.key) return '';
  return (toStandardKey(found)?.text ?? found) + (input[after] === '/' ? '' : openPath);
}

/** Markdown takes asterisks for emphasis. They are put back if the checksum shows that they were there. */
function withAsterisks(text: string): string {
  const restored = text.replace(/\/(?=[,)])/g, '/*');
  const [body = '', checksum] = restored.split('#');
  return restored !== text && checksum === checksumOf(body) ? restored : text;
}

/** Reads a descriptor in any dialect. An error's position is one in the text as it was written. */
export function parseDialect(given: string, fillings: Fillings, network: Network): Descriptor {
  // Too long a text is refused here, before any work is done on it.
  if (given.length > MAX_TEXT_LENGTH) bodyOf(given);
  const text = withAsterisks(given);
  const [written = '', ...marked] = text.split('#');
  let standard = '';
  let copied = 0;
  const resumptions: [inStandard: number, inWritten: number][] = [[0, 0]];
  for (const match of written.matchAll(DIALECT)) {
    standard += written.slice(copied, match.index) + standardFor(match, fillings);
    copied = match.index + match[0].length;
    resumptions.push([standard.length, copied]);
  }
  standard += written.slice(copied);
  // The checksum is of the text as written or, if that was mangled or converted later, of what it stands for.
  if (marked.length > 0 && marked.join('#') !== checksumOf(standard)) bodyOf(text);
  try {
    return Descriptor.parse(standard, { network });
  } catch (error) {
    if (!DescriptorError.is(error) || error.position === undefined) throw error;
    const { code, detail, position } = error;
    const [from, to] = resumptions.findLast(([start]) => start <= position) as [number, number];
    throw new DescriptorError(code, detail, Math.min(to + position - from, written.length));
  }
}
