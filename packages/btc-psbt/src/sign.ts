// BIP174's signer.
import { type PrivateKey, Sighash } from '@coinparts/btc-script';
import type { Signer, VerifierOption } from '@coinparts/btc-transaction';
import {
  GlobalField,
  InputField,
  type PsbtMap,
  type PsbtMaps,
  psbtContents,
} from '@coinparts/btc-transaction/psbt';
import { concatBytes, isBytes, toBytes, toHex } from '@coinparts/crypto-binary';
import type { NetworkOption } from '@coinparts/descriptor';
import { Context } from './context.ts';
import { withInputDetails } from './details.ts';
import { KeyRing } from './key-ring.ts';
import { derivationsOf, xOnly } from './keys.ts';
import { factOf } from './known-signatures.ts';
import { inputError } from './psbt-error.ts';
import { type Secret, Secrets } from './secrets.ts';
import { causeOf, type Signature, verifies, withSignature } from './signatures.ts';
import { chosenInputs, planSignatures, type SigningOptions, type Task } from './signing-plan.ts';
import { withCoin } from './update.ts';
import { Modifiable } from './versions.ts';
import { findScripts, type RangeOption } from './wallet.ts';

/** As in Core, so that the same keys always give the same PSBT. BIP340 allows it. */
const NO_RANDOMNESS = /* @__PURE__ */ new Uint8Array(32);

export interface SignOptions extends SigningOptions, NetworkOption, RangeOption {}

function toSignature({ publicKey, path, hashType }: Task<unknown>, bare: Uint8Array): Signature {
  const signature = hashType === Sighash.DEFAULT ? bare : concatBytes([bare, Uint8Array.of(hashType)]);
  return { publicKey, signature, leafHash: path?.leafHash };
}

/** BIP370: a signature ends the freedom to change what it covers. */
function flagsAfter(flags: number, hashType: number): number {
  const inputs = hashType & Sighash.ANYONECANPAY ? 0 : Modifiable.INPUTS;
  const outputs = (hashType & 3) === Sighash.NONE ? 0 : Modifiable.OUTPUTS;
  return (flags & ~(inputs | outputs)) | ((hashType & 3) === Sighash.SINGLE ? Modifiable.HAS_SINGLE : 0);
}

function withSignatures(
  maps: PsbtMaps,
  tasks: readonly Task<unknown>[],
  signatures: readonly Signature[],
): PsbtMaps {
  const inputs = [...maps.inputs];
  let flags = maps.global.get(GlobalField.modifiable);
  for (const [at, { input, spend, hashType }] of tasks.entries()) {
    const usual = spend.outputKey ? Sighash.DEFAULT : Sighash.ALL;
    const map = (inputs[input.index] as PsbtMap).with(
      InputField.hashType,
      hashType === usual ? undefined : hashType,
    );
    inputs[input.index] = withSignature(map, signatures[at] as Signature);
    flags &&= flagsAfter(flags, hashType);
  }
  return { ...maps, global: maps.global.with(GlobalField.modifiable, flags), inputs };
}

/** Inputs that do not say where their keys come from are looked for in the descriptors, and filled in. */
function withOwnInputs(context: Context, { descriptors }: Secrets, options: SignOptions): Context {
  if (descriptors.length === 0) return context;
  const bare = chosenInputs(context, options).flatMap(({ coin, final, map, index }) =>
    coin && !final && derivationsOf(map).every(({ origin }) => origin.path.length === 0)
      ? { coin, map, index }
      : [],
  );
  const found = findScripts(
    descriptors,
    bare.map(({ coin }) => ({ ...coin, derivations: [] })),
    options,
  );
  if (found.size === 0) return context;
  const inputs = [...context.maps.inputs];
  for (const { coin, map, index } of bare) {
    const details = found.get(toHex(coin.scriptPubKey));
    if (details && !context.inputs[index]?.contradiction)
      inputs[index] = withCoin(withInputDetails(map, details), coin);
  }
  const maps = { ...context.maps, inputs };
  return new Context(maps, psbtContents(maps));
}

/** `facts` are the `factOf` of each new signature. */
export function sign(
  given: Context,
  keys: readonly Secret[],
  options: SignOptions,
): { maps: PsbtMaps; facts: string[] } {
  const secrets = new Secrets(keys, options);
  const context = withOwnInputs(given, secrets, options);
  const tasks = planSignatures(context, (input) => secrets.ringsFor(input), options);
  const tweaked = new Map<string, PrivateKey>();
  const facts: string[] = [];
  const signatures = tasks.map((task) => {
    const { algorithm, digest, tweak } = task.request;
    const key = tweak
      ? (tweaked.get(toHex(task.publicKey)) ?? task.holder.tweak(tweak.merkleRoot))
      : task.holder;
    if (tweak) tweaked.set(toHex(task.publicKey), key);
    const isEcdsa = algorithm === 'ecdsa';
    const bare = isEcdsa ? key.signEcdsa(digest, { lowR: true }) : key.signSchnorr(digest, NO_RANDOMNESS);
    facts.push(factOf(algorithm, bare, digest, isEcdsa ? key.publicKey : xOnly(key.publicKey)));
    return toSignature(task, bare);
  });
  return { maps: withSignatures(context.maps, tasks, signatures), facts };
}

export async function signWith(
  context: Context,
  signers: readonly Signer[],
  options: SigningOptions & VerifierOption,
): Promise<PsbtMaps> {
  const holders = signers.map((signer) => {
    if (typeof signer?.sign !== 'function')
      throw new TypeError('signer: expected a publicKey and a sign function');
    return { signer, publicKey: toBytes(signer.publicKey, 'signer.publicKey') };
  });
  const rings = [new KeyRing(holders)];
  const tasks = planSignatures(context, () => rings, options);
  const signatures: Signature[] = [];
  for (const task of tasks) {
    const { holder, input, spend, request } = task;
    const bare = await holder.signer.sign(request);
    if (!isBytes(bare)) throw inputError('bad-signature', input.index, 'got no bytes from the signer');
    const signed = toSignature(task, bare);
    if (!verifies(context, input, spend, signed, options)) {
      const cause = causeOf(context, input, spend, signed, {
        verifier: options.verifier,
        keys: [holder.publicKey],
      });
      const why = cause ? `. ${cause.message}` : '';
      throw inputError('bad-signature', input.index, `got a signature that does not verify${why}`);
    }
    signatures.push(signed);
  }
  return withSignatures(context.maps, tasks, signatures);
}
