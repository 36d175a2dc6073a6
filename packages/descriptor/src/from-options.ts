import { isBytes, toHex } from '@coinparts/crypto-binary';
import { DescriptorError } from './descriptor-error.ts';
import { formatPath } from './keys/format.ts';
import { checkOrigin, type KeyOrigin } from './keys/key.ts';
import { MAX_TEXT_LENGTH, MAX_TREE_DEPTH } from './limits.ts';

/** A key expression as text, a public key's bytes, or either of them with an origin and a path. */
export type KeyOptions =
  | string
  | Uint8Array
  | {
      readonly key: string | Uint8Array;
      readonly origin?: KeyOrigin;
      /** What follows an extended key, such as `'/<0;1>/*'`. */
      readonly path?: string;
    };

/** A leaf, or a pair of trees. Text is miniscript. */
export type TreeOptions = DescriptorOptions | string | readonly [TreeOptions, TreeOptions];

export type DescriptorOptions =
  | { readonly type: 'pk' | 'pkh' | 'wpkh' | 'combo' | 'rawtr'; readonly key: KeyOptions }
  | {
      readonly type: 'multi' | 'sortedmulti' | 'multi_a' | 'sortedmulti_a';
      readonly threshold: number;
      readonly keys: readonly KeyOptions[];
    }
  | { readonly type: 'sh' | 'wsh'; readonly script: DescriptorOptions | string }
  | { readonly type: 'tr'; readonly key: KeyOptions; readonly tree?: TreeOptions }
  | { readonly type: 'addr'; readonly address: string }
  | { readonly type: 'raw'; readonly script: Uint8Array | string };

/** Text that fills exactly one argument, so that a cosigner's "key" cannot bring a second one along. */
function argument(value: unknown, what: string): string {
  const text = isBytes(value) ? toHex(value) : value;
  if (typeof text !== 'string') throw new DescriptorError('syntax', `expected ${what}`);
  let depth = 0;
  for (const character of text) {
    depth += '({'.includes(character) ? 1 : ')}'.includes(character) ? -1 : 0;
    if (depth < 0 || character === '#' || (depth === 0 && character === ',')) depth = Number.NaN;
  }
  if (depth !== 0) throw new DescriptorError('syntax', `expected ${what} and nothing more`);
  return text;
}

function keyText(options: KeyOptions): string {
  if (typeof options !== 'object' || options === null || isBytes(options)) return argument(options, 'a key');
  const { key, path = '' } = options;
  const origin = options.origin && checkOrigin(options.origin);
  if (typeof path !== 'string' || !/^(\/|$)/.test(path))
    throw new DescriptorError('syntax', "path: expected text that starts with a slash, such as '/0/*'");
  const prefix = origin ? `[${origin.fingerprint}${formatPath(origin.path)}]` : '';
  return argument(prefix + argument(key, 'a key') + path, 'a key');
}

function argumentsOf(options: DescriptorOptions, depth: number): string[] {
  switch (options?.type) {
    case 'pk':
    case 'pkh':
    case 'wpkh':
    case 'combo':
    case 'rawtr':
      return [keyText(options.key)];
    case 'multi':
    case 'sortedmulti':
    case 'multi_a':
    case 'sortedmulti_a':
      if (!Array.isArray(options.keys)) throw new DescriptorError('syntax', 'keys: expected a list');
      return [argument(`${options.threshold}`, 'a threshold'), ...options.keys.map(keyText)];
    case 'sh':
    case 'wsh':
      return [textOf(options.script, depth + 1)];
    case 'tr':
      return [keyText(options.key), ...(options.tree === undefined ? [] : [textOf(options.tree, depth + 1)])];
    case 'addr':
      return [argument(options.address, 'an address')];
    case 'raw':
      return [argument(options.script, 'a script')];
    default:
      throw new DescriptorError('syntax', 'expected a type of descriptor, such as "wpkh"');
  }
}

/** Only writes the text: the parser judges it, so both ways in have the same rules. */
export function textOf(options: TreeOptions, depth = 0): string {
  if (depth > MAX_TREE_DEPTH + 1) throw new DescriptorError('too-large', 'the options are nested too deeply');
  if (typeof options === 'string') return argument(options, 'a script');
  const text = Array.isArray(options)
    ? `{${options.map((part) => textOf(part, depth + 1))}}`
    : `${(options as DescriptorOptions)?.type}(${argumentsOf(options as DescriptorOptions, depth)})`;
  if (text.length > MAX_TEXT_LENGTH)
    throw new DescriptorError('too-large', 'the options make too long a descriptor');
  return text;
}
