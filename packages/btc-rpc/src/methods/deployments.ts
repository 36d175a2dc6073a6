// getdeploymentinfo: the soft forks in force at a block.
import type {
  Chain,
  ChainEntry,
  ChainNetwork,
  ChainReader,
  Deployment,
  DeploymentState,
} from '@coinparts/btc-blockchain';
import { ScriptFlag } from '@coinparts/btc-script';
import { type Methods, method } from '../protocol/method.ts';
import { Code, RpcError } from '../protocol/rpc-error.ts';
import { RawJson } from '../protocol/serialize.ts';
import { writerOf } from './backing.ts';
import { requireBlockInfo } from './blocks.ts';

/** Core's name for each buried soft fork, ours, and the script flag that comes with it. */
const BURIED = [
  ['bip34', 'bip34', 0],
  ['bip66', 'dersig', ScriptFlag.DERSIG],
  ['bip65', 'cltv', ScriptFlag.CHECKLOCKTIMEVERIFY],
  ['csv', 'csv', ScriptFlag.CHECKSEQUENCEVERIFY],
  ['segwit', 'segwit', ScriptFlag.NULLDUMMY],
] as const;
const NO_TIMEOUT = '9223372036854775807';

function scriptFlagsOf(
  { height, hash }: ChainEntry,
  { activation, scriptFlagExceptions }: ChainNetwork,
): string[] {
  const flags = BURIED.reduce(
    (all, [, name, flag]) => (height >= activation[name] ? all | flag : all),
    scriptFlagExceptions?.[hash] ?? ScriptFlag.P2SH | ScriptFlag.WITNESS | ScriptFlag.TAPROOT,
  );
  return Object.entries(ScriptFlag)
    .flatMap(([name, flag]) => (flags & flag ? name : []))
    .sort();
}

/** How the blocks of the period so far have voted. */
async function votesOf(
  chain: Chain,
  entry: ChainEntry,
  { bit, period, threshold }: Deployment,
  isOpen: boolean,
): Promise<object> {
  const elapsed = (entry.height % period) + 1;
  const votes = (await chain.getAncestors(entry.hash, elapsed)).reverse().map((each) => each.hasBit(bit));
  const count = votes.filter(Boolean).length;
  const possible = count + period - elapsed >= threshold;
  return {
    bit,
    statistics: { period, elapsed, count, ...(isOpen && { threshold, possible }) },
    signalling: votes.map((vote) => (vote ? '#' : '-')).join(''),
  };
}

async function describeBip9(
  chain: Chain,
  entry: ChainEntry,
  name: string,
  deployment: Deployment,
): Promise<object> {
  const { startTime, timeout, period, minActivationHeight = 0 } = deployment;
  const stateAt = async (height: number): Promise<DeploymentState> => {
    const previous = await chain.getAncestor(entry.hash, height - 1);
    if (previous) return chain.getState(name, previous.hash);
    return startTime === 'always' ? 'active' : 'defined';
  };
  const [status, next] = [await stateAt(entry.height), await stateAt(entry.height + 1)];
  let since = entry.height - (entry.height % period);
  while (since > 0 && (await stateAt(since - period)) === status) since -= period;
  const isVoting = status === 'started' || status === 'locked_in';
  return {
    type: 'bip9',
    height: status === 'active' ? since : next === 'active' ? entry.height + 1 : undefined,
    active: next === 'active',
    bip9: {
      start_time: startTime === 'always' ? -1 : startTime,
      timeout: Number.isFinite(timeout) ? timeout : new RawJson(NO_TIMEOUT),
      min_activation_height: minActivationHeight,
      status,
      since,
      status_next: next,
      ...(isVoting && (await votesOf(chain, entry, deployment, status === 'started'))),
    },
  };
}

async function describeDeployments(
  chain: ChainReader,
  entry: ChainEntry,
  network: ChainNetwork,
): Promise<object> {
  const described = BURIED.map(([coreName, name]): [string, object] => {
    const height = network.activation[name];
    return [coreName, { type: 'buried', active: entry.height + 1 >= height, height }];
  });
  for (const [name, deployment] of Object.entries(network.deployments ?? {})) {
    // Core enforces taproot from genesis, and so no longer lists it.
    if (name === 'taproot' || deployment.startTime === 'never') continue;
    const writer = writerOf(chain);
    if (!writer)
      throw new RpcError(Code.misc, `Only the server that writes the chain counts the votes for ${name}`);
    described.push([name, await describeBip9(writer, entry, name, deployment)]);
  }
  return Object.fromEntries(described);
}

export function deploymentMethods(chain: ChainReader, network: ChainNetwork): Methods {
  return {
    getdeploymentinfo: method(
      'The state of each soft fork at a block, or at the tip.',
      ['blockhash?: string'],
      async ([hash]) => {
        const entry =
          hash === undefined ? (await chain.getInfo()).tip : (await requireBlockInfo(chain, hash)).entry;
        return {
          hash: entry.hash,
          height: entry.height,
          script_flags: scriptFlagsOf(entry, network),
          deployments: await describeDeployments(chain, entry, network),
        };
      },
    ),
  };
}
