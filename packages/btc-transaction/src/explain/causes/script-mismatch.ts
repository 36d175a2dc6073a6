// A P2SH or P2WSH coin, and no item with the hash that it holds: the script is missing, or is another.
import {
  buildOutputScript,
  buildScript,
  classifyScript,
  convertPublicKey,
  p2pkh,
  witnessProgramOf,
} from '@coinparts/btc-script';
import { compareBytes, equalBytes, toHex, varBytes } from '@coinparts/crypto-binary';
import { sha256 } from '@coinparts/crypto-binary/hash';
import type { TxInput } from '../../types.ts';
import type { Attempt, Finding, Trials } from '../attempt.ts';
import { inferCoin, nestedProgramOf, scriptHashOf, witnessScriptHashOf } from '../infer.ts';
import {
  type Items,
  isEcdsaSignature,
  isKey,
  isSchnorrSignature,
  itemsOf,
  looksLikeScript,
  withItems,
} from '../items.ts';
import { assemble } from '../layout.ts';
import { NEAR, otherOrders, range } from '../lists.ts';
import { RIGHT_KEY } from './keys.ts';

/** Whether an item that stands in a script's place is rather one of its arguments. */
export function isArgument(item: Uint8Array): boolean {
  return (
    !looksLikeScript(item) &&
    (item.length <= 32 || isKey(item) || isEcdsaSignature(item) || isSchnorrSignature(item))
  );
}

/** The items of the nearest inputs that spend the same address. */
export function siblingsOf(attempt: Trials): Items[] {
  const { context, coin } = attempt;
  return attempt
    .others((other) => equalBytes(context.coins[other]?.scriptPubKey as Uint8Array, coin.scriptPubKey))
    .map((other) => itemsOf(context.tx.inputs[other] as TxInput));
}

function* guessScripts(attempt: Attempt, items: Items): Generator<Uint8Array> {
  for (const sibling of siblingsOf(attempt)) yield* sibling.slice(-1);
  for (const publicKey of [...items.slice(-NEAR), ...attempt.context.keys.slice(0, NEAR)].filter(isKey)) {
    yield p2pkh(publicKey);
    yield buildOutputScript({ type: 'pubkey', publicKey });
  }
}

/** The multisigs that one set of keys can give. */
function* multisigVariants(script: Uint8Array): Generator<[Pick<Finding, 'code' | 'problem'>, Uint8Array]> {
  const template = classifyScript(script);
  if (template.type !== 'multisig') return;
  const { publicKeys } = template;
  const sorted = publicKeys.toSorted(compareBytes);
  const code = 'wrong-script';
  const lead = "The script has the right keys, but the coin's script";
  yield [
    { code, problem: `${lead} has them sorted (BIP67).` },
    buildOutputScript({ ...template, publicKeys: sorted }),
  ];
  for (const order of otherOrders(publicKeys))
    yield [
      { code, problem: `${lead} has them in another order.` },
      buildOutputScript({ ...template, publicKeys: order }),
    ];
  for (const required of range(publicKeys.length).map((n) => n + 1))
    yield [
      { code, problem: `${lead} needs ${required} of them.` },
      buildOutputScript({ ...template, required }),
    ];
  for (const compressed of [true, false]) {
    const converted = publicKeys.map((key) => convertPublicKey(key, { compressed }) ?? key);
    const problem = `${lead} has them ${compressed ? 'compressed' : 'uncompressed'}.`;
    yield [{ code: 'wrong-key-form', problem }, buildOutputScript({ ...template, publicKeys: converted })];
  }
}

function* wrongScript(attempt: Attempt, items: Items, name: string): Generator<Finding> {
  const { solution, coin } = attempt;
  const script = items.at(-1) as Uint8Array;
  const withScript = (other: Uint8Array) => {
    const layout = attempt.layoutOf(withItems(solution, items.with(-1, other)));
    return layout && assemble(layout, layout.args);
  };
  const advice = `Use the very ${name} that the address was made from, and sign with it.`;
  for (const [finding, variant] of multisigVariants(script)) {
    const mended = withScript(variant);
    if (!mended) continue;
    yield { ...finding, advice, solution: mended };
    yield { ...finding, advice };
    return;
  }
  for (const [how, bytes] of [
    ["the script's hex text", new TextEncoder().encode(toHex(script))],
    ['the script with its length in front', varBytes().encode(script)],
    ["the script's SHA-256, and so hashes it once too often", sha256(script)],
  ] as const) {
    if (
      ![scriptHashOf(bytes), witnessScriptHashOf(bytes)].some((hashed) =>
        equalBytes(hashed, coin.scriptPubKey),
      )
    )
      continue;
    const problem = `The coin's address was made from ${how}.`;
    yield {
      code: 'wrong-script',
      problem,
      advice: 'This script cannot spend the coin. Correct how the address is made before more is sent to it.',
    };
  }
  const isNested = classifyScript(coin.scriptPubKey).type === 'scripthash' && solution.witness.length > 0;
  const inner = solution.witness.length > 0 ? witnessScriptHashOf(script) : scriptHashOf(script);
  const problem = `The ${name} is not the coin's: it belongs to ${attempt.name(isNested ? scriptHashOf(inner) : inner)}, and the coin is at ${attempt.name(coin.scriptPubKey)}.`;
  for (const guess of guessScripts(attempt, items)) {
    const mended = withScript(guess);
    if (mended) yield { code: 'wrong-script', problem, advice, solution: mended };
  }
  yield {
    code: 'wrong-script',
    problem,
    advice: `${advice} Check also that the input names the right output.`,
  };
}

export function* scriptMismatch(attempt: Attempt): Generator<Finding> {
  const { solution, coin } = attempt;
  const { type } = classifyScript(coin.scriptPubKey);
  if ((type !== 'scripthash' && type !== 'witness_v0_scripthash') || attempt.layout) return;
  const items = itemsOf(solution);
  const last = items.at(-1);
  if (!last) return;
  const program = nestedProgramOf(solution.scriptSig);
  const inferred = inferCoin(solution);
  if (type === 'scripthash' && inferred?.kind === 'p2sh-p2wpkh' && isKey(last)) {
    yield {
      code: 'wrong-key',
      problem: `The key is not the coin's: its nested segwit address is ${attempt.name(inferred.scriptPubKey as Uint8Array)}, and the coin is at ${attempt.name(coin.scriptPubKey)}.`,
      advice: RIGHT_KEY,
    };
    return;
  }
  if (program && witnessProgramOf(program)?.version !== 0) return;

  const name = solution.witness.length > 0 ? 'witness script' : 'redeem script';
  if (!isArgument(last)) {
    yield* wrongScript(attempt, items, name);
    return;
  }
  const missing = {
    code: 'item-missing',
    problem: `The ${name} is missing: no item has the hash that the coin holds.`,
    advice: `Add the ${name} as the last item${solution.witness.length > 0 ? ' of the witness' : ' that the scriptSig pushes'}.`,
  } as const;
  for (const guess of guessScripts(attempt, items)) {
    const mended =
      solution.witness.length > 0
        ? withItems(solution, [...items, guess])
        : { ...solution, scriptSig: buildScript([...items, guess]) };
    if (attempt.layoutOf(mended)) yield { ...missing, solution: mended, isEvident: true };
  }
  yield missing;
}
