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

const PREFIXES: Readonly<Record<NetworkName, AddressPrefixes>> = {
  mainnet: { pubKeyHashPrefix: 0x00, scriptHashPrefix: 0x05, bech32Prefix: 'bc', wifPrefix: 0x80 },
  testnet3: TEST,
  testnet4: TEST,
  signet: TEST,
  regtest: { pubKeyHashPrefix: 0x6f, scriptHashPrefix: 0xc4, bech32Prefix: 'bcrt', wifPrefix: 0xef },
};

/** For an address or a key with the wrong prefix: the built-in networks whose prefix it has. */
export function describeOtherNetwork(matches: (prefixes: AddressPrefixes) => boolean): string {
  const names = Object.entries(PREFIXES).flatMap(([name, prefixes]) => (matches(prefixes) ? [name] : []));
  return `it belongs to another network${names.length ? ` (${names.join(', ')})` : ''}`;
}

/** Fields of our own networks, and of bitcoinjs-lib's, @scure's, bitcore's and bcoin's. */
const NETWORK_FIELDS = ['bech32Prefix', 'genesis', 'bech32', 'pubKeyHash', 'pubkeyhash', 'addressPrefix'];

function isByte(value: number): boolean {
  return value === (value & 0xff);
}

export function prefixesOf(options: NetworkOption): AddressPrefixes {
  // A network passed in place of the options would otherwise mean mainnet, silently.
  if (
    typeof options !== 'object' ||
    options === null ||
    (options.network === undefined && NETWORK_FIELDS.some((field) => field in options))
  )
    throw new TypeError('the network goes in an object: { network }');
  const { network = 'mainnet' } = options;
  if (
    typeof network === 'object' &&
    typeof network?.bech32Prefix === 'string' &&
    isByte(network.pubKeyHashPrefix) &&
    isByte(network.scriptHashPrefix)
  )
    return network;
  if (typeof network === 'string' && Object.hasOwn(PREFIXES, network)) return PREFIXES[network];
  throw new RangeError(
    `unknown network: use ${Object.keys(PREFIXES).join(', ')} or an object with pubKeyHashPrefix, scriptHashPrefix and bech32Prefix`,
  );
}
