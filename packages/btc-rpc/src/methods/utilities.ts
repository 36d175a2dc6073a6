// The methods that need no data.
import { verifyCoreMessage } from '@coinparts/btc-psbt/message';
import {
  addressToScript,
  classifyScript,
  type NetworkName,
  scriptToAddress,
  witnessProgramOf,
} from '@coinparts/btc-script';
import { DecodeError, fromHex, toHex } from '@coinparts/crypto-binary';
import { DescriptorError, deriveAddresses, getDescriptorInfo } from '@coinparts/descriptor';
import { decodeScript } from '../json/script.ts';
import { describeTransaction } from '../json/transaction.ts';
import { type Methods, method } from '../protocol/method.ts';
import { Code, RpcError, refusing } from '../protocol/rpc-error.ts';
import { asRange } from '../protocol/values.ts';
import { readTransaction } from './read-transaction.ts';

/** Deriving holds up every other request, at about a millisecond for each key. */
const MAX_ADDRESSES = 10_000;

export function withDescriptor<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw DescriptorError.is(error)
      ? new RpcError(error.code === 'range' ? Code.badParameter : Code.notFound, error.message)
      : error;
  }
}

function validateAddress(address: string, network: NetworkName): object {
  let script: Uint8Array;
  try {
    script = addressToScript(address, { network });
  } catch (error) {
    if (DecodeError.is(error)) return { isvalid: false, error_locations: [], error: error.message };
    throw error;
  }
  const { type } = classifyScript(script);
  const witness = witnessProgramOf(script);
  return {
    isvalid: true,
    address: scriptToAddress(script, { network }),
    scriptPubKey: toHex(script),
    isscript: type === 'witness_unknown' ? undefined : type !== 'pubkeyhash' && type !== 'witness_v0_keyhash',
    iswitness: Boolean(witness),
    ...(witness &&
      type !== 'anchor' && { witness_version: witness.version, witness_program: toHex(witness.program) }),
  };
}

export function utilityMethods(network: NetworkName): Methods {
  return {
    getdescriptorinfo: method(
      'Analyses a descriptor, and gives its checksum.',
      ['descriptor: string'],
      ([text]) => withDescriptor(() => getDescriptorInfo(text, { network })),
    ),
    deriveaddresses: method(
      "Gives a descriptor's addresses. A range is END or [BEGIN,END].",
      ['descriptor: string', 'range?: any'],
      ([text, given], { count }) =>
        withDescriptor(() => {
          // Core takes a null range for the first index, and not for none.
          const range = count > 1 ? asRange(given ?? 0, MAX_ADDRESSES) : undefined;
          return deriveAddresses(text, { network, range, requireChecksum: true });
        }),
    ),
    decoderawtransaction: method(
      'Shows a transaction as JSON.',
      ['hexstring: string', 'iswitness?: bool'],
      ([hex, isWitness]) => describeTransaction(readTransaction(hex, isWitness), { network }),
    ),
    decodescript: method(
      'Shows a script, and the addresses that would pay to it.',
      ['hexstring: string'],
      ([hex]) =>
        decodeScript(
          refusing(Code.badParameter, '', () => fromHex(hex, 'hexstring')),
          network,
        ),
    ),
    validateaddress: method(
      'Says whether an address is valid on this network, and gives its script.',
      ['address: string'],
      ([address]) => validateAddress(address, network),
    ),
    verifymessage: method(
      'Says whether the key of a P2PKH address signed a message.',
      ['address: string', 'signature: string', 'message: string'],
      ([address, signature, message]) => {
        try {
          return verifyCoreMessage({ address, signature, message }, { network });
        } catch (error) {
          if (!DecodeError.is(error)) throw error;
          const isAboutAddress = error.code === 'invalid-address' || error.code === 'wrong-network';
          throw new RpcError(isAboutAddress ? Code.notFound : Code.wrongType, error.message);
        }
      },
    ),
  };
}
