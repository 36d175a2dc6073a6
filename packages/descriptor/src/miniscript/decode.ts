// From a script back to miniscript. A fragment is known by how its script ends, so this reads backwards.
import { decodeScriptNumber, Opcode, parseScript } from '@coinparts/btc-script';
import { equalBytes } from '@coinparts/crypto-binary';
import { DescriptorError } from '../descriptor-error.ts';
import { HARDENED, type SingleKey } from '../keys/key.ts';
import { MAX_MULTI_A_KEYS, MAX_MULTISIG_KEYS, MAX_SCRIPT_SIZE } from '../limits.ts';
import { compile } from './compile.ts';
import { complete, type Reading } from './depth.ts';
import { type Fragment, HASH_SIZES, type HashName, type ScriptPlace } from './fragment.ts';
import type { KeyFinder } from './key-finder.ts';
import { HASH_OPCODES, hasVerifyForm } from './layout.ts';
import { makeNode, type Node } from './node.ts';

type Token = number | Uint8Array;
type OpcodeName = keyof typeof Opcode;

const KEY_SIZES = [32, 33, 65];
const OPENERS: readonly OpcodeName[] = ['OP_IF', 'OP_NOTIF', 'OP_ELSE', 'OP_TOALTSTACK', 'OP_SWAP'];

function need<T>(value: T | undefined | false): T {
  if (!value) throw new DescriptorError('syntax', 'the script is not miniscript');
  return value;
}

function tokensOf(script: Uint8Array): Token[] {
  return [...parseScript(script)].flatMap(({ opcode, data }): Token[] => {
    if (data?.length) return [data];
    return hasVerifyForm(opcode - 1) ? [opcode - 1, Opcode.OP_VERIFY] : [opcode];
  });
}

class Decoder {
  readonly #tokens: Token[];
  readonly #place: ScriptPlace;
  readonly #finder: KeyFinder;

  constructor(script: Uint8Array, place: ScriptPlace, finder: KeyFinder) {
    this.#tokens = tokensOf(script);
    this.#place = place;
    this.#finder = finder;
  }

  /** Expressions side by side. Like Core, it groups them to the left, and as far outside as can be. */
  *sequence(): Reading {
    const nodes = [yield this.#single()];
    while (this.#tokens.length > 0 && !OPENERS.some((name) => this.#endsWith(name)))
      nodes.push(yield this.#single());
    return nodes.reduceRight((left, right) => this.#make({ name: 'and_v' }, left, right));
  }

  #make(fragment: Fragment, ...subs: Node[]): Node {
    return makeNode(fragment, subs, this.#place);
  }

  /** A number in the pattern stands for a push of that many bytes. */
  #endsWith(...pattern: (OpcodeName | number)[]): boolean {
    return pattern.every((part, i) => {
      const token = this.#tokens[this.#tokens.length - pattern.length + i];
      return typeof part === 'string'
        ? token === Opcode[part]
        : typeof token === 'object' && token.length === part;
    });
  }

  #take(...pattern: (OpcodeName | number)[]): Token[] | undefined {
    return this.#endsWith(...pattern) ? this.#tokens.splice(-pattern.length) : undefined;
  }

  #number(max: number): number {
    const token = need(this.#tokens.pop());
    const small = typeof token === 'number' && token <= Opcode.OP_16 ? token - Opcode.OP_1 + 1 : 0;
    const value = typeof token === 'object' && token.length <= 4 ? decodeScriptNumber(token) : small;
    return need(value >= 1 && value <= max && value);
  }

  #key(): SingleKey {
    const token = this.#tokens.pop();
    return need(typeof token === 'object' && this.#finder.byBytes(token));
  }

  #multisig(name: 'multi' | 'multi_a'): Fragment {
    need((name === 'multi_a') === (this.#place === 'tr'));
    if (name === 'multi') {
      const keys = Array.from({ length: this.#number(MAX_MULTISIG_KEYS) }, () => this.#key()).reverse();
      return { name, keys, threshold: this.#number(keys.length) };
    }
    const threshold = this.#number(MAX_MULTI_A_KEYS);
    const keys: SingleKey[] = [];
    while (this.#take('OP_CHECKSIGADD')) keys.push(this.#key());
    need(this.#take('OP_CHECKSIG'));
    keys.push(this.#key());
    need(threshold <= keys.length && keys.length <= MAX_MULTI_A_KEYS);
    return { name, threshold, keys: keys.reverse() };
  }

  #leaf(): Fragment | undefined {
    if (this.#take('OP_0')) return { name: '0' };
    if (this.#take('OP_1')) return { name: '1' };
    if (KEY_SIZES.some((size) => this.#endsWith(size))) return { name: 'pk_k', key: this.#key() };
    const keyHash = this.#take('OP_DUP', 'OP_HASH160', 20, 'OP_EQUAL', 'OP_VERIFY')?.[2];
    if (keyHash) return { name: 'pk_h', key: need(this.#finder.byHash(keyHash as Uint8Array)) };
    if (this.#take('OP_CHECKSEQUENCEVERIFY')) return { name: 'older', lock: this.#number(HARDENED - 1) };
    if (this.#take('OP_CHECKLOCKTIMEVERIFY')) return { name: 'after', lock: this.#number(HARDENED - 1) };
    if (this.#take('OP_CHECKMULTISIG')) return this.#multisig('multi');
    if (this.#take('OP_NUMEQUAL')) return this.#multisig('multi_a');
    for (const name of Object.keys(HASH_SIZES) as HashName[]) {
      const found = this.#take(
        'OP_SIZE',
        1,
        'OP_EQUAL',
        'OP_VERIFY',
        HASH_OPCODES[name],
        HASH_SIZES[name],
        'OP_EQUAL',
      );
      if (found) return { name, hash: found[5] as Uint8Array };
    }
    return undefined;
  }

  *#single(): Reading {
    const leaf = this.#leaf();
    if (leaf) return this.#make(leaf);
    if (this.#take('OP_CHECKSIG')) return this.#make({ name: 'c' }, yield this.#single());
    if (this.#take('OP_VERIFY')) return this.#make({ name: 'v' }, yield this.#single());
    if (this.#take('OP_0NOTEQUAL')) return this.#make({ name: 'n' }, yield this.#single());
    if (this.#take('OP_ENDIF')) return yield this.#conditional();
    if (this.#take('OP_EQUAL')) return yield this.#threshold();
    const name = need((this.#take('OP_BOOLAND') && 'and_b') || (this.#take('OP_BOOLOR') && 'or_b'));
    const right = yield this.#wrapped();
    return this.#make({ name }, yield this.#single(), right);
  }

  *#wrapped(): Reading {
    const name = this.#take('OP_FROMALTSTACK') ? 'a' : 's';
    const inner = yield this.sequence();
    need(this.#take(name === 'a' ? 'OP_TOALTSTACK' : 'OP_SWAP'));
    return this.#make({ name }, inner);
  }

  *#threshold(): Reading {
    const threshold = this.#number(HARDENED - 1);
    const subs: Node[] = [];
    while (this.#take('OP_ADD')) subs.push(yield this.#wrapped());
    subs.push(yield this.#single());
    need(threshold <= subs.length);
    return makeNode({ name: 'thresh', threshold }, subs.reverse(), this.#place);
  }

  *#conditional(): Reading {
    const last = yield this.sequence();
    if (this.#take('OP_DUP', 'OP_IF')) return this.#make({ name: 'd' }, last);
    if (this.#take('OP_SIZE', 'OP_0NOTEQUAL', 'OP_IF')) return this.#make({ name: 'j' }, last);
    if (this.#take('OP_IFDUP', 'OP_NOTIF')) return this.#make({ name: 'or_d' }, yield this.#single(), last);
    if (this.#take('OP_NOTIF')) return this.#make({ name: 'or_c' }, yield this.#single(), last);
    need(this.#take('OP_ELSE'));
    const first = yield this.sequence();
    if (this.#take('OP_IF')) return this.#make({ name: 'or_i' }, first, last);
    need(this.#take('OP_NOTIF'));
    return this.#make({ name: 'andor' }, yield this.#single(), last, first);
  }
}

/** The well-typed miniscript that has exactly this script, if there is one. */
export function decodeScript(script: Uint8Array, place: ScriptPlace, finder: KeyFinder): Node | undefined {
  if (script.length > MAX_SCRIPT_SIZE[place]) return undefined;
  try {
    const node = complete(new Decoder(script, place, finder).sequence());
    // This also refuses leftovers, and pushes and verifies that are not in their shortest form.
    return equalBytes(
      compile(node, (key) => (key as SingleKey).publicKey),
      script,
    )
      ? node
      : undefined;
  } catch (error) {
    if (DescriptorError.is(error)) return undefined;
    throw error;
  }
}
