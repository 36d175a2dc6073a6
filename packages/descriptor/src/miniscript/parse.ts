import { HARDENED, type Key } from '../keys/key.ts';
import type { KeyReader } from '../keys/reader.ts';
import {
  MAX_BARE_MULTISIG_KEYS,
  MAX_MULTI_A_KEYS,
  MAX_MULTISIG_KEYS,
  MAX_THRESH_ARGUMENTS,
} from '../limits.ts';
import type { Scanner } from '../scanner.ts';
import { complete, type Reading } from './depth.ts';
import {
  type Combinator,
  type Fragment,
  HASH_SIZES,
  type HashName,
  type ScriptPlace,
  type Wrapper,
} from './fragment.ts';
import { makeKeyCheck, makeNode, type Node } from './node.ts';
import { checkSanity, insane } from './sanity.ts';

/** The functions that are descriptors in their own right, to which miniscript's rules do not apply. */
export const PLAIN_SCRIPT = /^(pkh?|(sorted)?multi(_a)?)$/;
export const FRAGMENT_NAME =
  /^(pk_[kh]|older|after|sha256|hash256|ripemd160|hash160|thresh|andor|and_[vbn]|or_[bcdi])$/;
export const CALL = /[a-z_0-9]+\(/y;

/** Reads the script of bare, sh(), wsh() or one leaf of tr(). */
class ScriptReader {
  readonly #scanner: Scanner;
  readonly #keys: KeyReader;
  readonly #place: ScriptPlace;
  readonly #start: number;

  constructor(scanner: Scanner, keys: KeyReader, place: ScriptPlace) {
    this.#scanner = scanner;
    this.#keys = keys;
    this.#place = place;
    this.#start = scanner.position;
  }

  *expression(): Reading {
    const scanner = this.#scanner;
    const start = scanner.position;
    const wrappers = scanner.match(/[a-z]+:/y).slice(0, -1);
    const unknown = wrappers.search(/[^ascdvjntlu]/);
    if (unknown >= 0)
      throw scanner.error('syntax', 'expected a wrapper: one of a s c d v j n t l u', start + unknown);
    const position = scanner.position;
    const constant = scanner.match(/[01](?!\w)/y) as '0' | '1' | '';
    let node = constant ? this.#make({ name: constant }, [], position) : yield* this.#call();
    for (let i = wrappers.length - 1; i >= 0; i--) node = this.#wrap(wrappers[i] as string, node, start + i);
    return node;
  }

  #make(fragment: Fragment, subs: readonly Node[], position: number): Node {
    return makeNode(fragment, subs, this.#place, position);
  }

  #wrap(letter: string, node: Node, position: number): Node {
    if (!'tlu'.includes(letter)) return this.#make({ name: letter as Wrapper }, [node], position);
    const constant = this.#make({ name: letter === 't' ? '1' : '0' }, [], position);
    const subs = letter === 'l' ? [constant, node] : [node, constant];
    return this.#make({ name: letter === 't' ? 'and_v' : 'or_i' }, subs, position);
  }

  *#call(): Reading {
    const scanner = this.#scanner;
    const position = scanner.position;
    const name = scanner.match(CALL).slice(0, -1);
    if (!PLAIN_SCRIPT.test(name) && !FRAGMENT_NAME.test(name)) {
      scanner.position = position;
      throw scanner.expected('a script, such as pk(KEY) or and_v(X,Y)');
    }
    const node = /^(and|or_|thresh)/.test(name)
      ? yield* this.#branch(name, position)
      : this.#leaf(name, position);
    scanner.expect(')');
    return node;
  }

  *#branch(name: string, position: number): Reading {
    const scanner = this.#scanner;
    const subs: Node[] = [];
    if (name === 'thresh') {
      const start = scanner.position;
      const threshold = scanner.integer('a threshold', 1, MAX_THRESH_ARGUMENTS);
      while (subs.length <= MAX_THRESH_ARGUMENTS && this.#hasMore()) subs.push(yield this.expression());
      this.#checkThreshold(threshold, subs.length, start);
      return this.#make({ name, threshold }, subs, position);
    }
    while (subs.length < (name === 'andor' ? 3 : 2)) {
      if (subs.length > 0) scanner.expect(',');
      subs.push(yield this.expression());
    }
    if (name !== 'and_n') return this.#make({ name: name as Combinator }, subs, position);
    return this.#make({ name: 'andor' }, [...subs, this.#make({ name: '0' }, [], position)], position);
  }

  #leaf(name: string, position: number): Node {
    if (name === 'pk' || name === 'pkh') {
      const key = this.#keys.read(this.#place);
      return makeKeyCheck({ name: name === 'pk' ? 'pk_k' : 'pk_h', key }, this.#place, position);
    }
    return this.#make(this.#fragment(name, position), [], position);
  }

  #fragment(name: string, position: number): Fragment {
    if (name === 'pk_k' || name === 'pk_h') return { name, key: this.#keys.read(this.#place) };
    if (name === 'older' || name === 'after')
      return { name, lock: this.#scanner.integer('a lock time', 1, HARDENED - 1) };
    if (name.includes('multi')) return this.#multisig(name, position);
    return { name: name as HashName, hash: this.#scanner.hex('a hash', HASH_SIZES[name as HashName]) };
  }

  #multisig(written: string, position: number): Fragment {
    const scanner = this.#scanner;
    const place = this.#place;
    const name = place === 'tr' ? 'multi_a' : 'multi';
    const isSorted = written.startsWith('sorted');
    const isNested = position !== this.#start;
    if (!written.endsWith(name)) {
      const detail = `expected ${isSorted ? 'sorted' : ''}${name}() ${place === 'tr' ? 'inside' : 'outside'} tr()`;
      throw scanner.error('not-allowed', detail, position);
    }
    if (isSorted && isNested)
      throw scanner.error('not-allowed', `${written}() cannot be part of a miniscript`, position);
    const limit =
      place === 'tr' ? MAX_MULTI_A_KEYS : place === 'bare' ? MAX_BARE_MULTISIG_KEYS : MAX_MULTISIG_KEYS;
    const start = scanner.position;
    const threshold = scanner.integer('a threshold', 1, limit);
    const keys: Key[] = [];
    while (this.#hasMore()) {
      if (keys.length === limit)
        throw scanner.error('too-large', `${written}() may have ${limit} keys at most here`);
      if (isNested && scanner.sees('musig(')) {
        throw scanner.error(
          'not-allowed',
          `Core does not read musig() in a ${name}() that is part of a miniscript`,
        );
      }
      keys.push(this.#keys.read(place));
    }
    this.#checkThreshold(threshold, keys.length, start);
    return { name, threshold, keys, isSorted };
  }

  #hasMore(): boolean {
    if (this.#scanner.sees(')')) return false;
    if (this.#scanner.take(',')) return true;
    throw this.#scanner.expected('"," or ")"');
  }

  #checkThreshold(threshold: number, count: number, position: number): void {
    if (threshold <= count) return;
    throw this.#scanner.error(
      'syntax',
      `expected a threshold of at most ${count}, the number of choices`,
      position,
    );
  }
}

export function readScript(scanner: Scanner, keys: KeyReader, place: ScriptPlace, isPlain: boolean): Node {
  const node = complete(new ScriptReader(scanner, keys, place).expression());
  if (isPlain) return node;
  checkSanity(node);
  if (!node.costs.satisfy) throw insane('the script can never be satisfied', node.position);
  return node;
}
