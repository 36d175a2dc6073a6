import { toHex } from '@coinparts/crypto-binary';
import type { Network } from '../network.ts';
import { copyExtendedKey } from './encoding.ts';
import { type Derivation, HARDENED, type Key, type Secrets, type Step, stepsOf } from './key.ts';

export interface KeyStyle {
  /** Which alternative of each multipath step to write. All of them, if absent. */
  readonly branch?: number | undefined;
  /** With these, the keys that were written in private form are written so again. */
  readonly reveal?: { readonly secrets: Secrets; readonly network: Network };
}

export function formatPath(path: readonly Step[], mark = 'h'): string {
  const child = (number: number): string =>
    number >= HARDENED ? `${number - HARDENED}${mark}` : `${number}`;
  return path
    .map((step) => (typeof step === 'number' ? `/${child(step)}` : `/<${step.map(child).join(';')}>`))
    .join('');
}

function formatDerivation({ path, wildcard }: Derivation, { branch }: KeyStyle, mark = 'h'): string {
  const last = wildcard === undefined ? '' : wildcard === HARDENED ? `/*${mark}` : '/*';
  return formatPath(branch === undefined ? path : stepsOf(path, branch), mark) + last;
}

export function formatKey(key: Key, style: KeyStyle): string {
  if (key.kind === 'musig') {
    return `musig(${key.participants.map((each) => formatKey(each, style))})${formatDerivation(key, style)}`;
  }
  const origin = key.origin ? `[${key.origin.fingerprint}${formatPath(key.origin.path, key.mark)}]` : '';
  const hex = toHex(key.kind === 'single' ? key.publicKey : (key.root.publicKey as Uint8Array));
  const secret = key.isPrivate ? style.reveal?.secrets.get(hex) : undefined;
  if (key.kind === 'single') {
    return origin + (secret?.toWif({ network: style.reveal?.network }) ?? hex.slice(key.isXOnly ? 2 : 0));
  }
  const root = secret
    ? copyExtendedKey(key.root, secret.toBytes()).privateExtendedKey
    : key.root.publicExtendedKey;
  return origin + root + formatDerivation(key, style, key.mark);
}
