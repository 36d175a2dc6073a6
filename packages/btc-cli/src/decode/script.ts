import { classifyScript, type NetworkName, p2sh, p2wsh, scriptToAddress, toAsm } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { field } from '../io/terminal.ts';
import type { InputOf } from '../transaction-argument.ts';
import { loadCoreJson, type View } from './view.ts';

/** A script with no address of its own is most often a redeem script or a witness script. */
function wrappingAddresses(script: Uint8Array, network: NetworkName): [name: string, address: string][] {
  return Object.entries({ p2sh, p2wsh }).flatMap(([name, wrap]): [string, string][] => {
    try {
      return [[name, scriptToAddress(wrap(script), { network }) as string]];
    } catch (error) {
      // It is too large to be spent that way.
      if (error instanceof RangeError) return [];
      throw error;
    }
  });
}

export function viewScript(script: Uint8Array, network: NetworkName): View {
  const { type } = classifyScript(script);
  const address = scriptToAddress(script, { network });
  const wrapped = address || type === 'nulldata' ? [] : wrappingAddresses(script, network);
  return {
    *lines() {
      yield field('Script', `${type}, ${script.length} byte${script.length === 1 ? '' : 's'}`);
      yield field(' asm', toAsm(script, { signatures: true }));
      yield field(' hex', toHex(script));
      if (address) yield field(' address', address);
      for (const [name, other] of wrapped) yield field(` as ${name}`, other);
    },
    json: async () => ({
      ...(await loadCoreJson()).describeScript(script, { network }),
      ...Object.fromEntries(wrapped),
    }),
  };
}

export function viewAddress({ address, script, networks }: InputOf<'address'>, chosen: NetworkName): View {
  const isChosen = networks.includes(chosen);
  const network = isChosen ? chosen : (networks[0] as NetworkName);
  const inner = viewScript(script, network);
  return {
    *lines() {
      yield field('Address', address);
      yield field(
        'Network',
        isChosen ? network : `${networks.join(', ')}; not ${chosen}, so use it with --network`,
      );
      yield* [...inner.lines()].slice(0, 3);
    },
    json: async () => ({ ...(await inner.json()), networks }),
  };
}
