import {
  buildOutputScript,
  p2pkh,
  p2sh,
  p2wpkh,
  p2wsh,
  type SpendInfo,
  type TapTree,
  taprootOutput,
} from '@coinparts/btc-script';
import { type Expression, foldTree } from './expression.ts';
import type { Key } from './keys/key.ts';
import { compile } from './miniscript/compile.ts';

export interface Output extends SpendInfo {
  readonly scriptPubKey: Uint8Array;
}

function nested({ scriptPubKey, ...inner }: Output): Output {
  return { scriptPubKey: p2sh(scriptPubKey), redeemScript: scriptPubKey, ...inner };
}

function combo(publicKey: Uint8Array): Output[] {
  const legacy = [buildOutputScript({ type: 'pubkey', publicKey }), p2pkh(publicKey)].map((scriptPubKey) => ({
    scriptPubKey,
  }));
  if (publicKey.length !== 33) return legacy;
  return [...legacy, { scriptPubKey: p2wpkh(publicKey) }, nested({ scriptPubKey: p2wpkh(publicKey) })];
}

/** One output, but two or four for combo() and none for unused(). */
export function outputsOf(expression: Expression, publicKeyOf: (key: Key) => Uint8Array): Output[] {
  switch (expression.type) {
    case 'script':
      return [{ scriptPubKey: compile(expression.script, publicKeyOf) }];
    case 'wpkh':
      return [{ scriptPubKey: p2wpkh(publicKeyOf(expression.key)) }];
    case 'wsh': {
      const witnessScript = compile(expression.script, publicKeyOf);
      return [{ scriptPubKey: p2wsh(witnessScript), witnessScript }];
    }
    case 'sh':
      return outputsOf(expression.inner, publicKeyOf).map(nested);
    case 'tr': {
      const { key, tree } = expression;
      const scripts =
        tree &&
        foldTree<TapTree>(
          tree,
          (node) => ({ script: compile(node, publicKeyOf) }),
          (left, right) => [left, right],
        );
      const { scriptPubKey, ...taproot } = taprootOutput(publicKeyOf(key), scripts);
      return [{ scriptPubKey, taproot }];
    }
    case 'rawtr': {
      const outputKey = publicKeyOf(expression.key).subarray(1);
      return [{ scriptPubKey: buildOutputScript({ type: 'witness_v1_taproot', outputKey }) }];
    }
    case 'combo':
      return combo(publicKeyOf(expression.key));
    case 'unused':
      return [];
    default:
      return [{ scriptPubKey: expression.scriptPubKey.slice() }];
  }
}
