import { type Contents, type Entry, KEY_MATERIAL, LONE_KEY, SILENT_PAYMENTS } from './entry.ts';
import { isChecksumLine, type Line } from './lines.ts';

const FUNCTION =
  /\b(?:w?sh|w?pkh|pk|(?:raw)?tr|(?:sorted)?multi|combo|addr|raw|unused)\(|(?<![\w\]])(?:\[[^\][]*\])?[xtyzuvYZUV]p(?:ub|rv)\w{20}/;
const MENTIONS_MULTISIG = /multi-?sig|co-?signer|quorum|\b\d{1,2}[- ]?of[- ]?\d{1,2}\b/i;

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

/** Descriptors and keys, one to a line. `lines` include the comments. */
export function readList(lines: readonly Line[]): Contents {
  // A key that stands alone in such a file is a cosigner, whatever its prefix and path say.
  const isMultisig = lines.some(({ text }) => MENTIONS_MULTISIG.test(text.replace(/\w{26,}/g, '')));
  const entries: Entry[] = [];
  const notes: string[] = [];
  let heading: string | undefined;
  for (const { where, text } of statementsOf(lines.filter(({ isComment }) => !isComment))) {
    const firstAddress = /^first address\s*[:=]\s*(\w+)$/i.exec(text)?.[1];
    const last = entries.at(-1);
    if (firstAddress && last && !last.firstAddress) {
      entries[entries.length - 1] = { ...last, firstAddress };
    } else if (SILENT_PAYMENTS.test(text)) {
      notes.push(`${where} is for silent payments, which have no addresses to derive, and was passed over`);
    } else if (FUNCTION.test(text) || KEY_MATERIAL.test(text) || /^\w+\(/.test(text)) {
      const entry = { where, label: heading, ...splitLabel(text) };
      entries.push(
        isMultisig && LONE_KEY.test(entry.text) ? { ...entry, lack: { missing: 'cosigners' } } : entry,
      );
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
