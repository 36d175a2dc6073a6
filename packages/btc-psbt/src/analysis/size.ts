// The transaction at the largest that it can be once signed.
import { InputField } from '@coinparts/btc-transaction/psbt';
import { equalBytes } from '@coinparts/crypto-binary';
import type { SpendLocks } from '@coinparts/descriptor';
import type { Context, Input } from '../context.ts';
import { locksOf, weightOf } from '../finalize.ts';
import { derivationsOf } from '../keys.ts';
import { knownKeys } from '../signatures.ts';
import { assemble, miniscriptOf, type Spend, spendOf, type Unlocking } from '../spend.ts';

/** With a sighash byte, which any signer may add. */
const SCHNORR_SIZE = 65;
const ANY_LOCKS: SpendLocks = { after: () => true, older: () => true };

/** A taproot coin with nothing said about it may have scripts of any size. */
function isDescribed({ map }: Input, { outputKey, paths }: Spend): boolean {
  if (!outputKey || paths.length > 0 || map.get(InputField.tapInternalKey)) return true;
  return derivationsOf(map).some(({ publicKey }) => equalBytes(publicKey, outputKey));
}

/**
 * Filler for the heaviest way that the transaction's locks leave open, whoever signs. Nothing if a script is
 * missing or is not miniscript. `ready` is what the finalizer would give now.
 */
export function largestUnlocking(
  context: Context,
  input: Input,
  ready: Unlocking | undefined,
): Unlocking | undefined {
  if (input.final || !input.coin) return input.final;
  const spend = spendOf(input.coin.scriptPubKey, input.map);
  // No finalizer passes over a signed key path.
  if (spend.outputKey && ready?.witness.length === 1) return ready;
  if (!isDescribed(input, spend)) return undefined;
  const keys = knownKeys(input.map, spend);
  const scripts = spend.paths.map((path) => ({ path, miniscript: miniscriptOf(path, keys) }));
  if (scripts.some(({ miniscript }) => !miniscript)) return undefined;
  const under = (locks: SpendLocks): Unlocking[] =>
    scripts.flatMap(({ path, miniscript }) => {
      const sizes = miniscript?.largest(locks);
      return sizes
        ? assemble(
            spend,
            path,
            sizes.map((size) => new Uint8Array(size)),
          )
        : [];
    });
  const open = under(locksOf(context, input));
  const all = open.length > 0 ? open : under(ANY_LOCKS);
  if (spend.outputKey) all.push(assemble(spend, undefined, [new Uint8Array(SCHNORR_SIZE)]));
  return all.length === 0
    ? undefined
    : all.reduce((most, each) => (weightOf(each) > weightOf(most) ? each : most));
}
