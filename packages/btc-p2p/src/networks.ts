import { equalBytes, toBytes, varBytes } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';

/** What the wire protocol needs of a network. */
export interface NetworkParameters {
  /** The four bytes that start every v1 frame, in wire order. */
  readonly magic: Uint8Array | string;
  readonly port: number;
  /** DNS seeds. */
  readonly seeds?: readonly string[];
}

/** A custom signet (BIP325). Its magic comes from its challenge, and its port defaults to signet's. */
interface Signet extends Partial<NetworkParameters> {
  readonly signetChallenge: Uint8Array | string;
}

export type Network = 'mainnet' | 'testnet3' | 'testnet4' | 'signet' | 'regtest' | NetworkParameters | Signet;

/** The seeds are those of Bitcoin Core 31.99. */
const NETWORKS: Readonly<Record<Extract<Network, string>, NetworkParameters>> = {
  mainnet: {
    magic: 'f9beb4d9',
    port: 8333,
    seeds: [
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

/** The built-in network with this magic. */
export function findNetwork(magic: Uint8Array): NetworkParameters | undefined {
  return Object.values(NETWORKS).find((known) => equalBytes(toBytes(known.magic), magic));
}

function signetOf(signet: Signet): NetworkParameters {
  const { signetChallenge, magic: given, port = NETWORKS.signet.port, seeds = [] } = signet;
  // A copy of the public signet's parameters brings its magic and its seeds, which belong to another challenge.
  const isOwn = given !== undefined && findNetwork(toBytes(given, 'magic')) !== NETWORKS.signet;
  const magic = isOwn
    ? given
    : hash256(varBytes().encode(toBytes(signetChallenge, 'signetChallenge'))).slice(0, 4);
  const isPublic = findNetwork(toBytes(magic)) === NETWORKS.signet;
  return { magic, port, seeds: seeds.filter((seed) => isPublic || !NETWORKS.signet.seeds?.includes(seed)) };
}

/** An object with the magic of a built-in network, such as btc-blockchain's `getNetwork` gives, may omit the port. */
export function getNetworkParameters(
  network: Network = 'mainnet',
): Required<NetworkParameters> & { magic: Uint8Array } {
  const given = typeof network === 'string' && Object.hasOwn(NETWORKS, network) ? NETWORKS[network] : network;
  const found = (given as Signet)?.signetChallenge === undefined ? given : signetOf(given as Signet);
  const magic = typeof found === 'object' && found?.magic ? toBytes(found.magic, 'magic') : undefined;
  if (typeof found !== 'object' || magic?.length !== 4)
    throw new RangeError(
      `unknown network: use ${Object.keys(NETWORKS).join(', ')}, or an object with a signetChallenge, or with a 4-byte magic and a port`,
    );
  return { magic, port: found.port ?? (findNetwork(magic)?.port as number), seeds: [...(found.seeds ?? [])] };
}
