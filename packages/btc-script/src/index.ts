export { addressToScript, scriptToAddress } from './address.ts';
export { fromExactAsm, toAsm, toExactAsm } from './asm.ts';
export { encodeBase58Check } from './base58.ts';
export { buildScript } from './build.ts';
export { CONSENSUS_FLAGS, ScriptFlag, STANDARD_FLAGS } from './flags.ts';
export type {
  ScriptFailure,
  ScriptPosition,
  ScriptResult,
  ScriptRole,
  ScriptSpend,
  ScriptStep,
  SignatureChecker,
  TaprootCommitments,
} from './interpreter/types.ts';
export { traceScript, verifyScript } from './interpreter/verify.ts';
export type { AddressPrefixes, NetworkName, NetworkOption } from './networks.ts';
export { Opcode, opcodeName } from './opcodes.ts';
export { buildOutputScript, p2pkh, p2sh, p2wpkh, p2wsh } from './output-scripts.ts';
export { type Instruction, isPushOnly, parseScript } from './parse.ts';
export { PrivateKey } from './private-key.ts';
export { type ScriptErrorCode, scriptErrorText } from './script-errors.ts';
export { decodeScriptNumber, encodeScriptNumber } from './script-number.ts';
export { isStrictDer } from './signature/der.ts';
export { convertPublicKey, recoverPublicKey } from './signature/recover.ts';
export { Sighash, sighashName } from './signature/sighash-type.ts';
export { nobleVerifier, type SignatureVerifier } from './signature/verifier.ts';
export { countScripthashSigops, countSigops, countWitnessSigops, redeemScriptOf } from './sigops.ts';
export {
  type SpendInfo,
  type TapLeaf,
  type TaprootOutput,
  type TaprootSpendInfo,
  type TapTree,
  taprootOutput,
  tweakPublicKey,
} from './taproot.ts';
export { tapBranchHash, tapLeafHash } from './taproot-hashes.ts';
export {
  classifyScript,
  isUnspendable,
  type ScriptTemplate,
  type ScriptType,
  type WitnessProgram,
  witnessProgramOf,
} from './templates.ts';
