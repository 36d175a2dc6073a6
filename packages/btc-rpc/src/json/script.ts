import {
  buildOutputScript,
  classifyScript,
  isUnspendable,
  type NetworkName,
  Opcode,
  p2wpkh,
  p2wsh,
  parseScript,
  type ScriptType,
  scriptToAddress,
  toAsm,
} from '@coinparts/btc-script';
import { toBytes, toHex } from '@coinparts/crypto-binary';
import { hash160 } from '@coinparts/crypto-binary/hash';
import { inferDescriptor } from '@coinparts/descriptor';

/** What tapscript treats as OP_SUCCESSx, up to OP_NOP10 (BIP342). */
const SUCCESS_OPCODES = [
  80, 98, 126, 127, 128, 129, 131, 132, 133, 134, 137, 138, 141, 142, 149, 150, 151, 152, 153,
];

/** An output script as Core's JSON shows it. With its `witnessScript`, the descriptor shows what a P2WSH hides. */
export function describeScript(
  script: Uint8Array | string,
  options: { readonly network?: NetworkName; readonly witnessScript?: Uint8Array } = {},
): { asm: string; desc: string; hex: string; address?: string; type: ScriptType } {
  const bytes = toBytes(script, 'script');
  return {
    asm: toAsm(bytes),
    desc: inferDescriptor(bytes, options),
    hex: toHex(bytes),
    address: scriptToAddress(bytes, options),
    type: classifyScript(bytes).type,
  };
}

/** Whether it parses, with known opcodes and no push that is too large to run. */
export function hasValidOps(script: Uint8Array): boolean {
  return [...parseScript(script)].every(
    ({ opcode, data, malformed }) => !malformed && opcode <= Opcode.OP_NOP10 && (data?.length ?? 0) <= 520,
  );
}

/** Core offers no address for a script that could not be spent behind one. */
function canWrap(script: Uint8Array): boolean {
  return (
    !isUnspendable(script) &&
    !['scripthash', 'witness_v1_taproot', 'witness_unknown', 'anchor'].includes(
      classifyScript(script).type,
    ) &&
    hasValidOps(script) &&
    ![...parseScript(script)].some(({ opcode }) => SUCCESS_OPCODES.includes(opcode))
  );
}

function segwitFormOf(script: Uint8Array): Uint8Array | undefined {
  const template = classifyScript(script);
  if (template.type === 'pubkeyhash')
    return buildOutputScript({ type: 'witness_v0_keyhash', hash: template.hash });
  if (template.type === 'pubkey')
    return template.publicKey.length === 33 ? p2wpkh(template.publicKey) : undefined;
  const fits =
    template.type === 'multisig'
      ? template.publicKeys.every(({ length }) => length === 33)
      : template.type === 'nonstandard';
  return fits ? p2wsh(script) : undefined;
}

/** Core's decodescript. */
export function decodeScript(script: Uint8Array, network: NetworkName): object {
  // Like Core, and unlike `p2sh`, this gives an address even for a script too long to be spent behind it.
  const p2shOf = (inner: Uint8Array): string | undefined =>
    scriptToAddress(buildOutputScript({ type: 'scripthash', hash: hash160(inner) }), { network });
  const plain = { ...describeScript(script, { network }), hex: undefined };
  if (!canWrap(script)) return plain;
  const segwit = segwitFormOf(script);
  return {
    ...plain,
    p2sh: p2shOf(script),
    segwit: segwit && {
      ...describeScript(segwit, { network, witnessScript: script }),
      'p2sh-segwit': p2shOf(segwit),
    },
  };
}
