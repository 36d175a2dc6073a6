import { type Contents, type Entry, invalidFile } from './entry.ts';
import { isChecksumLine, type Line } from './lines.ts';

const FUNCTION =
  /\b(?:w?sh|w?pkh|pk|(?:raw)?tr|(?:sorted)?multi|combo|addr|raw|unused)\(|(?<![\w\]])(?:\[[^\][]*\])?[xtyzuvYZUV]p(?:ub|rv)\w{20}/;
/** Longer than any word, so part of a key or an address. */
const KEY_MATERIAL = /[0-9a-z]{26}/i;

/** BIP129's descriptor record. */
function readBsms([version, descriptor, restrictions, address, extra]: readonly Line[]): Contents {
  if (!/^BSMS\s+1\.0$/i.test(version?.text ?? '')) throw invalidFile('only version 1.0 of BSMS is known');
  if (descriptor && /^[0-9a-f]+$/i.test(descriptor.text)) {
    throw invalidFile(
      "this BSMS file is one signer's key record: the wallet is in the coordinator's descriptor record",
    );
  }
  if (!descriptor || !restrictions || !address || extra) {
    throw invalidFile(
      'expected four lines in a BSMS file: version, descriptor, path restrictions and first address',
    );
  }
  const isFree = /^no path restrictions$/i.test(restrictions.text);
  const paths = isFree ? [] : restrictions.text.split(',').map((path) => path.trim());
  if (!paths.every((path) => /^\/[\d/*]+$/.test(path))) {
    throw invalidFile(`${restrictions.where}: expected paths such as /0/*,/1/* or "No path restrictions"`);
  }
  if (isFree && descriptor.text.includes('/**'))
    throw invalidFile(`${restrictions.where}: expected the paths that /** stands for`);
  const entry = { ...descriptor, firstAddress: address.text, isLiteral: true };
  return { format: 'bsms', entries: [descriptor.text.includes('/**') ? { ...entry, paths } : entry] };
}

function openBrackets(text: string): number {
  return text.split('(').length - text.split(')').length;
}

/** Drops comments at the ends of lines, and joins a descriptor that was wrapped over several. */
function statementsOf(lines: readonly Line[]): Line[] {
  const statements: { where: string; parts: string[] }[] = [];
  let open = 0;
  for (const { where, text: whole } of lines) {
    const parts = statements.at(-1)?.parts;
    const text = whole.replace(/(?<=\)|#\w{8})\s+(#(?![02-9ac-hj-np-z]{8}$)|\/\/).*/, '');
    if (open > 0 || (isChecksumLine(text) && parts?.at(-1)?.endsWith(')'))) parts?.push(text);
    else statements.push({ where, parts: [text] });
    open = open > 0 || FUNCTION.test(text) ? Math.max(0, open + openBrackets(text)) : 0;
  }
  return statements.map(({ where, parts }) => ({ where, text: parts.join('') }));
}

/** Splits "Receive: wpkh(...)". Without a separator there is no label, or "w pkh(...)" would pass for pkh(). */
function splitLabel(text: string): { label?: string; text: string } {
  const start = Math.max(0, text.search(FUNCTION));
  const isQuoted = /["'`“]/.test(text.charAt(start - 1));
  const before = text.slice(0, isQuoted ? start - 1 : start);
  const rest = isQuoted ? text.slice(start).replace(/["'`”],?$/, '') : text.slice(start);
  if (before === '') return { text: rest };
  const label = before.trim();
  if (/[:=&]$/.test(label)) return { label: label.slice(0, -1).trim(), text: rest };
  return before.endsWith('\t') ? { label, text: rest } : { text };
}

function readList(lines: readonly Line[]): Contents {
  const entries: Entry[] = [];
  const notes: string[] = [];
  let heading: string | undefined;
  for (const { where, text } of statementsOf(lines)) {
    const firstAddress = /^first address\s*[:=]\s*(\w+)$/i.exec(text)?.[1];
    const last = entries.at(-1);
    if (firstAddress && last && !last.firstAddress) {
      entries[entries.length - 1] = { ...last, firstAddress };
    } else if (FUNCTION.test(text) || KEY_MATERIAL.test(text) || /^\w+\(/.test(text)) {
      entries.push({ where, label: heading, ...splitLabel(text) });
    } else if (!text.endsWith(':')) {
      notes.push(`${where} holds no descriptor, and was passed over`);
    }
    heading = text.endsWith(':') ? text.slice(0, -1) : undefined;
  }
  // Specter DIY's command: addwallet NAME&DESCRIPTOR.
  const name = /^addwallet\s+(.*)/.exec(entries[0]?.label ?? '')?.[1];
  if (name === undefined) return { format: 'text', entries, notes };
  return {
    format: 'specter',
    name,
    notes,
    entries: entries.with(0, { ...(entries[0] as Entry), label: undefined }),
  };
}

export function readText(lines: readonly Line[]): Contents {
  return /^BSMS\s+\d/i.test(lines[0]?.text ?? '') ? readBsms(lines) : readList(lines);
}
