// From what a file says to descriptors, or to the reason why it does not say enough.
import { addressToScript } from '@coinparts/btc-script';
import { DecodeError, equalBytes } from '@coinparts/crypto-binary';
import { bodyOf } from '../checksum.ts';
import { Descriptor } from '../descriptor.ts';
import { DescriptorError } from '../descriptor-error.ts';
import { type Network, wrongNetwork } from '../network.ts';
import {
  ACCOUNT_DEPTH,
  impliedScript,
  keyOf,
  RECEIVE_AND_CHANGE,
  SINGLE_KEY_BIPS,
  wrap,
} from './accounts.ts';
import { parseDialect } from './dialect.ts';
import { type Entry, type Lack, LONE_KEY } from './entry.ts';

const PATHLESS_KEY = /\b\w{111}[,)]/;

export type Resolution =
  { readonly descriptors: Descriptor[]; readonly note?: string } | (Lack & { readonly text?: string });

export interface Settings {
  readonly network: Network;
  readonly path: string | undefined;
}

function resolveLoneKey(
  entry: Entry,
  [, origin, key = '', keyPath]: RegExpExecArray,
  settings: Settings,
): Resolution {
  const account = { where: entry.where, key, path: origin?.replace(/^\w{8}/, '').replace(/^\/m/, '') };
  const script = impliedScript(account);
  if (typeof script !== 'string') return script;
  const wrapped = { ...entry, text: wrap(script, entry.text) };
  // For the key of an account, the BIP that gives the script also fixes the path.
  const isFixed =
    keyPath === undefined && settings.path === undefined && keyOf(account).depth === ACCOUNT_DEPTH;
  const note = `the key stands alone, so it is taken for a wallet with one key, and its script ${isFixed ? 'and paths are those' : 'is that'} of BIP${SINGLE_KEY_BIPS[script]}`;
  return { ...resolve(wrapped, isFixed ? { ...settings, path: RECEIVE_AND_CHANGE } : settings), note };
}

function scriptOfStated(address: string, network: Network): Uint8Array {
  try {
    return addressToScript(address, { network });
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    if (error.code === 'wrong-network') throw wrongNetwork('the first address', network);
    throw new DescriptorError(
      'invalid-address',
      'the first address that the file states has a mistyped character',
    );
  }
}

/** Nunchuk's BSMS has KEY/* for an account's receive and change paths, and others have the bare key. */
function asAccounts(descriptor: Descriptor, network: Network): Descriptor[] {
  const body = bodyOf(descriptor.toPrivateString());
  const text = body.replace(/(?<=\b\w{111})(\/\*)?(?=[,)])/g, RECEIVE_AND_CHANGE);
  return Descriptor.parse(text, { network }).expand();
}

/** The reading whose first address is the one that the file states. */
function confirm(descriptors: Descriptor[], entry: Entry, stated: string, network: Network): Resolution {
  const script = scriptOfStated(stated, network);
  const fits = (descriptor: Descriptor): boolean =>
    descriptor.deriveAll(0).some(({ scriptPubKey }) => equalBytes(scriptPubKey, script));
  const first = descriptors[0] as Descriptor;
  if (fits(first)) return { descriptors };
  const accounts = entry.mayMeanAccounts && descriptors.length === 1 ? asAccounts(first, network) : [];
  if (accounts[0] && fits(accounts[0])) {
    return {
      descriptors: accounts,
      note: `the first address shows that the keys' paths are ${RECEIVE_AND_CHANGE}`,
    };
  }
  const detail = `the file states the first address ${stated}, but the descriptor gives ${first.deriveAll(0).at(-1)?.address ?? 'none'}`;
  throw new DescriptorError('address-mismatch', detail);
}

export function resolve(entry: Entry, settings: Settings): Resolution {
  if (entry.lack) return entry.lack;
  const loneKey = LONE_KEY.exec(entry.text);
  if (loneKey) return resolveLoneKey(entry, loneKey, settings);

  const read = (openPath: string): Descriptor[] =>
    (entry.paths ?? [RECEIVE_AND_CHANGE]).flatMap((template) =>
      parseDialect(entry.text, { template, openPath }, settings.network).expand(),
    );
  let descriptors = read('');
  const first = descriptors[0] as Descriptor;
  const text = first.toString();
  // Such a key is one address to Core, but an account to the wallets that export it.
  if (!entry.isLiteral && !first.isRange() && PATHLESS_KEY.test(text) && !text.includes(')/')) {
    if (settings.path === undefined) return { missing: 'path', text };
    descriptors = read(settings.path);
  }
  const { firstAddress } = entry;
  return firstAddress === undefined
    ? { descriptors }
    : confirm(descriptors, entry, firstAddress, settings.network);
}
