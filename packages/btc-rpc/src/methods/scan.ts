// scantxoutset: the coins that descriptors pay to.
import type { ChainCoin, ChainEntry, ChainReader } from '@coinparts/btc-blockchain';
import type { NetworkName } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { Descriptor, inferDescriptor } from '@coinparts/descriptor';
import { asKind, isObject, type Methods, method } from '../protocol/method.ts';
import { Code, RpcError } from '../protocol/rpc-error.ts';
import { asRange } from '../protocol/values.ts';
import { withDescriptor } from './utilities.ts';

const MAX_INDEXES = 1_000_000;
const DEFAULT_RANGE = [0, 1000];
/** Deriving takes about a millisecond for each key, so other requests get a turn this often. */
const INDEXES_PER_TURN = 50;

interface Search {
  readonly descriptor: Descriptor;
  readonly range: readonly [number, number];
}

interface Scan {
  /** In percent. */
  progress: number;
  isAborted: boolean;
}

/** Ends the reading of coins early. */
const ABORTED = Symbol('aborted');

function toSearches(object: unknown, network: NetworkName): Search[] {
  const { desc, range } = isObject(object)
    ? object
    : { desc: typeof object === 'string' ? object : null, range: null };
  if (desc === undefined || desc === null)
    throw new RpcError(Code.badParameter, 'A scan object is a descriptor, or an object with desc and range');
  const text = asKind(desc, 'string', 'desc');
  const bounds = asRange(range ?? DEFAULT_RANGE, MAX_INDEXES);
  const parsed = withDescriptor(() => Descriptor.parse(text, { network }));
  return parsed.expand().map((descriptor) => ({ descriptor, range: parsed.isRange() ? bounds : [0, 0] }));
}

/** For each script, in hex, the descriptor and the index that give it. */
async function deriveScripts(
  searches: readonly Search[],
  isStopped: () => boolean,
): Promise<Map<string, [Descriptor, number]>> {
  if (searches.reduce((sum, { range }) => sum + range[1] - range[0] + 1, 0) > MAX_INDEXES)
    throw new RpcError(
      Code.badParameter,
      `The ranges are too large: the limit is ${MAX_INDEXES} indexes in all`,
    );
  const scripts = new Map<string, [Descriptor, number]>();
  let derived = 0;
  for (const { descriptor, range } of searches) {
    for (let index = range[0]; index <= range[1] && !isStopped(); index++) {
      for (const { scriptPubKey } of withDescriptor(() => descriptor.deriveAll(index))) {
        const hex = toHex(scriptPubKey);
        if (!scripts.has(hex)) scripts.set(hex, [descriptor, index]);
      }
      if (++derived % INDEXES_PER_TURN === 0) await new Promise((resolve) => setTimeout(resolve));
    }
  }
  return scripts;
}

/** The main chain's hashes at these heights, while `tip` is still on it. */
async function hashesAt(
  chain: ChainReader,
  tip: ChainEntry,
  heights: readonly number[],
): Promise<Map<number, string | undefined>> {
  const hashes = new Map<number, string | undefined>();
  for (const height of new Set(heights)) hashes.set(height, (await chain.getEntry(height))?.hash);
  if ((await chain.getEntry(tip.height))?.hash === tip.hash) return hashes;
  throw new RpcError(Code.misc, 'The chain reorganized during the scan: try again');
}

async function runScan(
  chain: ChainReader,
  searches: readonly Search[],
  { scan, network, signal }: { scan: Scan; network: NetworkName; signal: AbortSignal },
): Promise<object> {
  const scripts = await deriveScripts(searches, () => scan.isAborted || signal.aborted);
  const found: ChainCoin[] = [];
  let txouts = 0;
  const visit = (coins: readonly ChainCoin[]): void => {
    if (scan.isAborted) throw ABORTED;
    txouts += coins.length;
    for (const coin of coins) if (scripts.has(toHex(coin.scriptPubKey))) found.push(coin);
    // Coins come in the order of their txids' first bytes, which are the last as displayed.
    const last = coins.at(-1);
    if (last) scan.progress = Math.round((100 * Number.parseInt(last.txid.slice(-2), 16)) / 256);
  };
  const scanned = await chain
    .scanCoins(visit, { signal })
    .catch((error) => (error === ABORTED ? undefined : Promise.reject(error)));
  const tip = scanned ?? (await chain.getInfo()).tip;
  const hashes = await hashesAt(
    chain,
    tip,
    found.map(({ height }) => height),
  );
  const unspents = found.map(({ txid, vout, scriptPubKey, value, coinbase, height }) => {
    const hex = toHex(scriptPubKey);
    const [descriptor, index] = scripts.get(hex) as [Descriptor, number];
    const output = descriptor.deriveAll(index).find((each) => toHex(each.scriptPubKey) === hex);
    return {
      txid,
      vout,
      scriptPubKey: hex,
      desc: inferDescriptor(scriptPubKey, { ...output, network }),
      amount: value,
      coinbase,
      height,
      blockhash: hashes.get(height),
      confirmations: tip.height - height + 1,
    };
  });
  return {
    success: scanned !== undefined && !scan.isAborted,
    txouts,
    height: tip.height,
    bestblock: tip.hash,
    unspents,
    total_amount: found.reduce((sum, { value }) => sum + value, 0n),
  };
}

export function scanMethods(chain: ChainReader, network: NetworkName): Methods {
  let scan: Scan | undefined;
  return {
    scantxoutset: method(
      'Finds the unspent outputs of descriptors, each text or {"desc","range"}. The action is start, status or abort.',
      ['action: string', 'scanobjects?: array'],
      ([action, objects], { signal, count }) => {
        if (action === 'status') return scan && { progress: scan.progress };
        if (action === 'abort') {
          if (scan) scan.isAborted = true;
          return scan !== undefined;
        }
        if (action !== 'start')
          throw new RpcError(Code.badParameter, 'The action must be start, status or abort');
        if (scan)
          throw new RpcError(Code.badParameter, 'Scan already in progress, use action "abort" or "status"');
        if (count < 2) throw new RpcError(Code.misc, 'scanobjects argument is required for the start action');
        const searches = asKind(objects, 'array', 'scanobjects').flatMap((each) => toSearches(each, network));
        scan = { progress: 0, isAborted: false };
        return runScan(chain, searches, { scan, network, signal }).finally(() => {
          scan = undefined;
        });
      },
    ),
  };
}
