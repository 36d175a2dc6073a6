import { addressToScript, scriptToAddress, witnessProgramOf } from '@coinparts/btc-script';
import { DecodeError } from '@coinparts/crypto-binary';
import type { Expression, Tree } from './expression.ts';
import { isRanged, type Key, type Secrets } from './keys/key.ts';
import { KeyReader } from './keys/reader.ts';
import { MAX_TREE_DEPTH } from './limits.ts';
import type { ScriptPlace } from './miniscript/fragment.ts';
import type { Node } from './miniscript/node.ts';
import { CALL, FRAGMENT_NAME, PLAIN_SCRIPT, readScript } from './miniscript/parse.ts';
import { type Network, wrongNetwork } from './network.ts';
import { Scanner } from './scanner.ts';

export interface Parsed {
  readonly expression: Expression;
  readonly network: Network;
  readonly keys: readonly Key[];
  readonly secrets: Secrets;
  /** How many descriptors the text stands for (BIP389). */
  readonly branches: number;
}

const TOP_ONLY = ['sh', 'tr', 'rawtr', 'combo', 'addr', 'raw', 'unused'];
const SEGWIT = ['wpkh', 'wsh'];

class Parser {
  readonly scanner: Scanner;
  readonly keys: KeyReader;
  readonly #network: Network;

  constructor(body: string, network: Network) {
    this.scanner = new Scanner(body);
    this.keys = new KeyReader(this.scanner, network);
    this.#network = network;
  }

  expression(place: 'bare' | 'sh'): Expression {
    const name = this.#nextName();
    if (!SEGWIT.includes(name) && (place !== 'bare' || !TOP_ONLY.includes(name))) {
      return { type: 'script', script: this.#script(place) };
    }
    this.scanner.expect(`${name}(`);
    const expression = this.#contents(name);
    this.scanner.expect(')');
    return expression;
  }

  /** The name of the function that starts here, without moving on. */
  #nextName(): string {
    const call = this.scanner.match(CALL);
    this.scanner.position -= call.length;
    return call.slice(0, -1);
  }

  #contents(name: string): Expression {
    const { scanner, keys } = this;
    switch (name) {
      case 'sh':
        return { type: name, inner: this.expression('sh') };
      case 'wsh':
        return { type: name, script: this.#script('wsh') };
      case 'wpkh':
        return { type: name, key: keys.read('wpkh') };
      case 'combo':
        return { type: name, key: keys.read('bare') };
      case 'rawtr':
        return { type: name, key: keys.read('tr') };
      case 'tr':
        return { type: name, key: keys.read('tr'), tree: scanner.take(',') ? this.#tree(0) : undefined };
      case 'raw':
        return { type: name, scriptPubKey: scanner.hex('a script') };
      case 'addr':
        return this.#address();
      default: {
        const key = keys.read('bare');
        if (isRanged(key))
          throw scanner.error('not-allowed', 'unused() cannot have a wildcard', key.position);
        return { type: 'unused', key };
      }
    }
  }

  #script(place: ScriptPlace): Node {
    const { scanner } = this;
    const name = this.#nextName();
    if (TOP_ONLY.includes(name))
      throw scanner.error('not-allowed', `${name}() may stand only at the top level`);
    if (SEGWIT.includes(name))
      throw scanner.error('not-allowed', `${name}() may stand only at the top level or in sh()`);
    const isPlain = PLAIN_SCRIPT.test(name);
    if (isPlain || place === 'wsh' || place === 'tr') return readScript(scanner, this.keys, place, isPlain);
    const start = scanner.position;
    if (FRAGMENT_NAME.test(name) || scanner.match(/[ascdvjntlu]+:/y)) {
      throw scanner.error('not-allowed', 'miniscript may stand only in wsh() or tr()', start);
    }
    throw scanner.expected('a descriptor function, such as wpkh(KEY) or wsh(SCRIPT)');
  }

  #tree(depth: number): Tree {
    const { scanner } = this;
    if (!scanner.sees('{')) return this.#script('tr');
    if (depth === MAX_TREE_DEPTH)
      throw scanner.error('too-large', `a script tree may be ${MAX_TREE_DEPTH} deep at most`);
    scanner.expect('{');
    const left = this.#tree(depth + 1);
    scanner.expect(',');
    const right = this.#tree(depth + 1);
    scanner.expect('}');
    return [left, right];
  }

  #address(): Expression {
    const start = this.scanner.position;
    const text = this.scanner.match(/[^)]*/y);
    const options = { network: this.#network };
    try {
      // Core's base 58 skips spaces at both ends, and its bech32 does not.
      const scriptPubKey = addressToScript(text.trim(), options);
      if (text === text.trim() || !witnessProgramOf(scriptPubKey)) {
        return { type: 'addr', scriptPubKey, address: scriptToAddress(scriptPubKey, options) as string };
      }
    } catch (error) {
      if (!DecodeError.is(error)) throw error;
      if (error.code === 'wrong-network') throw wrongNetwork('the address', this.#network, start);
    }
    throw this.scanner.error('invalid-address', 'expected an address; look for a mistyped character', start);
  }
}

/** `body` is the text without its checksum. */
export function parse(body: string, network: Network): Parsed {
  const parser = new Parser(body, network);
  const expression = parser.expression('bare');
  parser.scanner.expectEnd();
  const { keys, secrets, branches } = parser.keys;
  return { expression, network, keys, secrets, branches };
}
