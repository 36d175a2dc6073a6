import { type NetworkName, ScriptFlag } from '@coinparts/btc-script';
import { BuildMessage, equalBytes, fromHex, toBytes, toHex } from '@coinparts/crypto-binary';
import { hash256 } from '@coinparts/crypto-binary/hash';
import { requireOptions } from '../block/arguments.ts';
import type { ProofOfWorkOptions } from '../block/proof-of-work.ts';
import { KNOWN_SNAPSHOTS, type KnownSnapshot } from './known-snapshots.ts';

/** The first height at which each buried soft fork applies (BIP90). */
export interface Activation {
  readonly bip34: number;
  readonly dersig: number;
  readonly cltv: number;
  readonly csv: number;
  readonly segwit: number;
}

/** A soft fork that miners signal for (BIP9). Times are median times. */
export interface Deployment {
  readonly bit: number;
  readonly startTime: number | 'always' | 'never';
  readonly timeout?: number;
  readonly minActivationHeight?: number;
  /** How many blocks of one `period` must signal. */
  readonly threshold: number;
  readonly period: number;
}

/** All that a `Chain` needs of a network. For your own, change a copy of what `getNetwork` gives. */
export interface ChainNetwork extends ProofOfWorkOptions {
  /** The whole block. */
  readonly genesis: Uint8Array | string;
  readonly powLimit: bigint;
  /** Seconds for each block. */
  readonly targetSpacing: number;
  /** Blocks from one change of difficulty to the next. */
  readonly retargetInterval: number;
  readonly halvingInterval: number;
  readonly activation: Activation;
  /** The four bytes before each block in a block file, as hex. */
  readonly magic?: string;
  readonly noRetargeting?: boolean;
  /** A block that is two spacings late takes the easiest target. */
  readonly allowMinDifficulty?: boolean;
  readonly enforceBip94?: boolean;
  /** The script that every block must satisfy (BIP325). */
  readonly signetChallenge?: Uint8Array | string;
  readonly deployments?: Readonly<Record<string, Deployment>>;
  /** Blocks, by hash, with the flags that replace P2SH, WITNESS and TAPROOT for them. */
  readonly scriptFlagExceptions?: Readonly<Record<string, number>>;
  /** Blocks, by hash, that may repeat an unspent transaction. */
  readonly bip30Exceptions?: readonly string[];
  /** The block at `activation.bip34`, if no earlier coinbase on its chain can recur below height 1,983,702. */
  readonly bip34Hash?: string;
  readonly minimumChainWork?: bigint;
  /** What `checkpoints: true` and `assumeValid: true` stand for. */
  readonly checkpoints?: Readonly<Record<number, string>>;
  readonly assumeValid?: string;
  /** The snapshots that `loadSnapshot` takes without being given a hash. */
  readonly snapshots?: readonly KnownSnapshot[];
  /** The oldest, in seconds, that the tip of a synced chain can be. Defaults to a day. */
  readonly maxTipAge?: number;
}

const TIMES = 'The Times 03/Jan/2009 Chancellor on brink of second bailout for banks';
const FIRST_KEY =
  '04678afdb0fe5548271967f1a67130b7105cd6a828e03909a67962e0ea1f61deb649f6bc3f4cef38c4f35504e51ec112de5c384df7ba0b8d578a4c702b6bf11d5f';

function genesisOf(time: number, bits: number, nonce: number, headline = TIMES, key = FIRST_KEY): string {
  const text = new BuildMessage().putVarBytes(new TextEncoder().encode(headline)).view();
  const coinbase = new BuildMessage()
    .putBytes(fromHex(`0100000001${'00'.repeat(32)}ffffffff`))
    .putVarBytes(fromHex(`04ffff001d0104${headline.length > 75 ? '4c' : ''}${toHex(text)}`))
    .putBytes(fromHex('ffffffff01'))
    .putInt64LE(5_000_000_000n)
    .putVarBytes(fromHex(`${(key.length / 2).toString(16)}${key}ac`))
    .putUInt32LE(0)
    .view();
  const header = new BuildMessage().putUInt32LE(1).putBytes(new Uint8Array(32)).putBytes(hash256(coinbase));
  return toHex(
    header.putUInt32LE(time).putUInt32LE(bits).putUInt32LE(nonce).putUInt8(1).putBytes(coinbase).view(),
  );
}

/** What the networks share, unless they say otherwise. */
function common(threshold: number, taproot: Partial<Deployment> = {}): Omit<ChainNetwork, 'genesis'> {
  return {
    powLimit: 2n ** 224n - 1n,
    targetSpacing: 600,
    retargetInterval: 2016,
    halvingInterval: 210_000,
    activation: { bip34: 1, dersig: 1, cltv: 1, csv: 1, segwit: 1 },
    deployments: {
      testdummy: { bit: 28, startTime: 'never', threshold, period: 2016 },
      taproot: { bit: 2, startTime: 'always', threshold, period: 2016, ...taproot },
    },
  };
}

const NETWORKS: Readonly<Record<NetworkName, () => ChainNetwork>> = {
  mainnet: () => ({
    ...common(1815, { startTime: 1_619_222_400, timeout: 1_628_640_000, minActivationHeight: 709_632 }),
    genesis: genesisOf(1_231_006_505, 0x1d00ffff, 2_083_236_893),
    magic: 'f9beb4d9',
    activation: { bip34: 227_931, dersig: 363_725, cltv: 388_381, csv: 419_328, segwit: 481_824 },
    scriptFlagExceptions: {
      '00000000000002dc756eebf4f49723ed8d30cc28a5f108eb94b1ba88ac4f9c22': 0,
      '0000000000000000000f14c35b2d841e986ab5441de8c585d5ffe55ea1e395ad':
        ScriptFlag.P2SH | ScriptFlag.WITNESS,
    },
    // Heights 91,842 and 91,880.
    bip30Exceptions: [
      '00000000000a4d0a398161ffc163c503763b1f4360639393e0e4c8e300e0caec',
      '00000000000743f190a18c5577a3c2d2a1f610ae9601ac046a38084ccb7cd721',
    ],
    bip34Hash: '000000000000024b89b42a942fe0d9fea3bb44ab7bd1b19115dd6a759c0808b8',
    // Both at height 938,343.
    minimumChainWork: 0x1128750f82f4c366153a3a030n,
    assumeValid: '00000000000000000000ccebd6d74d9194d8dcdc1d177c478e094bfad51ba5ac',
    checkpoints: {
      11111: '0000000069e244f73d78e8fd29ba2fd2ed618bd6fa2ee92559f542fdb26e7c1d',
      33333: '000000002dd5588a74784eaa7ab0507a18ad16a236e7b1ce69f00d7ddfb5d0a6',
      74000: '0000000000573993a3c9e41ce34471c079dcf5f52a0e824a81e7f953b8661a20',
      134444: '00000000000005b12ffd4cd315cd34ffd4a594f430ac814c91184a0d42d2b0fe',
      210000: '000000000000048b95347e83192f69cf0366076336c639f9b7228e9ba171342e',
      295000: '00000000000000004d9b4ef50f0f9d686fd69db2e03af35a100370c64632a983',
    },
  }),
  testnet3: () => ({
    ...common(1512, { startTime: 1_619_222_400, timeout: 1_628_640_000 }),
    genesis: genesisOf(1_296_688_602, 0x1d00ffff, 414_098_458),
    magic: '0b110907',
    allowMinDifficulty: true,
    activation: { bip34: 21_111, dersig: 330_776, cltv: 581_885, csv: 770_112, segwit: 834_624 },
    scriptFlagExceptions: { '00000000dd30457c001f4095d208cc1296b0eed002427aa599874af7a432b105': 0 },
    bip34Hash: '0000000023b3a96d3484e5abb3755c413e7d41500f8e2a5c3f0dd01299cd8ef8',
    // Both at height 2,550,000.
    minimumChainWork: 0xc59b14e264ba6c15db9n,
    assumeValid: '000000000001323071f38f21ea5aae529ece491eadaccce506a59bcc2d968917',
    checkpoints: { 546: '000000002a936ca763904c3c35fce2f3556c559c0214345d31b1bcebf76acb70' },
  }),
  testnet4: () => ({
    ...common(1512),
    genesis: genesisOf(
      1_714_777_860,
      0x1d00ffff,
      393_743_547,
      '03/May/2024 000000000000000000001ebd58c244970b3aa9d783bb001011fbe8ea8e98e00e',
      '00'.repeat(33),
    ),
    magic: '1c163f28',
    allowMinDifficulty: true,
    enforceBip94: true,
    // Both at height 123,613.
    minimumChainWork: 0x9a0fe15d0177d086304n,
    assumeValid: '0000000002368b1e4ee27e2e85676ae6f9f9e69579b29093e9a82c170bf7cf8a',
  }),
  signet: () => ({
    ...common(1815),
    genesis: genesisOf(1_598_918_400, 0x1e0377ae, 52_613_770),
    magic: '0a03cf40',
    powLimit: 0x377aen << 216n,
    signetChallenge:
      '512103ad5e0edad18cb1f0fc0d28a3d4f1f3e445640337489abb10404f2d1e086be430210359ef5021964fe22d6f8e05b2463c9540ce96883fe3b278760f048f5189f2e6c452ae',
    // Both at height 293,175.
    minimumChainWork: 0xb463ea0a4b8n,
    assumeValid: '00000008414aab61092ef93f1aacc54cf9e9f16af29ddad493b908a01ff5c329',
  }),
  regtest: () => ({
    genesis: genesisOf(1_296_688_602, 0x207fffff, 2),
    magic: 'fabfb5da',
    powLimit: 2n ** 255n - 1n,
    targetSpacing: 600,
    retargetInterval: 144,
    halvingInterval: 150,
    noRetargeting: true,
    allowMinDifficulty: true,
    activation: { bip34: 1, dersig: 1, cltv: 1, csv: 1, segwit: 0 },
    deployments: {
      testdummy: { bit: 28, startTime: 0, threshold: 108, period: 144 },
      taproot: { bit: 2, startTime: 'always', threshold: 108, period: 144 },
    },
    maxTipAge: Number.POSITIVE_INFINITY,
  }),
};

export function networkWithMagic(magic: string): NetworkName | undefined {
  return (Object.keys(NETWORKS) as NetworkName[]).find((name) => NETWORKS[name]().magic === magic);
}

/**
 * A signet with a challenge of its own shares nothing but the genesis block with the public one. So whatever it
 * still has of the public signet's chain is dropped, and its magic comes from its challenge (BIP325).
 */
export function withoutPublicSignet(network: ChainNetwork): ChainNetwork {
  if (network.signetChallenge === undefined) return network;
  const signet = NETWORKS.signet();
  const challenge = toBytes(network.signetChallenge, 'signetChallenge');
  if (equalBytes(challenge, toBytes(signet.signetChallenge ?? ''))) return network;
  const { magic, minimumChainWork, assumeValid, snapshots } = network;
  const ownMagic = toHex(hash256(new BuildMessage().putVarBytes(challenge).view()).subarray(0, 4));
  return {
    ...network,
    magic: magic === undefined || magic === signet.magic ? ownMagic : magic,
    minimumChainWork: minimumChainWork === signet.minimumChainWork ? undefined : minimumChainWork,
    assumeValid: assumeValid === signet.assumeValid ? undefined : assumeValid,
    snapshots: snapshots?.filter(({ hash }) => !KNOWN_SNAPSHOTS.signet.some(([, known]) => known === hash)),
  };
}

/** The parameters of a built-in network, as a fresh object. With a `signetChallenge`, those of a custom signet. */
export function getNetwork(
  name: NetworkName,
  options: { readonly signetChallenge?: Uint8Array | string } = {},
): ChainNetwork {
  if (typeof name !== 'string' || !Object.hasOwn(NETWORKS, name))
    throw new RangeError(
      `unknown network: use ${Object.keys(NETWORKS).join(', ')} or an object of parameters`,
    );
  const snapshots = KNOWN_SNAPSHOTS[name].map(([height, hash, hashSerialized3]) => ({
    height,
    hash,
    hashSerialized3,
  }));
  const network = { ...NETWORKS[name](), snapshots };
  const { signetChallenge } = requireOptions(options);
  if (signetChallenge === undefined) return network;
  if (name !== 'signet') throw new RangeError(`signetChallenge: it is for signet, not ${name}`);
  return withoutPublicSignet({ ...network, signetChallenge });
}
