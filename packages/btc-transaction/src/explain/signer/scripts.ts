// A digest made with the wrong script for a coin.
import { buildOutputScript, p2pkh, redeemScriptOf, tapLeafHash } from '@coinparts/btc-script';
import { equalBytes, varBytes } from '@coinparts/crypto-binary';
import type { TxInput } from '../../types.ts';
import type { Trials } from '../attempt.ts';
import { scriptHashOf, taprootScriptOf, witnessKeyHashOf, witnessScriptHashOf } from '../infer.ts';
import { EMPTY, formsOfKey, splitAnnex, xOnly } from '../items.ts';
import { NEAR } from '../lists.ts';
import type { SignatureCheck } from '../types.ts';
import { shortHex } from '../wording.ts';
import { withCoin } from './amounts.ts';
import type { Hypothesis } from './hypothesis.ts';
import { scriptsNear } from './other-keys.ts';

const code = 'wrong-script';

function* otherScripts(
  trials: Trials,
  { request, publicKey }: SignatureCheck,
  right: Uint8Array,
): Generator<[string, Uint8Array | undefined]> {
  const { context, index, coin } = trials;
  const { scriptSig, witness } = context.tx.inputs[index] as TxInput;
  yield ['the script that it was told of', context.statedCoins[index]?.scriptPubKey];
  yield ["the coin's own script", coin.scriptPubKey];
  yield ['the redeem script', redeemScriptOf(scriptSig, coin.scriptPubKey)];
  yield ['an empty script', EMPTY];
  yield ['the right script with its length in front', varBytes().encode(right)];
  if (request.version === 'taproot') {
    yield ["the leaf's script", request.leafHash && splitAnnex(witness).items.at(-2)];
    yield ['the output key alone', right.subarray(2)];
    for (const key of [publicKey, ...context.keys.slice(0, NEAR)])
      yield ['the script of an untweaked key', taprootScriptOf(xOnly(key))];
  } else {
    yield ["the key's P2PKH script", p2pkh(publicKey)];
    yield ["the key's P2PK script", buildOutputScript({ type: 'pubkey', publicKey })];
    yield ["the key's P2WPKH script", witnessKeyHashOf(publicKey)];
    yield ["the key's nested P2WPKH script", scriptHashOf(witnessKeyHashOf(publicKey))];
    yield ['the P2WSH script', witnessScriptHashOf(right)];
    yield ['the key alone', publicKey];
    yield ["the key's hash alone", witnessKeyHashOf(publicKey).subarray(2)];
    for (const form of formsOfKey(publicKey))
      if (form.length !== publicKey.length) yield ["the P2PKH script of the key's other form", p2pkh(form)];
  }
  for (const [name, script] of scriptsNear(trials)) yield [`the script of ${name}`, script];
}

export function* scripts(trials: Trials, check: SignatureCheck): Generator<Hypothesis> {
  const { request } = check;
  const { context, index, coin } = trials;
  const right = request.version === 'taproot' ? coin.scriptPubKey : request.scriptCode;
  // Where the coin was only inferred from the spend, it may be the inference that is wrong.
  const advice = coin.lacks
    ? `If the coin really has that script, the signature is right and the input is laid out for another kind of coin: give the address that was paid. Otherwise sign again with ${shortHex(right)}.`
    : `Sign again with ${shortHex(right)} in its place.`;
  for (const [name, scriptPubKey] of otherScripts(trials, check, right)) {
    if (!scriptPubKey || equalBytes(scriptPubKey, right)) continue;
    const problem = coin.lacks
      ? `The signer used another previous script than the spend implies: ${name}.`
      : `The signer used the wrong previous script: ${name}.`;
    yield { digest: () => trials.digest(withCoin(request, index, { scriptPubKey })), code, problem, advice };
  }
  if (request.version !== 'taproot') return;
  const all =
    "A taproot signature covers the coins of all inputs: give the signer each one's own, and sign again.";
  const withEach =
    (change: object): Hypothesis['digest'] =>
    () =>
      trials.digest({ ...request, prevouts: context.coins.map((other) => ({ ...other, ...change })) });
  yield {
    digest: withEach({ scriptPubKey: right }),
    code,
    problem: "The signer used this coin's script for every input.",
    advice: all,
  };
  yield {
    digest: withEach(coin),
    code,
    problem: "The signer used this input's coin for every input.",
    advice: all,
  };
  const leaf = request.leafHash && splitAnnex((context.tx.inputs[index] as TxInput).witness).items.at(-2);
  for (const leafHash of leaf
    ? [tapLeafHash(varBytes().encode(leaf)), tapLeafHash(leaf, 0), tapLeafHash(right)]
    : []) {
    const problem = "The signer made the leaf's hash from another script or leaf version.";
    yield {
      digest: () => trials.digest({ ...request, leafHash }),
      code,
      problem,
      advice: "Hash the byte c0, the script's length and the script (BIP341), and sign again.",
    };
  }
}
