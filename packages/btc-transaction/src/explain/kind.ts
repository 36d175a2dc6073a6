import { classifyScript, redeemScriptOf, type ScriptType } from '@coinparts/btc-script';
import type { TxInput } from '../types.ts';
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
export function inputKindOf({ scriptSig, witness }: TxInput, scriptPubKey: Uint8Array): InputKind {
  const { type } = classifyScript(scriptPubKey);
  if (type === 'witness_v1_taproot') {
    const annexes = witness.length > 1 && witness.at(-1)?.[0] === 0x50 ? 1 : 0;
    return witness.length - annexes > 1 ? 'p2tr-script' : 'p2tr-key';
  }
  if (type !== 'scripthash') return PLAIN[type] ?? 'other';
  const redeemScript = redeemScriptOf(scriptSig, scriptPubKey);
  const inner = redeemScript && PLAIN[classifyScript(redeemScript).type];
  return inner === 'p2wpkh' || inner === 'p2wsh' ? `p2sh-${inner}` : 'p2sh';
}
