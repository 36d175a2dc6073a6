import { toBytes } from '@coinparts/crypto-binary';

/** What the wire protocol needs of a network. */
export interface NetworkParameters {
  /** The four bytes that start every v1 frame, in wire order. */
  readonly magic: Uint8Array | string;
  readonly port: number;
  /** DNS seeds. */
  readonly seeds?: readonly string[];
}

export type Network = 'mainnet' | 'testnet3' | 'testnet4' | 'signet' | 'regtest' | NetworkParameters;

const NETWORKS: Readonly<Record<Extract<Network, string>, NetworkParameters>> = {
  mainnet: {
    magic: 'f9beb4d9',
    port: 8333,
    seeds: [
      'seed.bitcoin.sipa.be',
      'dnsseed.bluematt.me',
      'seed.bitcoin.jonasschnelli.ch',
      'seed.btc.petertodd.net',
      'seed.bitcoin.sprovoost.nl',
      'dnsseed.emzy.de',
      'seed.bitcoin.wiz.biz',
      'seed.mainnet.achownodes.xyz',
    ],
  },
  testnet3: {
    magic: '0b110907',
    port: 18333,
    seeds: [
      'testnet-seed.bitcoin.jonasschnelli.ch',
      'seed.tbtc.petertodd.net',
      'seed.testnet.bitcoin.sprovoost.nl',
      'testnet-seed.bluematt.me',
      'seed.testnet.achownodes.xyz',
    ],
  },
  testnet4: {
    magic: '1c163f28',
    port: 48333,
    seeds: ['seed.testnet4.bitcoin.sprovoost.nl', 'seed.testnet4.wiz.biz'],
  },
  signet: {
    magic: '0a03cf40',
    port: 38333,
    seeds: ['seed.signet.bitcoin.sprovoost.nl', 'seed.signet.achownodes.xyz'],
  },
  regtest: { magic: 'fabfb5da', port: 18444 },
};

export function getNetworkParameters(
  network: Network = 'mainnet',
): Required<NetworkParameters> & { magic: Uint8Array } {
  const found = typeof network === 'string' && Object.hasOwn(NETWORKS, network) ? NETWORKS[network] : network;
  if (typeof found === 'object' && found?.magic) {
    const magic = toBytes(found.magic, 'magic');
    if (magic.length === 4) return { magic, port: found.port, seeds: [...(found.seeds ?? [])] };
  }
  throw new RangeError(
    `unknown network: use ${Object.keys(NETWORKS).join(', ')} or an object with a 4-byte magic and a port`,
  );
}
