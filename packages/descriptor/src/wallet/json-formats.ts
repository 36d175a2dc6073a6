import { type Contents, type Entry, invalidFile } from './entry.ts';
import type { Line } from './lines.ts';

type Fields = Readonly<Record<string, unknown>>;

/** Coldcard's scripts with one key, under the names that its firmware has used. */
const COLDCARD_SCRIPTS = new Map([
  ['p2pkh', 'pkh(KEY)'],
  ['p2sh-p2wpkh', 'sh(wpkh(KEY))'],
  ['p2wpkh-p2sh', 'sh(wpkh(KEY))'],
  ['p2wpkh', 'wpkh(KEY)'],
  ['p2tr', 'tr(KEY)'],
]);

function fieldsOf(value: unknown): Fields {
  return typeof value === 'object' && value !== null ? (value as Fields) : {};
}

function optionalText(fields: Fields, name: string, where: string): string | undefined {
  const value = fields[name] ?? undefined;
  if (value === undefined || typeof value === 'string') return value?.trim();
  throw invalidFile(`${where}: expected text in "${name}"`);
}

function text(fields: Fields, name: string, where: string): string {
  const value = optionalText(fields, name, where);
  if (value) return value;
  throw invalidFile(`${where}: expected a field "${name}"`);
}

function optionalIndex(value: unknown, where: string): number | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value !== 'object' && /^\d{1,10}$/.test(String(value))) return Number(value);
  throw invalidFile(`${where}: expected a whole number as the next index`);
}

/** The result of listdescriptors, or the argument of importdescriptors. */
function readCore(list: readonly unknown[], name: string | undefined): Contents {
  const entries = list.map(fieldsOf).map((fields, index): Entry => {
    const where = `descriptor ${index + 1}`;
    return {
      where,
      text: text(fields, 'desc', where),
      label: optionalText(fields, 'label', where),
      role: fields.internal === true ? 'change' : fields.internal === false ? 'receive' : undefined,
      nextIndex: optionalIndex(fields.next_index ?? fields.next, where),
      isLiteral: true,
    };
  });
  return { format: 'core', name, entries };
}

function readColdcardAccount(file: Fields, label: string): Entry {
  const account = fieldsOf(file[label]);
  const firstAddress = optionalText(account, 'first', label);
  const stated = optionalText(account, 'desc', label);
  const entry = { where: label, label, firstAddress };
  if (stated) return { ...entry, text: stated, lacksCosigners: stated.includes('(M,') };
  // Older firmware gives only the parts. The account's own "xfp" is not the master's.
  const script = COLDCARD_SCRIPTS.get(text(account, 'name', label));
  const origin = text(file, 'xfp', 'the file') + text(account, 'deriv', label).replace(/^m/, '');
  const key = `[${origin}]${text(account, 'xpub', label)}/<0;1>/*`;
  return { ...entry, text: script?.split('KEY').join(key) ?? key, lacksCosigners: !script };
}

function parseJson(lines: readonly Line[]): unknown {
  const json = lines.map((line) => line.text).join('\n');
  try {
    return JSON.parse(json);
  } catch (error) {
    if (json.includes('\ufffd'))
      throw invalidFile('the file is in neither UTF-8 nor UTF-16: save it as UTF-8');
    // The engine's message quotes the text, which may hold a private key.
    const position = /position (\d+)/.exec(String(error))?.[1];
    const line = position && lines[json.slice(0, Number(position)).split('\n').length - 1];
    throw invalidFile(`${line ? `${line.where}: ` : ''}the file starts as JSON but is not valid JSON`);
  }
}

export function isJson([first, second]: readonly Line[]): boolean {
  return /^(\{|\[\s*[{\]])/.test(`${first?.text}${second?.text}`);
}

export function readJson(lines: readonly Line[]): Contents {
  const whole = parseJson(lines);
  // What curl saves has JSON-RPC's envelope.
  const value = fieldsOf(whole).result ?? whole;
  const file = fieldsOf(value);
  const list = Array.isArray(value) ? value : file.descriptors;
  if (Array.isArray(list)) return readCore(list, optionalText(file, 'wallet_name', 'the file'));
  if ('descriptor' in file) {
    const entries = [{ where: '"descriptor"', text: text(file, 'descriptor', 'the file') }];
    return { format: 'specter', name: optionalText(file, 'label', 'the file'), entries };
  }
  const accounts = Object.keys(file).filter((name) => /^bip\d{2,3}(_\d)?$/.test(name));
  if (accounts.length > 0)
    return { format: 'coldcard', entries: accounts.map((name) => readColdcardAccount(file, name)) };
  throw invalidFile(
    'expected the JSON of Core ("descriptors"), Specter ("descriptor") or Coldcard ("bip84" and so on)',
  );
}
