import type { NetworkName } from '@coinparts/btc-script';
import { toBytes } from '@coinparts/crypto-binary';
import { requireInteger, requireType, toHash } from '../block/arguments.ts';
import { Block } from '../block/block.ts';
import { type Activation, type ChainNetwork, getNetwork, withoutPublicSignet } from './networks.ts';

export { requireInteger, toHash };

const FORKS = ['bip34', 'dersig', 'cltv', 'csv', 'segwit'] as const;

export interface RuleOptions {
  /** Defaults to `'mainnet'`. */
  readonly network?: NetworkName | ChainNetwork;
  /** Heights that differ from the network's, as for regtest. */
  readonly activation?: Partial<Activation>;
  /** The time, in seconds. Defaults to the system's clock. */
  readonly now?: () => number;
  /** Block hashes by height that the chain must pass through, or `true` for the network's. Off by default. */
  readonly checkpoints?: boolean | Readonly<Record<number, string>>;
  /** A block whose ancestors' scripts are not run, or `true` for the network's. Off by default. */
  readonly assumeValid?: boolean | string;
  /** With less work a chain is not synced. Defaults to the network's. */
  readonly minimumChainWork?: bigint;
}

/** A network with the options applied. */
export interface Params extends Omit<ChainNetwork, 'genesis' | 'checkpoints'> {
  readonly genesis: Block;
  readonly signetChallenge?: Uint8Array;
  /** Only those in force, highest first. */
  readonly checkpoints: ReadonlyMap<number, string>;
  readonly minimumChainWork: bigint;
  now(): number;
}

function activationOf(network: ChainNetwork, changes: Partial<Activation> = {}): Activation {
  if (typeof changes !== 'object') throw new TypeError('activation: expected an object of heights');
  const unknown = Object.keys(changes).find((name) => !FORKS.some((fork) => fork === name));
  if (unknown) throw new RangeError(`activation.${unknown}: expected one of ${FORKS.join(', ')}`);
  const at = (fork: keyof Activation): number =>
    requireInteger(changes[fork] ?? network.activation?.[fork], `activation.${fork}`, 0);
  return { bip34: at('bip34'), dersig: at('dersig'), cltv: at('cltv'), csv: at('csv'), segwit: at('segwit') };
}

export function resolveParams(options: RuleOptions): Params {
  const { network: given = 'mainnet', checkpoints, assumeValid } = options;
  if (typeof given !== 'string' && typeof given?.powLimit !== 'bigint')
    throw new TypeError(
      'network.powLimit: expected a bigint. Give a name, or a changed copy of what getNetwork gives',
    );
  const network = typeof given === 'string' ? getNetwork(given) : withoutPublicSignet(given);
  for (const field of ['targetSpacing', 'retargetInterval', 'halvingInterval'] as const)
    requireInteger(network[field], `network.${field}`, 1);
  for (const [name, { bit, period, threshold }] of Object.entries(network.deployments ?? {})) {
    requireInteger(bit, `deployments.${name}.bit`, 0, 28);
    requireInteger(
      threshold,
      `deployments.${name}.threshold`,
      0,
      requireInteger(period, `deployments.${name}.period`, 1),
    );
  }
  requireType(options.now, 'now', 'function');
  requireType(options.minimumChainWork, 'minimumChainWork', 'bigint');
  requireType(network.minimumChainWork, 'network.minimumChainWork', 'bigint');
  const pins = Object.entries((checkpoints === true ? network.checkpoints : checkpoints) || {});
  const assumed = assumeValid === true ? network.assumeValid : assumeValid;
  return {
    ...network,
    genesis: Block.decode(toBytes(network.genesis, 'network.genesis')),
    signetChallenge:
      network.signetChallenge === undefined ? undefined : toBytes(network.signetChallenge, 'signetChallenge'),
    activation: activationOf(network, options.activation),
    checkpoints: new Map(
      pins
        .map(
          ([height, hash]) =>
            [requireInteger(Number(height), 'checkpoints', 0), toHash(hash, 'checkpoints')] as const,
        )
        .sort(([a], [b]) => b - a),
    ),
    assumeValid: assumed ? toHash(assumed, 'assumeValid') : undefined,
    minimumChainWork: options.minimumChainWork ?? network.minimumChainWork ?? 0n,
    now: options.now ?? (() => Math.floor(Date.now() / 1000)),
  };
}
