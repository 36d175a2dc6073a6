// Tells the kinds of JSON apart, and reads those that hold descriptors or a whole multisig.
import { DescriptorError } from '../descriptor-error.ts';
import { MAX_TEXT_LENGTH } from '../limits.ts';
import { type Network, wrongNetwork } from '../network.ts';
import { type Account, isSingleKey, multisigEntry, scriptNamed } from './accounts.ts';
import { readElectrum } from './electrum.ts';
import { type Contents, type Entry, invalidFile } from './entry.ts';
import { count, type Fields, fieldsOf, optionalCount, optionalText, text } from './json-fields.ts';
import { readColdcard, readCosigner, readKey, readWasabi } from './json-signers.ts';
import type { Line } from './lines.ts';
import type { Role } from './wallet-file.ts';

/** As Specter, BDK, Passport and HWI name them. Each holds a descriptor or a list. */
const DESCRIPTOR_FIELDS: Readonly<Record<string, Role>> = {
  descriptor: undefined,
  Descriptor: undefined,
  desc: undefined,
  recv_descriptor: 'receive',
  change_descriptor: 'change',
  receive: 'receive',
  internal: 'change',
};

/** The result of listdescriptors, or the argument of importdescriptors. */
function readCore(file: Fields): Contents | undefined {
  const list = Array.isArray(file) ? file : file.descriptors;
  if (!Array.isArray(list)) return undefined;
  const entries = list.map((item, index): Entry => {
    const fields = typeof item === 'string' ? { desc: item } : fieldsOf(item);
    const where = `descriptor ${index + 1}`;
    return {
      where,
      text: text(fields, 'desc', where),
      label: optionalText(fields, 'label', where),
      role: fields.internal === true ? 'change' : fields.internal === false ? 'receive' : undefined,
      nextIndex: optionalCount(fields, 'next_index', where) ?? optionalCount(fields, 'next', where),
      isLiteral: true,
    };
  });
  return { format: 'core', name: optionalText(file, 'wallet_name'), entries };
}

function readSpecter(file: Fields): Contents | undefined {
  const entries = Object.entries(DESCRIPTOR_FIELDS).flatMap(([name, role]) =>
    [file[name]]
      .flat()
      .flatMap((value) =>
        typeof value === 'string' && value ? { where: `"${name}"`, text: value.trim(), role } : [],
      ),
  );
  if (entries.length === 0) return undefined;
  return { format: 'specter', name: optionalText(file, 'label' in file ? 'label' : 'name'), entries };
}

function readLiana(file: Fields): Contents | undefined {
  if (!Array.isArray(file.accounts) || !fieldsOf(file.accounts[0]).descriptor) return undefined;
  const entries = file.accounts.map(fieldsOf).map((account, index): Entry => {
    const where = `account ${index + 1}`;
    const used = ['receive_index', 'change_index'].map((name) => optionalCount(account, name, where) ?? -1);
    const nextIndex = Math.max(...used) + 1 || undefined;
    return {
      where,
      text: text(account, 'descriptor', where),
      label: optionalText(account, 'name', where),
      nextIndex,
    };
  });
  return { format: 'liana', name: optionalText(file, 'name'), entries };
}

/** BIP388: a template with @0, @1 and so on, and the keys that those stand for. */
function readPolicy(file: Fields): Contents | undefined {
  const field = ['descriptor_template', 'descriptorTemplate', 'policy_map'].find((name) => name in file);
  if (!field) return undefined;
  const where = `"${field}"`;
  const keys = fieldsOf(file.keys_info ?? file.keys);
  let length = 0;
  const filled = text(file, field).replace(/@(\d+)/g, (_, index: string) => {
    const key = keys[index];
    if (typeof key !== 'string' || /[,()]/.test(key))
      throw invalidFile(`${where}: expected a key for each @ in "keys_info"`);
    length += key.length;
    if (length > MAX_TEXT_LENGTH)
      throw new DescriptorError('too-large', `${where}: the policy makes too long a descriptor`);
    return key;
  });
  return { format: 'policy', name: optionalText(file, 'name'), entries: [{ where, text: filled }] };
}

function readCaravan(file: Fields, network: Network): Contents | undefined {
  if (!Array.isArray(file.extendedPublicKeys)) return undefined;
  if (network === 'mainnet' && /test|signet/i.test(optionalText(file, 'network') ?? ''))
    throw wrongNetwork('the wallet', network);
  const script = scriptNamed(text(file, 'addressType'));
  if (!script || isSingleKey(script))
    throw invalidFile('expected P2SH, P2SH-P2WSH or P2WSH in "addressType"');
  const cosigners = file.extendedPublicKeys.map(fieldsOf).map((fields, index): Account => {
    const where = `key ${index + 1}`;
    const [fingerprint, path] = ['xfp', 'bip32Path'].map((name) => optionalText(fields, name, where));
    return { where, key: text(fields, 'xpub', where), fingerprint, path };
  });
  const where = '"quorum"';
  const quorum = fieldsOf(file.quorum);
  const required = count(quorum, 'requiredSigners', where);
  const total = optionalCount(quorum, 'totalSigners', where) ?? cosigners.length;
  const entry = multisigEntry({ where, script, required, total, cosigners });
  const nextIndex = optionalCount(file, 'startingAddressIndex') || undefined;
  return { format: 'caravan', name: optionalText(file, 'name'), entries: [{ ...entry, nextIndex }] };
}

/** A file may fit several, so those that say the most come first. */
const READERS = [
  readCore,
  readCaravan,
  readLiana,
  readPolicy,
  readElectrum,
  readWasabi,
  readSpecter,
  readColdcard,
  readCosigner,
  readKey,
];

function parseJson(lines: readonly Line[]): unknown {
  const json = lines.map((line) => line.text).join('\n');
  // Electrum appends a log of changes to its file. None of them changes a key.
  const logStart = json.search(/,\n\{"op": /);
  try {
    // A string may hold one of Unicode's own line ends, at which it was split.
    return JSON.parse((logStart < 0 ? json : json.slice(0, logStart)).replaceAll('\n', ' '));
  } catch (error) {
    if (json.includes('\ufffd'))
      throw invalidFile('the file is in neither UTF-8 nor UTF-16: save it as UTF-8');
    // The engine's message quotes the text, which may hold a private key.
    const position = /position (\d+)/.exec(String(error))?.[1];
    const line = position && lines[json.slice(0, Number(position)).split('\n').length - 1];
    throw invalidFile(`${line ? `${line.where}: ` : ''}the file starts as JSON but is not valid JSON`);
  }
}

/** The lines that are JSON: all of them, or the argument of the import command that signers write for Core. */
export function jsonIn(lines: readonly Line[]): readonly Line[] | undefined {
  if (/^(\{|\[\s*[{\]"])/.test(`${lines[0]?.text}${lines[1]?.text}`)) return lines;
  const commands = lines.flatMap(({ where, text: line }) => {
    const list = /^[^']*\bimport(?:descriptors|multi) +'(\[.*\])'$/.exec(line)?.[1];
    return list ? { where, text: list.slice(1, -1) } : [];
  });
  return commands[0] && [{ where: commands[0].where, text: `[${commands.map((command) => command.text)}]` }];
}

export function readJson(lines: readonly Line[], network: Network): Contents {
  const whole = parseJson(lines);
  // What curl saves has JSON-RPC's envelope.
  const file = fieldsOf(fieldsOf(whole).result ?? whole);
  for (const read of READERS) {
    const contents = read(file, network);
    if (contents) return contents;
  }
  throw invalidFile(
    'expected the JSON of Core, Electrum, Caravan, Wasabi, Specter, Liana or a hardware signer; try exporting the descriptor',
  );
}
