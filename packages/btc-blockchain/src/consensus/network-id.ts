import type { NetworkName } from '@coinparts/btc-script';
import { toBytes, toReversedHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';

/** A built-in network, or another by its genesis block. The block's 80-byte header will do. */
export type NetworkId = NetworkName | { readonly genesis: Uint8Array | string };

const GENESIS_HASHES: Readonly<Record<NetworkName, string>> = {
  mainnet: '000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f',
  testnet3: '000000000933ea01ad0ee984209779baaec3ced90fa3f408719526f8d77f4943',
  testnet4: '00000000da84f2bafbbc53dee25a72ae507ff4914b867c565be350b0da8bf043',
  signet: '00000008819873e925422c1ff0f99f7cc9bbb232af63a077a480a3633bee1ef6',
  regtest: '0f9188f13cb7b2c71f2a335e3a4fc328bf5beb436012afca590b1a11466e2206',
};

export function genesisHashOf(network: NetworkId): string {
  if (typeof network === 'string' && Object.hasOwn(GENESIS_HASHES, network)) return GENESIS_HASHES[network];
  const genesis =
    typeof network === 'object' && network?.genesis ? toBytes(network.genesis, 'genesis') : undefined;
  if (genesis && genesis.length >= 80) return toReversedHex(hash256(genesis.subarray(0, 80)));
  throw new RangeError(
    `unknown network: use ${Object.keys(GENESIS_HASHES).join(', ')} or an object with a genesis block`,
  );
}

/** For messages. */
export function describeNetwork(genesisHash: string): string {
  const known = Object.entries(GENESIS_HASHES).find(([, hash]) => hash === genesisHash);
  return known?.[0] ?? `the network with genesis ${genesisHash}`;
}
