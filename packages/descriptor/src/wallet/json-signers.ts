// The JSON in which hardware signers, and Wasabi, give their accounts.
import { HARDENED } from '../keys/key.ts';
import { keyVersionsOf, type Network, wrongNetwork } from '../network.ts';
import {
  ACCOUNT_DEPTH,
  type Account,
  isMultisigBip,
  isSingleKey,
  keyOf,
  lacking,
  scriptNamed,
  scriptOfBip,
  singleKeyEntry,
  stepsOf,
} from './accounts.ts';
import { type Contents, type Entry, SILENT_PAYMENTS } from './entry.ts';
import { type Fields, fieldsOf, optionalFingerprint, optionalText, THE_FILE, text } from './json-fields.ts';
import { toStandardKey } from './slip132.ts';

const ACCOUNT_NAME = /^bip(\d{2,3})(_\w{1,8})?$/;
const PATH_FIELDS = ['deriv', 'derivation', 'path'];

function pathIn(fields: Fields, where: string): string | undefined {
  return optionalText(fields, PATH_FIELDS.find((name) => name in fields) ?? 'path', where);
}

/** Nothing for an account of an unknown kind. */
function readAccount(file: Fields, where: string): Entry | undefined {
  const account = fieldsOf(file[where]);
  const bip = Number(ACCOUNT_NAME.exec(where)?.[1]);
  const firstAddress = optionalText(account, 'first', where);
  const stated = optionalText(account, 'desc', where);
  if (stated ? stated.includes('(M,') : isMultisigBip(bip)) return lacking(where, { missing: 'cosigners' });
  if (stated) return SILENT_PAYMENTS.test(stated) ? undefined : { where, text: stated, firstAddress };
  // Older firmware and other makers give only the parts.
  const name = optionalText(account, 'name', where);
  const script = name === undefined ? scriptOfBip(bip) : scriptNamed(name);
  if (!isSingleKey(script) || !(scriptOfBip(bip) || (firstAddress && account.xpub))) return undefined;
  // An account's own "xfp" is the master's only where it is a number, in Passport's file for Envoy.
  const fingerprint = optionalFingerprint(typeof account.xfp === 'number' ? account : file, 'xfp');
  const parts = { where, key: text(account, 'xpub', where), fingerprint, path: pathIn(account, where) };
  return { ...singleKeyEntry(parts, script), firstAddress };
}

/** Coldcard's generic export, which Passport and others follow. */
export function readColdcard(file: Fields): Contents | undefined {
  const labels = Object.keys(file).filter((name) => ACCOUNT_NAME.test(name));
  if (labels.length === 0) return undefined;
  const entries: Entry[] = [];
  const notes: string[] = [];
  for (const label of labels) {
    const entry = readAccount(file, label);
    if (entry) entries.push({ ...entry, label });
    else notes.push(`${label} is a kind of account that is not known, and was passed over`);
  }
  return { format: 'coldcard', entries, notes };
}

/** One signer's keys, for a coordinator to join with others. */
export function readCosigner(file: Fields): Contents | undefined {
  if (!Object.keys(file).some((name) => /^p2w?sh\w*_deriv$/.test(name))) return undefined;
  return { format: 'coldcard', entries: [lacking(THE_FILE, { missing: 'cosigners' })] };
}

/** One key beside its origin, as Keystone, BlueWallet and Passport write it. */
export function readKey(file: Fields): Contents | undefined {
  if (!('xpub' in file)) return undefined;
  const fingerprint = optionalFingerprint(file, 'xfp' in file ? 'xfp' : 'fingerprint');
  const account = { where: '"xpub"', key: text(file, 'xpub'), fingerprint, path: pathIn(file, THE_FILE) };
  // Without its path, a key may be the master, which is no account.
  const entry = account.path ? singleKeyEntry(account) : { where: account.where, text: account.key };
  return { format: 'key', entries: [entry] };
}

/** Wasabi writes an xpub on every network. */
function wasabiKey(file: Fields, account: Account, network: Network): string {
  const stated = optionalText(fieldsOf(file.BlockchainState), 'Network');
  const isTest = stated ? stated !== 'Main' : stepsOf(account)?.[1] === '1h';
  if (isTest && network === 'mainnet') throw wrongNetwork('the wallet', network);
  const isForMainnet = stated === 'Main' || !account.key.startsWith('xpub');
  return isForMainnet
    ? account.key
    : (toStandardKey(account.key, keyVersionsOf(network))?.text ?? account.key);
}

/** Wasabi's wallet file, and the form of it that Coldcard, Cobo Vault, Keystone and Passport export. */
export function readWasabi(file: Fields, network: Network): Contents | undefined {
  if (!('ExtPubKey' in file)) return undefined;
  const fingerprint = optionalFingerprint(file, 'MasterFingerprint');
  const entries = (file.TaprootExtPubKey ? ['', 'Taproot'] : ['']).map((prefix): Entry => {
    const field = `${prefix}ExtPubKey`;
    const path = optionalText(file, `${prefix}AccountKeyPath`);
    const stated = { where: `"${field}"`, key: text(file, field), fingerprint, path };
    const account = { ...stated, key: wasabiKey(file, stated, network) };
    const { script, depth, index } = keyOf(account);
    if (path || (script && script !== 'wpkh')) return singleKeyEntry(account);
    // Without a path, the account is that of BIP84, or of BIP86 for taproot.
    const usualPath = `${prefix ? 86 : 84}h/${network === 'mainnet' ? 0 : 1}h/${index - HARDENED}h`;
    const isUsual = depth === ACCOUNT_DEPTH && index >= HARDENED;
    return singleKeyEntry({ ...account, path: isUsual ? usualPath : undefined }, prefix ? 'tr' : 'wpkh');
  });
  return { format: 'wasabi', entries };
}
