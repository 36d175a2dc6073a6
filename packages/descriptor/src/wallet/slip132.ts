// Extended keys whose first letter says which script they are for (BIP49, BIP84, SLIP-132).
import { copyExtendedKey, decodeExtendedKey } from '../keys/encoding.ts';
import { type KeyVersions, MAIN_VERSIONS, TEST_VERSIONS } from '../network.ts';

type PrefixScript = 'sh(wpkh)' | 'wpkh' | 'sh(wsh)' | 'wsh';

const KINDS: Readonly<Record<string, readonly [pub: number, prv: number, script: PrefixScript]>> = {
  y: [0x049d7cb2, 0x049d7878, 'sh(wpkh)'],
  z: [0x04b24746, 0x04b2430c, 'wpkh'],
  Y: [0x0295b43f, 0x0295b005, 'sh(wsh)'],
  Z: [0x02aa7ed3, 0x02aa7a99, 'wsh'],
  u: [0x044a5262, 0x044a4e28, 'sh(wpkh)'],
  v: [0x045f1cf6, 0x045f18bc, 'wpkh'],
  U: [0x024289ef, 0x024285b5, 'sh(wsh)'],
  V: [0x02575483, 0x02575048, 'wsh'],
};

export interface StandardKey {
  /** As an xpub, xprv, tpub or tprv. */
  readonly text: string;
  /** Absent for those four, which say nothing of a script. */
  readonly script: PrefixScript | undefined;
  readonly depth: number;
  readonly index: number;
}

/** With `versions`, the key is also moved to that network. */
export function toStandardKey(text: string, versions?: KeyVersions): StandardKey | undefined {
  const letter = text.charAt(0);
  const standard = 'xyzYZ'.includes(letter) ? MAIN_VERSIONS : TEST_VERSIONS;
  const [pub, prv, script] = KINDS[letter] ?? [standard.public, standard.private];
  const key = decodeExtendedKey(text, { public: pub, private: prv });
  if (!key) return undefined;
  const copy = copyExtendedKey(key, key.privateKey, versions ?? standard);
  const { depth, index } = key;
  return { text: key.privateKey ? copy.privateExtendedKey : copy.publicExtendedKey, script, depth, index };
}
