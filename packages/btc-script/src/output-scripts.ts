import { concatBytes, toBytes } from '@coinparts/crypto-binary';
import { hash160, sha256 } from '@coinparts/crypto-binary/hash';
import { buildScript } from './build.ts';
import { MAX_ITEM_SIZE, MAX_SCRIPT_SIZE } from './limits.ts';
import { Opcode } from './opcodes.ts';
import { isCompressedKey, isStandardKey } from './signature/public-key.ts';
import { classifyScript, type ScriptTemplate } from './templates.ts';

/** Written out, because every P2WPKH input needs one. */
export function keyHashScript(hash: Uint8Array): Uint8Array {
  const script = new Uint8Array(hash.length + 5);
  script[0] = Opcode.OP_DUP;
  script[1] = Opcode.OP_HASH160;
  script[2] = hash.length;
  script.set(hash, 3);
  script[hash.length + 3] = Opcode.OP_EQUALVERIFY;
  script[hash.length + 4] = Opcode.OP_CHECKSIG;
  return script;
}

function assemble(template: ScriptTemplate): Uint8Array {
  switch (template.type) {
    case 'pubkey':
      return buildScript([template.publicKey, Opcode.OP_CHECKSIG]);
    case 'pubkeyhash':
      return keyHashScript(toBytes(template.hash, 'hash'));
    case 'scripthash':
      return buildScript([Opcode.OP_HASH160, template.hash, Opcode.OP_EQUAL]);
    case 'multisig': {
      const { required, publicKeys } = template;
      return buildScript([
        BigInt(required),
        ...publicKeys,
        BigInt(publicKeys.length),
        Opcode.OP_CHECKMULTISIG,
      ]);
    }
    case 'nulldata':
      return concatBytes([Uint8Array.of(Opcode.OP_RETURN), template.pushes]);
    case 'witness_v0_keyhash':
    case 'witness_v0_scripthash':
      return buildScript([Opcode.OP_0, template.hash]);
    case 'witness_v1_taproot':
      return buildScript([Opcode.OP_1, template.outputKey]);
    case 'anchor':
      return buildScript([Opcode.OP_1, Uint8Array.of(0x4e, 0x73)]);
    case 'witness_unknown':
      return buildScript([BigInt(template.version), template.program]);
    default:
      throw new TypeError(`there is no script template of type ${(template as { type: unknown }).type}`);
  }
}

/** The inverse of `classifyScript`. Throws if the parts do not make that type: money sent there could be lost. */
export function buildOutputScript(template: ScriptTemplate): Uint8Array {
  const script = assemble(template);
  if (classifyScript(script).type === template.type) return script;
  throw new RangeError(`these parts do not make a ${template.type} script: check their sizes and counts`);
}

export function p2pkh(publicKeyOrHex: Uint8Array | string): Uint8Array {
  const publicKey = toBytes(publicKeyOrHex, 'publicKey');
  if (!isStandardKey(publicKey)) throw new RangeError('P2PKH needs a public key of 33 or 65 bytes');
  return keyHashScript(hash160(publicKey));
}

export function p2wpkh(publicKeyOrHex: Uint8Array | string): Uint8Array {
  const publicKey = toBytes(publicKeyOrHex, 'publicKey');
  if (!isCompressedKey(publicKey)) throw new RangeError('P2WPKH needs a compressed public key of 33 bytes');
  return assemble({ type: 'witness_v0_keyhash', hash: hash160(publicKey) });
}

function spendable(script: Uint8Array, limit: number): Uint8Array {
  if (script.length <= limit) return script;
  throw new RangeError(`a script of ${script.length} bytes could never be spent here: the limit is ${limit}`);
}

export function p2sh(redeemScriptOrHex: Uint8Array | string): Uint8Array {
  const redeemScript = toBytes(redeemScriptOrHex, 'redeemScript');
  return assemble({ type: 'scripthash', hash: hash160(spendable(redeemScript, MAX_ITEM_SIZE)) });
}

export function p2wsh(witnessScriptOrHex: Uint8Array | string): Uint8Array {
  const witnessScript = toBytes(witnessScriptOrHex, 'witnessScript');
  return assemble({ type: 'witness_v0_scripthash', hash: sha256(spendable(witnessScript, MAX_SCRIPT_SIZE)) });
}
