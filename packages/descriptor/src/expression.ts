// Script expressions (BIPs 381 to 387), and their text.
import { toHex } from '@coinparts/crypto-binary';
import { formatKey, type KeyStyle } from './keys/format.ts';
import type { Key } from './keys/key.ts';
import { formatScript } from './miniscript/format.ts';
import type { Node } from './miniscript/node.ts';

export type Tree = Node | readonly [Tree, Tree];

export type Expression =
  | { readonly type: 'script' | 'wsh'; readonly script: Node }
  | { readonly type: 'wpkh' | 'combo' | 'rawtr' | 'unused'; readonly key: Key }
  | { readonly type: 'sh'; readonly inner: Expression }
  | { readonly type: 'tr'; readonly key: Key; readonly tree?: Tree | undefined }
  | { readonly type: 'addr'; readonly address: string; readonly scriptPubKey: Uint8Array }
  | { readonly type: 'raw'; readonly scriptPubKey: Uint8Array };

/** Trees are at most 128 deep, so recursion is safe. */
export function foldTree<T>(
  tree: Tree,
  leaf: (node: Node, depth: number) => T,
  pair: (left: T, right: T) => T,
): T {
  const visit = (part: Tree, depth: number): T =>
    'fragment' in part ? leaf(part, depth) : pair(visit(part[0], depth + 1), visit(part[1], depth + 1));
  return visit(tree, 0);
}

export function formatExpression(expression: Expression, style: KeyStyle = {}): string {
  switch (expression.type) {
    case 'script':
      return formatScript(expression.script, style);
    case 'wsh':
      return `wsh(${formatScript(expression.script, style)})`;
    case 'sh':
      return `sh(${formatExpression(expression.inner, style)})`;
    case 'tr': {
      const { key, tree } = expression;
      const scripts =
        tree &&
        foldTree(
          tree,
          (node) => formatScript(node, style),
          (left, right) => `{${left},${right}}`,
        );
      return `tr(${formatKey(key, style)}${scripts ? `,${scripts}` : ''})`;
    }
    case 'addr':
      return `addr(${expression.address})`;
    case 'raw':
      return `raw(${toHex(expression.scriptPubKey)})`;
    default:
      return `${expression.type}(${formatKey(expression.key, style)})`;
  }
}
