import type { Chain, ChainInfo, ChainNetwork, ChainReader, Mempool } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import type { RpcPool } from '../pool.ts';

const DAY = 24 * 60 * 60;

/** What the methods answer from, as `RpcOptions` describes it. */
export interface Backing {
  readonly network: NetworkName;
  readonly chainNetwork: ChainNetwork;
  readonly chain: ChainReader | undefined;
  readonly mempool: Mempool | undefined;
  readonly pool: RpcPool | undefined;
  readonly proxy: string | undefined;
  readonly unbroadcast: Set<string>;
}

/** Nothing for a chain that is only read. */
export function writerOf(chain: ChainReader): Chain | undefined {
  return 'addHeaders' in chain ? (chain as Chain) : undefined;
}

export function isInitialDownload({ tip }: ChainInfo, network: ChainNetwork): boolean {
  const { minimumChainWork = 0n, maxTipAge = DAY } = network;
  return tip.chainwork < minimumChainWork || tip.time < Date.now() / 1000 - maxTipAge;
}
