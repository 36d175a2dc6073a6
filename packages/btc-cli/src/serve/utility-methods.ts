// The methods that need no data.
import type { NetworkName } from '@coinparts/btc-script';
import { fromHex } from '@coinparts/crypto-binary';
import { DescriptorError, deriveAddresses, getDescriptorInfo } from '@coinparts/descriptor';
import { describeTransaction } from '../decoded.ts';
import { decodeScript } from './decode-script.ts';
import { asBoolean, asString, asTransaction, type Methods } from './method.ts';
import { Code, RpcError, refusing } from './rpc-error.ts';

/** Deriving holds up every other request, at about a millisecond for each key. */
const MAX_ADDRESSES = 10_000;

function withDescriptor<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw DescriptorError.is(error)
      ? new RpcError(error.code === 'range' ? Code.badParameter : Code.notFound, error.message)
      : error;
  }
}

function asRange(value: unknown): [number, number] {
  const range = Array.isArray(value) ? value : [0, value];
  if (range.length !== 2 || !range.every(Number.isSafeInteger))
    throw new RpcError(Code.badParameter, 'Range must be specified as end or as [begin,end]');
  if (range[1] - range[0] >= MAX_ADDRESSES)
    throw new RpcError(Code.badParameter, `Range is too large: the limit is ${MAX_ADDRESSES}`);
  return range as [number, number];
}

export function utilityMethods(network: NetworkName): Methods {
  return {
    getdescriptorinfo: {
      params: ['descriptor'],
      run: ([text]) => withDescriptor(() => getDescriptorInfo(asString(text, 'descriptor'), { network })),
    },
    deriveaddresses: {
      params: ['descriptor', 'range?'],
      run: ([text, range]) =>
        withDescriptor(() =>
          deriveAddresses(asString(text, 'descriptor'), {
            network,
            range: range === undefined ? undefined : asRange(range),
            requireChecksum: true,
          }),
        ),
    },
    decoderawtransaction: {
      params: ['hexstring', 'iswitness?'],
      run([hex, isWitness]) {
        const tx = asTransaction(hex, 'hexstring');
        const isOtherForm =
          isWitness !== undefined &&
          (asBoolean(isWitness, 'iswitness')
            ? tx.inputs.length === 0 && tx.outputs.length > 0
            : tx.hasWitness());
        if (isOtherForm)
          throw new RpcError(
            Code.undecodable,
            'TX decode failed: it is not in the form that iswitness names',
          );
        return describeTransaction(tx, network);
      },
    },
    decodescript: {
      params: ['hexstring'],
      run: ([hex]) =>
        decodeScript(
          refusing(Code.badParameter, '', () => fromHex(asString(hex, 'hexstring'), 'hexstring')),
          network,
        ),
    },
  };
}
