// A script that holds a key's hash, and is given no key, another key, or the key in another form.
import {
  buildOutputScript,
  convertPublicKey,
  Opcode,
  parseScript,
  recoverPublicKey,
} from '@coinparts/btc-script';
import { equalBytes, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import type { Attempt, Finding } from '../attempt.ts';
import type { Budget } from '../budget.ts';
import { readDer } from '../der.ts';
import { scriptHashOf, witnessKeyHashOf } from '../infer.ts';
import {
  EMPTY,
  formsOfKey,
  type Items,
  includesItem,
  isKey,
  isSchnorrSignature,
  maybeSignature,
  xOnly,
} from '../items.ts';
import { assemble, type Layout } from '../layout.ts';
import { NEAR } from '../lists.ts';
import { counted } from '../wording.ts';
import { NEW_ADDRESS } from './faulty-script.ts';

export const RIGHT_KEY =
  "Sign with the key of the coin's address: check the derivation path, and that the input names the right output.";

/** The keys for which an ECDSA signature of this digest is valid, each compressed and not. */
export function recoverKeys(signature: Uint8Array, digest: Uint8Array, budget?: Budget): Uint8Array[] {
  budget?.charge(2);
  return [0, 1].flatMap((id) => {
    const key = recoverPublicKey(signature, digest, id);
    return key ? [key, convertPublicKey(key, { compressed: false }) as Uint8Array] : [];
  });
}

/** The hashes in each OP_DUP OP_HASH160 <hash> of a script. */
function keyHashesIn(script: Uint8Array): Uint8Array[] {
  const hashes: Uint8Array[] = [];
  let [first, second] = [-1, -1];
  for (const { opcode, data } of parseScript(script)) {
    if (first === Opcode.OP_DUP && second === Opcode.OP_HASH160 && data?.length === 20) hashes.push(data);
    [first, second] = [second, opcode];
  }
  return hashes;
}

function formOf(key: Uint8Array): string {
  if (isKey(key)) return key.length === 33 ? `compressed, with the prefix 0${key[0]}` : 'uncompressed';
  return key.length === 32 ? 'x-only' : `in ${counted(key.length, 'byte')} with no valid prefix`;
}

/** For each signature, the key with one of these hashes that made it, if it can be recovered or is known. */
function* signersOf(attempt: Attempt, layout: Layout, hashes: Items): Generator<[number, Uint8Array]> {
  if (hashes.every((hash) => layout.args.some((item) => equalBytes(hash160(item), hash)))) return;
  const request = attempt.requestFor(layout);
  const isWanted = (key: Uint8Array): boolean =>
    includesItem(hashes, hash160(key)) && !includesItem(layout.args, key);
  const known = attempt
    .knownKeys()
    .flatMap((key) => [key, xOnly(key)])
    .find(isWanted);
  for (const [at, item] of [...layout.args.entries()].slice(0, NEAR)) {
    const der = layout.version === 'taproot' ? undefined : readDer(item);
    const marked = { ...request, hashType: der?.rest.length === 1 ? (der.rest[0] as number) : 1 };
    const digest =
      der && !known && attempt.context.canVerify(attempt.index, marked) && attempt.digest(marked);
    const key = digest ? recoverKeys(der.compact, digest, attempt.budget).find(isWanted) : known;
    if (key && maybeSignature(item)) yield [at, key];
  }
}

function addressOfKey(attempt: Attempt, { kind }: Layout, key: Uint8Array): string | undefined {
  if (kind === 'p2pkh') return attempt.name(buildOutputScript({ type: 'pubkeyhash', hash: hash160(key) }));
  if (kind === 'p2wpkh') return attempt.name(witnessKeyHashOf(key));
  return kind === 'p2sh-p2wpkh' ? attempt.name(scriptHashOf(witnessKeyHashOf(key))) : undefined;
}

function* otherForm(attempt: Attempt, layout: Layout, hashes: Items): Generator<Finding> {
  for (const [at, item] of [...layout.args.entries()].slice(0, NEAR)) {
    if (includesItem(hashes, hash160(item)) || (layout.version === 'taproot' && isSchnorrSignature(item)))
      continue;
    attempt.budget.charge(0.5);
    const key = [...formsOfKey(item), xOnly(item)].find((form) => includesItem(hashes, hash160(form)));
    if (!key) continue;
    yield {
      code: 'wrong-key-form',
      problem: `The key is right, but the coin holds the hash of another form of it: it is given ${formOf(item)}, and is needed ${formOf(key)}.`,
      advice: `Give it, to the signer too, as ${toHex(key)}.`,
      solution: assemble(layout, layout.args.with(at, key)),
      isEvident: true,
    };
  }
}

function* otherOrMissing(attempt: Attempt, layout: Layout, hashes: Items): Generator<Finding> {
  const { args, script } = layout;
  const { code, stack } = attempt.failure;
  const isPlain = script.length === 25;
  const missing = {
    code: 'item-missing',
    problem: 'The public key is missing: the script holds only its hash.',
    advice: 'Put the key right after its signature.',
  } as const;
  const [hashed, wanted] = [stack.at(-2), stack.at(-1)];
  const isMismatch = code === 'EQUALVERIFY' && hashed && wanted && includesItem(hashes, wanted);
  const offered = isMismatch ? args.find((item) => equalBytes(hash160(item), hashed)) : undefined;
  const isOtherKey =
    offered &&
    (isKey(offered) || (layout.version === 'taproot' && offered.length === 32)) &&
    !args.some((item) => equalBytes(hash160(item), wanted as Uint8Array));
  const address = isOtherKey && addressOfKey(attempt, layout, offered);
  const other =
    isOtherKey &&
    ({
      code: 'wrong-key',
      problem: `The key ${toHex(offered)} is not the coin's: ${address ? `its address is ${address}, and the coin is at ${attempt.name(attempt.coin.scriptPubKey)}` : `its hash is ${toHex(hashed as Uint8Array)}, and the script holds ${toHex(wanted as Uint8Array)}`}.`,
    } as const);

  for (const [at, key] of signersOf(attempt, layout, hashes)) {
    const next = args[at + 1];
    const replaced = assemble(layout, args.toSpliced(at + 1, 1, key));
    if (other)
      yield {
        ...other,
        advice: `The signature is by the right key, so give that one: ${toHex(key)}.`,
        solution: replaced,
      };
    else if (next && next.length > 0 && isPlain) {
      const problem = `The item after the signature has ${counted(next.length, 'byte')}, and is not a public key.`;
      yield {
        code: 'wrong-key-form',
        problem,
        advice: `Give the key itself: ${toHex(key)}.`,
        solution: replaced,
      };
    } else {
      yield {
        ...missing,
        solution: assemble(layout, args.toSpliced(at + 1, 0, key)),
        isEvident: isPlain && args.length === 1,
      };
      if (next && equalBytes(next, EMPTY)) yield { ...missing, solution: replaced };
    }
  }
  if (other) yield { ...other, advice: RIGHT_KEY };
  else if (isPlain && args.filter(({ length }) => length > 0).length === 1 && args.some(maybeSignature))
    yield missing;
}

export function* wrongKey(attempt: Attempt): Generator<Finding> {
  const { layout, failure } = attempt;
  if (!layout) return;
  if (failure.code === 'WITNESS_PUBKEYTYPE') {
    yield {
      code: 'wrong-key-form',
      problem: 'The address was made from an uncompressed key, which nodes do not relay in segwit (BIP143).',
      advice: `Only a miner can include this spend. Use compressed keys. ${NEW_ADDRESS}`,
    };
  }
  const hashes = keyHashesIn(layout.script);
  if (hashes.length === 0) return;
  yield* otherForm(attempt, layout, hashes);
  if (attempt.soundLayout) yield* otherOrMissing(attempt, layout, hashes);
}
