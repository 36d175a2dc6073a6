import { classifyScript, redeemScriptOf, type ScriptType } from '@coinparts/btc-script';
import { isBytes } from '@coinparts/crypto-binary';
import type { TxInput } from '../types.ts';
import { splitAnnex } from './items.ts';
import type { InputKind } from './types.ts';

const PLAIN: Partial<Record<ScriptType, InputKind>> = {
  pubkey: 'p2pk',
  pubkeyhash: 'p2pkh',
  multisig: 'multisig',
  witness_v0_keyhash: 'p2wpkh',
  witness_v0_scripthash: 'p2wsh',
  anchor: 'anchor',
};

/** How an input spends a coin with this script. */
export function inputKindOf(
  { scriptSig, witness }: Pick<TxInput, 'scriptSig' | 'witness'>,
  scriptPubKey: Uint8Array,
): InputKind {
  if (!isBytes(scriptPubKey))
    throw new TypeError("scriptPubKey: expected the coin's script, as a Uint8Array");
  if (!isBytes(scriptSig) || !Array.isArray(witness))
    throw new TypeError("input: expected one of a Transaction's inputs");
  const { type } = classifyScript(scriptPubKey);
  if (type === 'witness_v1_taproot') return splitAnnex(witness).items.length > 1 ? 'p2tr-script' : 'p2tr-key';
  if (type !== 'scripthash') return PLAIN[type] ?? 'other';
  const redeemScript = redeemScriptOf(scriptSig, scriptPubKey);
  const inner = redeemScript && PLAIN[classifyScript(redeemScript).type];
  return inner === 'p2wpkh' || inner === 'p2wsh' ? `p2sh-${inner}` : 'p2sh';
}
