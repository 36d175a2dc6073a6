import { type AddressPrefixes, type NetworkName, scriptToAddress } from '@coinparts/btc-script';
import { DescriptorError } from './descriptor-error.ts';

/** What descriptors need of a network, for a chain that is not built in. */
export interface DescriptorNetwork extends AddressPrefixes {
  /** The four version bytes of extended keys, as a number. Needed only for such keys. */
  readonly xpubPrefix?: number;
  readonly xprvPrefix?: number;
}

export interface NetworkOption {
  /** Defaults to `'mainnet'`. */
  readonly network?: NetworkName | DescriptorNetwork;
}

export type Network = NonNullable<NetworkOption['network']>;

export interface KeyVersions {
  readonly public: number;
  readonly private: number;
}

export const MAIN_VERSIONS: KeyVersions = { public: 0x0488b21e, private: 0x0488ade4 };
export const TEST_VERSIONS: KeyVersions = { public: 0x043587cf, private: 0x04358394 };

export function networkOf(options: NetworkOption): Network {
  // btc-script knows the networks, and throws here for one that does not exist.
  scriptToAddress(new Uint8Array(0), options);
  const network = options.network ?? 'mainnet';
  for (const name of ['xpubPrefix', 'xprvPrefix'] as const) {
    const prefix = typeof network === 'string' ? 0 : (network[name] ?? 0);
    if (prefix >>> 0 !== prefix) throw new TypeError(`network.${name}: expected four bytes, as a number`);
  }
  return network;
}

export function keyVersionsOf(network: Network): KeyVersions | undefined {
  if (typeof network === 'string') return network === 'mainnet' ? MAIN_VERSIONS : TEST_VERSIONS;
  if (network.xpubPrefix === undefined) return undefined;
  return { public: network.xpubPrefix, private: network.xprvPrefix ?? 0 };
}

/** For a key, an address or a wallet that is not of the network that was asked for. */
export function wrongNetwork(what: string, network: Network, position?: number): DescriptorError {
  const asked = typeof network === 'string' ? network : 'the given network';
  const actual = asked === 'mainnet' ? 'a test network' : 'another network';
  return new DescriptorError('wrong-network', `${what} is for ${actual}, not for ${asked}`, position);
}
