// Electrum's wallet file, which hardware signers and Sparrow also write. Its secrets are not read.
import {
  type Account,
  bipOf,
  isSingleKey,
  keyOf,
  lacking,
  multisigEntry,
  scriptOfBip,
  singleKeyEntry,
} from './accounts.ts';
import { type Contents, type Entry, invalidFile } from './entry.ts';
import { type Fields, fieldsOf, optionalFingerprint, optionalText, text } from './json-fields.ts';

function accountIn(file: Fields, name: string): Account {
  const where = `"${name}"`;
  const store = fieldsOf(file[name]);
  const fingerprint = optionalFingerprint(
    store,
    store.root_fingerprint ? 'root_fingerprint' : 'ckcc_xfp',
    where,
  );
  return {
    where,
    key: text(store, 'xpub', where),
    fingerprint,
    path: optionalText(store, 'derivation', where),
  };
}

/** To Electrum the key's prefix alone says the script, and a plain xpub means the oldest. */
function readSingleKey(file: Fields, isChecked: boolean): Entry {
  const account = accountIn(file, 'keystore');
  const { script } = keyOf(account);
  if (script) return singleKeyEntry(account, isSingleKey(script) ? script : { missing: 'cosigners' });
  const byPath = scriptOfBip(bipOf(account)) ?? 'pkh';
  if (isChecked || byPath === 'pkh') return singleKeyEntry(account, 'pkh');
  const why = `Electrum takes a plain xpub for pkh, but the key's path is for ${byPath}`;
  return lacking(account.where, { missing: 'script-type', why });
}

function readMultisig(file: Fields, required: number, total: number): Entry {
  const where = '"wallet_type"';
  const names = Object.keys(file).filter((name) => /^x\d{1,2}\/?$/.test(name));
  const cosigners = names
    .sort((a, b) => a.length - b.length || (a < b ? -1 : 1))
    .map((name) => accountIn(file, name));
  const [script = 'sh', other] = new Set(cosigners.map((cosigner) => keyOf(cosigner).script ?? 'sh'));
  if (other || isSingleKey(script))
    throw invalidFile(
      "the cosigners' keys are not all of one kind that is for a multisig (xpub, Ypub or Zpub)",
    );
  return multisigEntry({ where, script, required, total, cosigners });
}

/** Imported keys, and seeds from before BIP32, have no descriptor, but the file lists their addresses. */
function readAddresses({ addresses }: Fields): Entry[] {
  const { receiving, change } = fieldsOf(addresses);
  const lists = receiving
    ? [receiving, change]
    : [Array.isArray(addresses) ? addresses : Object.keys(fieldsOf(addresses))];
  return lists.flat().flatMap((address, index) => {
    const where = `address ${index + 1}`;
    if (address === undefined) return [];
    if (typeof address === 'string' && /^\w+$/.test(address)) return { where, text: `addr(${address})` };
    throw invalidFile(`${where}: expected an address`);
  });
}

export function readElectrum(file: Fields): Contents | undefined {
  if (!('wallet_type' in file || 'keystore' in file || 'seed_version' in file)) return undefined;
  if ('accounts' in file || 'master_public_key' in file)
    throw invalidFile(
      'this wallet is from Electrum 2.6 or older: open it in a newer Electrum, which converts it',
    );
  const type = optionalText(file, 'wallet_type') ?? 'standard';
  const [, required, total] = /^(\d{1,2})of(\d{1,2})$/.exec(type === '2fa' ? '2of3' : type) ?? [];
  if (!total && !fieldsOf(file.keystore).xpub) {
    if (!file.addresses)
      throw invalidFile('this Electrum wallet has neither an extended key nor a list of addresses');
    const note = 'the wallet has no extended key, so these are only the addresses that its file lists';
    return { format: 'electrum', entries: readAddresses(file), notes: [note] };
  }
  const firstAddress = optionalText(fieldsOf(fieldsOf(file.addresses).receiving), '0', '"addresses"');
  const entry = total
    ? readMultisig(file, Number(required), Number(total))
    : readSingleKey(file, firstAddress !== undefined);
  return { format: 'electrum', entries: [{ ...entry, firstAddress }] };
}
