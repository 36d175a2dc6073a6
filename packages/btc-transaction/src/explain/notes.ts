import { equalBytes } from '@coinparts/crypto-binary';
import type { Trials } from './attempt.ts';
import { tweaked } from './infer.ts';
import { xOnly } from './items.ts';
import { NEAR } from './lists.ts';
import type { InputNote, SignatureCheck } from './types.ts';

const COVERED = {
  legacy: 'another transaction',
  segwit: 'another amount or another transaction',
  taproot: "another transaction, or another amount or script for one of the inputs' coins",
};

/** What remains possible for a signature that fails, when nothing could be proved. */
export function noteOn(trials: Trials, [suspect]: readonly SignatureCheck[]): InputNote | undefined {
  if (!suspect) return undefined;
  const { request, publicKey } = suspect;
  const input = trials.index;
  const isInternalKey = (key: Uint8Array): boolean =>
    equalBytes(tweaked(xOnly(key))?.subarray(1) ?? key, publicKey);
  const isKeyPath = request.version === 'taproot' && !request.leafHash;
  if (
    isKeyPath &&
    !trials
      .knownKeys()
      .slice(0, 2 * NEAR)
      .some(isInternalKey)
  ) {
    const message = `The signature of input ${input} is not valid for the coin's output key. Often the internal key signed without the taproot tweak, but a Schnorr signature does not show its key. The signer's public key would settle it.`;
    return { code: 'key-needed', message, input };
  }
  const orCoin = trials.coin.lacks ? ', or its coin is not the one that the spend implies' : '';
  const message = `A signature of input ${input} is well formed but not valid, and none of the mistakes tried explains it. Either another private key made it, or it signs ${COVERED[request.version]}${orCoin}. Compare the signer's public key and digest with those that were checked.`;
  return { code: 'signature-unexplained', message, input };
}
