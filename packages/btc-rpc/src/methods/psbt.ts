import { Psbt, PsbtError } from '@coinparts/btc-psbt';
import type { NetworkName } from '@coinparts/btc-script';
import { asKind, type Methods, method } from '../protocol/method.ts';
import { Code, RpcError, refusing } from '../protocol/rpc-error.ts';

function asPsbt(value: unknown): Psbt {
  return refusing(Code.undecodable, 'TX decode failed: ', () => Psbt.decode(asKind(value, 'string', 'psbt')));
}

function combine(list: readonly unknown[]): string {
  const [first, ...others] = list.map(asPsbt);
  if (!first) throw new RpcError(Code.badParameter, "Parameter 'txs' cannot be empty");
  try {
    return others.reduce((combined, other) => combined.combine(other), first).toBase64();
  } catch (error) {
    throw PsbtError.is(error)
      ? new RpcError(Code.badParameter, `PSBTs not compatible: ${error.message}`)
      : error;
  }
}

export function psbtMethods(network: NetworkName): Methods {
  return {
    decodepsbt: method('Shows a PSBT as JSON.', ['psbt: string'], ([text]) =>
      asPsbt(text).toJSON({ network }),
    ),
    combinepsbt: method('Merges PSBTs of one transaction.', ['txs: array'], ([list]) => combine(list)),
    finalizepsbt: method(
      'Finalizes the inputs that it can. If all then pass, and extract is not false, it gives the transaction.',
      ['psbt: string', 'extract?: bool'],
      ([text, extract = true]) => {
        const psbt = asPsbt(text).finalize();
        const complete = psbt.analyze({ network }).next === 'extractor';
        const tx = complete && extract ? psbt.extract() : undefined;
        return { ...(tx ? { hex: tx.toHex() } : { psbt: psbt.toBase64() }), complete };
      },
    ),
  };
}
