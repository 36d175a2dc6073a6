// Descriptors for the files that give only their parts: keys, origins and a kind of script.
import { DescriptorError } from '../descriptor-error.ts';
import { MAX_MULTISIG_KEYS } from '../limits.ts';
import { type Entry, invalidFile, type Lack } from './entry.ts';
import { type StandardKey, toStandardKey } from './slip132.ts';

export const RECEIVE_AND_CHANGE = '/<0;1>/*';
export const ACCOUNT_DEPTH = 3;

/** The scripts with one key, each with the BIP whose number starts its path. */
export const SINGLE_KEY_BIPS = { pkh: 44, 'sh(wpkh)': 49, wpkh: 84, tr: 86 } as const;
const MULTISIG_BIPS = [45, 48, 87];

export type SingleKeyScript = keyof typeof SINGLE_KEY_BIPS;
export type MultisigScript = 'sh' | 'sh(wsh)' | 'wsh';

/** Each script under the names that wallets give it. */
const SCRIPT_NAMES: Readonly<Record<SingleKeyScript | MultisigScript, RegExp>> = {
  pkh: /^p2pkh$/i,
  'sh(wpkh)': /^(p2sh[-_]p2wpkh|p2wpkh[-_]p2sh)$/i,
  wpkh: /^p2wpkh$/i,
  tr: /^p2tr$/i,
  sh: /^p2sh$/i,
  'sh(wsh)': /^(p2sh[-_]p2wsh|p2wsh[-_]p2sh)$/i,
  wsh: /^p2wsh$/i,
};

export interface Account {
  readonly where: string;
  readonly key: string;
  readonly fingerprint?: string | undefined;
  /** From the master to the key, such as m/84'/0'/0'. */
  readonly path?: string | undefined;
}

export function scriptNamed(name: string): SingleKeyScript | MultisigScript | undefined {
  return Object.entries(SCRIPT_NAMES).find(([, pattern]) => pattern.test(name))?.[0] as SingleKeyScript;
}

export function isSingleKey(script: string | undefined): script is SingleKeyScript {
  return script !== undefined && Object.hasOwn(SINGLE_KEY_BIPS, script);
}

export function isMultisigBip(bip: number | undefined): boolean {
  return MULTISIG_BIPS.includes(bip as number);
}

export function scriptOfBip(bip: number | undefined): SingleKeyScript | undefined {
  return Object.entries(SINGLE_KEY_BIPS).find(([, number]) => number === bip)?.[0] as SingleKeyScript;
}

/** `inner` in a script such as `sh(wpkh)`. */
export function wrap(script: string, inner: string): string {
  return script.replace(/\)*$/, (closing) => `(${inner})${closing}`);
}

export function keyOf({ where, key }: Account): StandardKey {
  const standard = toStandardKey(key);
  if (standard) return standard;
  throw new DescriptorError(
    'invalid-key',
    `${where}: expected an extended key; look for a mistyped character`,
  );
}

/** As `84h`, `0h`, `0`. Nothing if the file has no path, or a word such as "Unknown" in its place. */
export function stepsOf({ where, path }: Account): string[] | undefined {
  if (path === undefined || /^(unknown\b.*)?$/i.test(path)) return undefined;
  const steps = path
    .replace(/^m\b/i, '')
    .split('/')
    .map((step) => step.trim())
    .filter(Boolean);
  if (steps.every((step) => /^\d{1,10}['hHp‘’′]?$/.test(step)))
    return steps.map((step) => step.replace(/\D$/, 'h'));
  throw invalidFile(`${where}: expected a derivation path such as m/84'/0'/0'`);
}

/** The number of the BIP that the account's path follows (BIP43). */
export function bipOf(account: Account): number | undefined {
  const first = stepsOf(account)?.[0];
  return first?.endsWith('h') ? Number.parseInt(first, 10) : undefined;
}

/** The script that a key's prefix and path fix between them, or why they fix none. */
export function impliedScript(account: Account): SingleKeyScript | Lack {
  const { script: byPrefix, depth } = keyOf(account);
  const bip = bipOf(account);
  const byPath = scriptOfBip(bip);
  if (isMultisigBip(bip) || (byPrefix && !isSingleKey(byPrefix))) return { missing: 'cosigners' };
  if (byPrefix && byPath && byPrefix !== byPath) {
    return {
      missing: 'script-type',
      why: `the key's prefix is for ${byPrefix}, but its path is for ${byPath}`,
    };
  }
  const isAccount = depth === ACCOUNT_DEPTH && stepsOf(account)?.length === ACCOUNT_DEPTH;
  return byPrefix ?? (isAccount ? byPath : undefined) ?? { missing: 'script-type' };
}

function keyExpression(account: Account): string {
  const steps = stepsOf(account);
  const { fingerprint = '' } = account;
  const origin = steps && /^[0-9a-f]{8}$/i.test(fingerprint) ? `[${[fingerprint, ...steps].join('/')}]` : '';
  return origin + keyOf(account).text + RECEIVE_AND_CHANGE;
}

export function singleKeyEntry(account: Account, script = impliedScript(account)): Entry {
  const { where } = account;
  return typeof script === 'string'
    ? { where, text: wrap(script, keyExpression(account)) }
    : lacking(where, script);
}

export function lacking(where: string, lack: Lack): Entry {
  return { where, text: '', lack };
}

export interface Multisig {
  readonly where: string;
  readonly script: MultisigScript;
  readonly required: number;
  readonly total: number;
  readonly cosigners: readonly Account[];
  /** BIP67, which every wallet follows unless it says otherwise. */
  readonly isSorted?: boolean;
}

export function multisigEntry({
  where,
  script,
  required,
  total,
  cosigners,
  isSorted = true,
}: Multisig): Entry {
  if (cosigners.length !== total)
    throw invalidFile(
      `${where}: the wallet has ${total} cosigners, but the file gives the keys of ${cosigners.length}`,
    );
  if (required < 1 || required > total)
    throw invalidFile(`${where}: expected from 1 to ${total} required signatures, found ${required}`);
  if (total > MAX_MULTISIG_KEYS)
    throw invalidFile(`${where}: a multisig may have ${MAX_MULTISIG_KEYS} keys at most`);
  if (new Set(cosigners.map((cosigner) => keyOf(cosigner).text)).size < total)
    throw invalidFile(`${where}: two cosigners have the same key`);
  const keys = cosigners.map(keyExpression);
  return { where, text: wrap(script, `${isSorted ? 'sorted' : ''}multi(${required},${keys})`) };
}
