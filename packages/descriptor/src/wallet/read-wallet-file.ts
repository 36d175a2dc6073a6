import { DescriptorError } from '../descriptor-error.ts';
import { MAX_FILE_LENGTH, MAX_MULTIPATH } from '../limits.ts';
import { type Network, type NetworkOption, networkOf } from '../network.ts';
import { isBsms, readBsms } from './bsms.ts';
import { type Contents, type Entry, invalidFile } from './entry.ts';
import { jsonIn, readJson } from './json-formats.ts';
import { type Line, linesOf } from './lines.ts';
import { isMultisigSetup, readMultisigSetup } from './multisig-setup.ts';
import { type Resolution, resolve, type Settings } from './resolve.ts';
import { readList } from './text-formats.ts';
import type { Missing, Role, WalletDescriptor, WalletFile } from './wallet-file.ts';

export interface WalletFileOptions extends NetworkOption {
  /** For the keys whose path the file leaves open, such as `'/<0;1>/*'`. With `''`, they are used as they are. */
  readonly path?: string | undefined;
}

const WHY_INCOMPLETE: Readonly<Record<Missing, string>> = {
  path: 'the path after the keys is left open; most wallets mean /<0;1>/*',
  'script-type':
    "an xpub alone does not say which script it is for, or whether it has cosigners; export the wallet's descriptor",
  cosigners: "this is one signer's key of a multisig, without the other keys and the threshold",
};

/** Files that hold a wallet, but not in a form that can be read. */
const SEALED: readonly [start: RegExp, what: string][] = [
  [/^QklFM|^SPRW1|^U1BSVz/, 'an encrypted Electrum or Sparrow wallet'],
  [/^H:2,|^H2encrypt/, "Sparrow's database"],
  [/^SQLite format 3/, "a database, such as Core's wallet.dat"],
  [/^ur:[a-z-]+\/|^B\$[H2Z]/i, 'the text of a QR code in the UR or BBQr format'],
  [/^%PDF-/, 'a PDF'],
  [/^[0-9a-f]{200}/i, 'hex, such as an encrypted BSMS record'],
];

function contentsOf(all: readonly Line[], network: Network): Contents {
  const lines = all.filter(({ isComment }) => !isComment);
  const sealed = SEALED.find(([start]) => start.test(lines[0]?.text ?? ''));
  if (sealed) throw invalidFile(`this is ${sealed[1]}: export the descriptor from the wallet, as text`);
  const json = jsonIn(lines);
  if (json) return readJson(json, network);
  if (isBsms(lines)) return readBsms(lines);
  return isMultisigSetup(lines) ? readMultisigSetup(all) : readList(all);
}

/** Labels and names are shown, so one that may hold a key loses it. */
function withoutKeys(label: string | undefined): string | undefined {
  return label?.replace(/[0-9a-z]{50,}/gi, '...') || undefined;
}

function statedRole({ role, label = '' }: Entry): Role {
  const [isReceive, isChange] = [/\breceive\b/i.test(label), /\bchange\b/i.test(label)];
  if (role || isReceive === isChange) return role;
  return isChange ? 'change' : 'receive';
}

/** By BIP44's convention, the step before the index is 0 for receiving and 1 for change. */
function usualRole(text: string): Role {
  const [ending, other] = new Set(text.match(/[^/]{0,11}\/\*/g));
  if (other !== undefined) return undefined;
  return ending === '0/*' ? 'receive' : ending === '1/*' ? 'change' : undefined;
}

function withoutGaps<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;
}

function resolveAt(entry: Entry, settings: Settings): Resolution {
  try {
    if ((entry.paths?.length ?? 0) <= MAX_MULTIPATH) return resolve(entry, settings);
    throw new DescriptorError('too-large', `a template may have ${MAX_MULTIPATH} paths at most`);
  } catch (error) {
    if (!DescriptorError.is(error)) throw error;
    const place = error.detail.startsWith(entry.where) ? '' : `${entry.where}: `;
    throw new DescriptorError(error.code, place + error.detail, error.position);
  }
}

/**
 * Reads the descriptors that a wallet or a hardware signer has saved, as text or JSON. One damaged descriptor,
 * or a first address that does not match, refuses the whole file.
 */
export function readWalletFile(content: string | Uint8Array, options: WalletFileOptions = {}): WalletFile {
  const settings = { network: networkOf(options), path: options.path };
  if (!/^(\/[\d<>;*'h/]+)?$/.test(settings.path ?? '')) {
    throw new DescriptorError('syntax', 'expected a path such as /0/* or /<0;1>/*');
  }
  const { format, name, entries, notes = [] } = contentsOf(linesOf(content), settings.network);
  if (entries.length === 0)
    throw invalidFile(['found no descriptor and no extended key', ...notes.slice(0, 1)].join('; '));

  const file: WalletFile = withoutGaps({
    format,
    name: withoutKeys(name),
    descriptors: [],
    incomplete: [],
    notes: [...notes],
  });
  const found = new Map<string, WalletDescriptor>();
  let length = 0;
  for (const entry of entries) {
    const resolution = resolveAt(entry, settings);
    const label = withoutKeys(entry.label);
    if ('missing' in resolution) {
      const { missing, text, why = WHY_INCOMPLETE[missing] } = resolution;
      file.incomplete.push(withoutGaps({ missing, text, label, message: `${entry.where}: ${why}` }));
      continue;
    }
    if (resolution.note) file.notes.push(`${entry.where}: ${resolution.note}`);
    for (const [index, descriptor] of resolution.descriptors.entries()) {
      const body = descriptor.toString().slice(0, -'#checksum'.length).replaceAll("'", 'h');
      length += body.length;
      if (length > MAX_FILE_LENGTH)
        throw new DescriptorError('too-large', 'the file stands for too many descriptors');
      const role = (resolution.descriptors.length === 1 ? statedRole(entry) : undefined) ?? usualRole(body);
      const firstAddress = index === 0 ? entry.firstAddress : undefined;
      const known = found.get(body);
      const fresh = withoutGaps({ descriptor, label, role, firstAddress, nextIndex: entry.nextIndex });
      found.set(body, descriptor.hasPrivateKeys() ? { ...known, ...fresh } : { ...fresh, ...known });
    }
  }
  return { ...file, descriptors: [...found.values()] };
}
