// Spends of any script, under each way to wrap one, signed by hand so that the signer can be made to slip.
import { buildScript, type PrivateKey, p2sh, p2wsh, tapLeafHash, taprootOutput } from '@coinparts/btc-script';
import { type Coin, type SighashRequest, Transaction } from '@coinparts/btc-transaction';
import { concatBytes } from '@coinparts/crypto-binary';
import { carol, coinOf, LOCKS, xOnly } from './wallet.ts';

export const WRAPPERS = ['p2sh', 'p2wsh', 'p2sh-p2wsh', 'tapscript'] as const;
export type Wrapper = (typeof WRAPPERS)[number];

export interface CustomOptions {
  readonly version?: number;
  readonly locktime?: number;
  readonly sequence?: number;
  /** What is signed in place of the digest. */
  readonly slip?: (digest: Uint8Array) => Uint8Array;
}

/** In `script` and `args`, a private key stands for its public key and for its signature. */
export function spendCustom(
  wrapper: Wrapper,
  script: readonly (number | bigint | Uint8Array | PrivateKey)[],
  args: readonly (Uint8Array | PrivateKey)[],
  { version, locktime, sequence = 0xfffffffe, slip = (digest) => digest }: CustomOptions = {},
): { tx: Transaction; coins: Coin[] } {
  const isTaproot = wrapper === 'tapscript';
  const keyOf = (key: PrivateKey): Uint8Array => (isTaproot ? xOnly(key) : key.publicKey);
  const code = buildScript(
    script.map((item) => (typeof item === 'object' && 'publicKey' in item ? keyOf(item) : item)),
  );
  const tree = isTaproot
    ? taprootOutput(carol.publicKey, [{ script: code }, { script: Uint8Array.of(0x6a) }])
    : undefined;
  const direct = tree?.scriptPubKey ?? (wrapper === 'p2sh' ? p2sh(code) : p2wsh(code));
  const coin = coinOf({ scriptPubKey: wrapper === 'p2sh-p2wsh' ? p2sh(direct) : direct });
  const outputs = [{ value: 90_000n, scriptPubKey: LOCKS.p2wpkh.scriptPubKey }];
  const unsigned = Transaction.from({ version, locktime, inputs: [{ ...coin, sequence }], outputs });
  const request: SighashRequest = isTaproot
    ? { version: 'taproot', prevouts: [coin], leafHash: tapLeafHash(code) }
    : { version: wrapper === 'p2sh' ? 'legacy' : 'segwit', scriptCode: code, value: coin.value };
  const digest = slip(unsigned.signatureHash(0, request));
  const sign = (key: PrivateKey): Uint8Array =>
    isTaproot
      ? key.signSchnorr(digest, new Uint8Array(32))
      : concatBytes([key.signEcdsa(digest), Uint8Array.of(1)]);
  const items = [
    ...args.map((item) => ('publicKey' in item ? sign(item) : item)),
    code,
    ...(tree?.leaves.slice(0, 1).map((leaf) => leaf.controlBlock) ?? []),
  ];
  const solution =
    wrapper === 'p2sh'
      ? { scriptSig: buildScript(items) }
      : { scriptSig: buildScript(wrapper === 'p2sh-p2wsh' ? [direct] : []), witness: items };
  return { tx: unsigned.clone({ inputs: [{ ...coin, sequence, ...solution }] }), coins: [coin] };
}
