import { toHex } from '@coinparts/crypto-binary';
import { formatKey, type KeyStyle } from '../keys/format.ts';
import { flatten } from './depth.ts';
import type { Node } from './node.ts';

function is(node: Node, name: string): boolean {
  return node.fragment.name === name;
}

/** The letter and what it wraps, if the node is written as a wrapper. Short forms always win, as in Core. */
function asWrapper({ fragment: { name }, subs: [x, y] }: Node): [string, Node] | undefined {
  if (name === 'and_v') return is(y, '1') ? ['t', x] : undefined;
  if (name === 'or_i') return is(x, '0') ? ['l', y] : is(y, '0') ? ['u', x] : undefined;
  if (name === 'c' && 'key' in x.fragment) return undefined;
  return 'ascdvjn'.includes(name) ? [name, x] : undefined;
}

function asCall({ fragment, subs }: Node, style: KeyStyle): [string, ...(string | Node)[]] {
  if ('key' in fragment) return [fragment.name, formatKey(fragment.key, style)];
  if ('lock' in fragment) return [fragment.name, `${fragment.lock}`];
  if ('hash' in fragment) return [fragment.name, toHex(fragment.hash)];
  if ('keys' in fragment) {
    const keys = fragment.keys.map((key) => formatKey(key, style));
    return [`${fragment.isSorted ? 'sorted' : ''}${fragment.name}`, `${fragment.threshold}`, ...keys];
  }
  if (fragment.name === 'thresh') return ['thresh', `${fragment.threshold}`, ...subs];
  const [x, y, z] = subs;
  if (fragment.name === 'c') return [is(x, 'pk_k') ? 'pk' : 'pkh', ...asCall(x, style).slice(1)];
  return fragment.name === 'andor' && is(z, '0') ? ['and_n', x, y] : [fragment.name, ...subs];
}

export function formatScript(root: Node, style: KeyStyle): string {
  const partsOf = (node: Node): (string | Node)[] => {
    const wrapper = asWrapper(node);
    if (wrapper) return [asWrapper(wrapper[1]) ? wrapper[0] : `${wrapper[0]}:`, wrapper[1]];
    const [name, ...args] = asCall(node, style);
    return args.length === 0 ? [name] : [name, ...args.flatMap((arg, i) => [i === 0 ? '(' : ',', arg]), ')'];
  };
  return flatten<string>(root, partsOf).join('');
}
