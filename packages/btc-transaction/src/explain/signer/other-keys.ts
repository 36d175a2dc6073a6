// A signature of the right digest, by another key.
import { classifyScript } from '@coinparts/btc-script';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import type { TxInput, TxOutput } from '../../types.ts';
import type { Trials } from '../attempt.ts';
import { RIGHT_KEY, recoverKeys } from '../causes/keys.ts';
import { siblingsOf } from '../causes/script-mismatch.ts';
import { scriptHashOf, tweaked, witnessKeyHashOf } from '../infer.ts';
import { dataIn, includesItem, isControlBlock, splitAnnex, xOnly } from '../items.ts';
import { NEAR } from '../lists.ts';
import type { SignatureCheck } from '../types.ts';
import type { Hypothesis } from './hypothesis.ts';

const code = 'wrong-key';

/** The scripts of the first outputs and of the nearest other coins, each with its name. */
export function scriptsNear(trials: Trials): [string, Uint8Array][] {
  const { tx, coins } = trials.context;
  return [
    ...trials
      .others()
      .map((at): [string, Uint8Array] => [`the coin of input ${at}`, (coins[at] as TxOutput).scriptPubKey]),
    ...tx.outputs
      .slice(0, NEAR)
      .map(({ scriptPubKey }, at): [string, Uint8Array] => [`output ${at}`, scriptPubKey]),
  ];
}

/** A Schnorr signature does not reveal its key, so only keys from the caller or the transaction can be tried. */
export function* schnorrKeys(trials: Trials, { request, publicKey }: SignatureCheck): Generator<Hypothesis> {
  if (request.version !== 'taproot') return;
  const isLeaf = request.leafHash !== undefined;
  const { witness } = trials.context.tx.inputs[trials.index] as TxInput;
  const { items } = splitAnnex(witness);
  const controls = [items, ...siblingsOf(trials)].flatMap((shown) =>
    shown.length > 1 ? shown.slice(-1) : [],
  );
  const internalKeys = controls.filter(isControlBlock).map((control) => control.subarray(1, 33));
  const again = tweaked(publicKey)?.subarray(1);
  const asItIs = 'A signature in a tapscript is made with the key as it is.';
  if (again && isLeaf)
    yield { publicKey: again, code, problem: 'The signer tweaked its key.', advice: asItIs };
  else if (again) {
    const problem =
      "The signer tweaked its key once too often: either the coin's script holds the internal key, or the key was tweaked already.";
    yield { publicKey: again, code: 'untweaked-key', problem, advice: 'Sign with that key as it is.' };
  }
  const leafKeys = isLeaf ? dataIn(items.at(-2) ?? publicKey, [32]).slice(0, NEAR) : [];
  for (const key of [...trials.knownKeys().map(xOnly), ...internalKeys, ...leafKeys]) {
    trials.budget.charge(0.5);
    const output = tweaked(key)?.subarray(1);
    const signed = `The signature is by the key ${toHex(key)}`;
    const needed = `The coin needs ${toHex(publicKey)}.`;
    if (!isLeaf && ((output && equalBytes(output, publicKey)) || includesItem(internalKeys, key))) {
      const problem = `${signed}, the coin's internal key, which was not tweaked before signing (BIP341).`;
      yield {
        publicKey: key,
        code: 'untweaked-key',
        problem,
        advice: 'Tweak the private key, with the merkle root if there is a tree, and sign again.',
      };
    } else {
      const advice = isLeaf
        ? "Sign with the leaf's own key."
        : `If the coin has a script tree, tweak the key with its merkle root. ${RIGHT_KEY}`;
      yield { publicKey: key, code, problem: `${signed}, as it is and not tweaked. ${needed}`, advice };
    }
    const advice = isLeaf
      ? asItIs
      : `If the coin has a script tree, tweak the key with its merkle root. ${RIGHT_KEY}`;
    if (output)
      yield { publicKey: output, code, problem: `${signed}, tweaked with no script tree. ${needed}`, advice };
  }
  for (const [name, script] of [['this coin', trials.coin.scriptPubKey] as const, ...scriptsNear(trials)]) {
    const template = classifyScript(script);
    if (template.type !== 'witness_v1_taproot') continue;
    const problem = `The signature is by the output key of ${name}, ${trials.name(script)}, and ${toHex(publicKey)} is needed.`;
    yield { publicKey: template.outputKey, code, problem, advice: isLeaf ? asItIs : RIGHT_KEY };
  }
}

function paysKey(script: Uint8Array, key: Uint8Array): boolean {
  const template = classifyScript(script);
  if (template.type === 'scripthash') return equalBytes(script, scriptHashOf(witnessKeyHashOf(key)));
  return 'hash' in template
    ? equalBytes(template.hash, hash160(key))
    : includesItem(dataIn(script, [33, 65]), key);
}

/** Any digest gives two keys, so a recovered key proves something only if it is also seen elsewhere. */
export function* ecdsaKeys(trials: Trials, check: SignatureCheck): Generator<Hypothesis> {
  if (check.request.version === 'taproot') return;
  const { scriptCode } = check.request;
  const { context, flags } = trials;
  const signers = recoverKeys(check.signature, check.digest, trials.budget);
  const by = (publicKey: Uint8Array, seen: string): Hypothesis => ({
    publicKey,
    code,
    problem: `The signature is by the key ${toHex(publicKey)}${seen}, and the coin, at ${trials.name(trials.coin.scriptPubKey)}, needs another there.`,
    advice: RIGHT_KEY,
  });
  for (const key of signers) {
    const [name, script] = scriptsNear(trials).find(([, near]) => paysKey(near, key)) ?? [];
    if (script) yield by(key, `, which is that of ${name} (${trials.name(script)})`);
    else if (includesItem(dataIn(scriptCode, [33, 65]), key))
      yield by(key, ', which the script holds elsewhere');
    else if (includesItem(trials.knownKeys().map(xOnly), xOnly(key))) yield by(key, '');
  }
  for (const other of trials.others((at) => context.fails(at, flags)).slice(0, 2)) {
    const theirs = context
      .run(other, { flags, budget: trials.budget })
      .checks.findLast(({ valid }) => !valid);
    if (!theirs || theirs.request.version === 'taproot' || equalBytes(theirs.digest, check.digest)) continue;
    const shared = recoverKeys(theirs.signature, theirs.digest, trials.budget).find((key) =>
      includesItem(signers, key),
    );
    if (shared) yield by(shared, `, which also signed input ${other}`);
  }
}
