// The "multisig setup file" of Coldcard, which BlueWallet, Passport, Keystone, Jade, Nunchuk and others share.
import { MAX_MULTISIG_KEYS } from '../limits.ts';
import {
  type Account,
  bipOf,
  isSingleKey,
  keyOf,
  lacking,
  type MultisigScript,
  multisigEntry,
  scriptNamed,
  scriptOfBip,
} from './accounts.ts';
import { type Contents, type Entry, invalidFile, KEY_MATERIAL, type Lack } from './entry.ts';
import type { Line } from './lines.ts';

const POLICY = /^policy\s*:\s*\d/i;
const COSIGNER = /^(?:([0-9a-f]{8})\s*:\s*)?([a-z]p(?:ub|rv)\w*)\s*(?:#.*)?$/i;
const SETTING = /^(name|policy|format|sorted)\s*:(.*)$/i;
/** BlueWallet puts the path of the next key alone in a comment. */
const DERIVATION = /^(#\s*)?derivation\s*:\s*([^#]*)/i;

type Settings = Map<string, Line>;

export function isMultisigSetup(lines: readonly Line[]): boolean {
  // Some files have a descriptor too, which says more.
  if (lines.some(({ text }) => /\w\(/.test(text) && KEY_MATERIAL.test(text) && !SETTING.test(text)))
    return false;
  const withFingerprint = lines.filter(({ text }) => COSIGNER.exec(text)?.[1]);
  return withFingerprint.length > 1 || lines.some(({ text }) => POLICY.test(text));
}

function scriptOf(format: Line | undefined, cosigners: readonly Account[]): MultisigScript | Lack {
  if (!format) {
    // The format's default is P2SH, but keys that were made for segwit say that the line was lost.
    const isDoubtful = cosigners.some((cosigner) => keyOf(cosigner).script || bipOf(cosigner) === 48);
    const why = 'the keys are for a segwit multisig, but no line such as "Format: P2WSH" says which';
    return isDoubtful ? { missing: 'script-type', why } : 'sh';
  }
  const script = scriptNamed(format.text);
  if (script && !isSingleKey(script)) return script;
  throw invalidFile(
    `${format.where}: expected P2SH, P2SH-P2WSH or P2WSH; for another script, export the descriptor`,
  );
}

function entryOf(settings: Settings, cosigners: readonly Account[]): Entry {
  const policy = settings.get('policy');
  if (!policy) {
    const why = 'these are keys of a multisig, but no line such as "Policy: 2 of 3" gives the threshold';
    return lacking('the file', { missing: 'cosigners', why });
  }
  const { where } = policy;
  const [, required, total] = (/^(\d{1,3})\D+(\d{1,3})$/.exec(policy.text) ?? []).map(Number);
  if (required === undefined || total === undefined)
    throw invalidFile(`${where}: expected a policy such as "2 of 3"`);
  if (total === 1 && cosigners.some((cosigner) => scriptOfBip(bipOf(cosigner)))) {
    const why = 'some wallets write an account with one key as "1 of 1", so the script is in doubt';
    return lacking(where, { missing: 'script-type', why });
  }
  const sorted = settings.get('sorted');
  if (sorted && !/^(true|false)$/i.test(sorted.text))
    throw invalidFile(`${sorted.where}: expected True or False`);
  const script = scriptOf(settings.get('format'), cosigners);
  if (typeof script !== 'string') return lacking(where, script);
  return multisigEntry({
    where,
    script,
    required,
    total,
    cosigners,
    isSorted: !/false/i.test(sorted?.text ?? ''),
  });
}

/** `lines` include the comments. */
export function readMultisigSetup(lines: readonly Line[]): Contents {
  const settings: Settings = new Map();
  const cosigners: Account[] = [];
  const notes: string[] = [];
  let sharedPath: string | undefined;
  let ownPath: string | undefined;
  for (const { where, text, isComment } of lines) {
    const derivation = DERIVATION.exec(text);
    if (derivation?.[1]) ownPath = derivation[2]?.trim();
    else if (derivation) sharedPath = derivation[2]?.trim();
    if (derivation || isComment) continue;
    const [, fingerprint, key] = COSIGNER.exec(text) ?? [];
    const [, written, value = ''] = SETTING.exec(text) ?? [];
    const setting = written?.toLowerCase();
    if (key) {
      if (cosigners.length === MAX_MULTISIG_KEYS)
        throw invalidFile(`${where}: a multisig may have ${MAX_MULTISIG_KEYS} keys at most`);
      cosigners.push({ where, key, fingerprint, path: ownPath ?? sharedPath });
      ownPath = undefined;
    } else if (setting) {
      if (settings.has(setting))
        throw invalidFile(`${where}: a second ${setting} line; a file holds one wallet`);
      settings.set(setting, { where, text: (setting === 'name' ? value : value.replace(/#.*/, '')).trim() });
    } else if (/^seed\s*:/i.test(text)) {
      throw invalidFile(
        `${where}: a cosigner is given by its seed words; export the coordination setup, which has public keys`,
      );
    } else if (KEY_MATERIAL.test(text)) {
      throw invalidFile(`${where}: expected a cosigner as FINGERPRINT: XPUB`);
    } else {
      notes.push(`${where} is no part of a multisig setup, and was passed over`);
    }
  }
  return {
    format: 'multisig-setup',
    name: settings.get('name')?.text,
    entries: [entryOf(settings, cosigners)],
    notes,
  };
}
