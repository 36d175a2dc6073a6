export type NetworkName = 'mainnet' | 'testnet3' | 'testnet4' | 'signet' | 'regtest';

/** What addresses and private keys need of a network, for a chain that is not built in. */
export interface AddressPrefixes {
  readonly pubKeyHashPrefix: number;
  readonly scriptHashPrefix: number;
  readonly bech32Prefix: string;
  /** Needed only for private keys in WIF. */
  readonly wifPrefix?: number;
}

export interface NetworkOption {
  /** Defaults to `'mainnet'`. */
  readonly network?: NetworkName | AddressPrefixes;
}

const TEST = { pubKeyHashPrefix: 0x6f, scriptHashPrefix: 0xc4, bech32Prefix: 'tb', wifPrefix: 0xef };

export const PREFIXES: Readonly<Record<NetworkName, AddressPrefixes>> = {
  mainnet: { pubKeyHashPrefix: 0x00, scriptHashPrefix: 0x05, bech32Prefix: 'bc', wifPrefix: 0x80 },
  testnet3: TEST,
  testnet4: TEST,
  signet: TEST,
  regtest: { pubKeyHashPrefix: 0x6f, scriptHashPrefix: 0xc4, bech32Prefix: 'bcrt', wifPrefix: 0xef },
};

export function prefixesOf(options: NetworkOption): AddressPrefixes {
  // A name passed in place of the options would otherwise mean mainnet, silently.
  if (typeof options !== 'object') throw new TypeError('the network goes in an object: { network }');
  const { network = 'mainnet' } = options;
  if (typeof network === 'object' && typeof network.bech32Prefix === 'string') return network;
  if (typeof network === 'string' && Object.hasOwn(PREFIXES, network)) return PREFIXES[network];
  throw new RangeError(
    `unknown network: use ${Object.keys(PREFIXES).join(', ')} or an object with address prefixes`,
  );
}
