// The protocol cannot look up an outpoint, so a coin's state is worked out from the lists of its script. A list
// may have been cut without a word, so absence from one proves nothing: a coin is spent only if its spender is found.
import { isUnspendable, Opcode } from '@coinparts/btc-script';
import { type Outpoint, outpointKey, type Transaction, type TxOutput } from '@coinparts/btc-transaction';
import { Mismatch } from '../remote/remote-lookup.ts';
import { SourceError } from '../source-error.ts';
import { type ElectrumApi, type HistoryEntry, scriptHashOf } from './electrum-api.ts';

/** Transactions read in search of one spender, and how many of them at a time. */
const MAX_CANDIDATES = 1000;
const CANDIDATES_AT_ONCE = 25;
/** Generations of transactions that are in neither the chain nor the mempool. */
const MAX_UNLISTED_DEPTH = 100;

export interface OutputState {
  readonly parent: Transaction;
  readonly output: TxOutput;
  /** 0 in the mempool. */
  readonly height: number;
  readonly spender?: HistoryEntry;
}

export function cutList(about: string, options?: { mayLag: boolean }): Mismatch {
  return new Mismatch(
    `the server's lists disagree about ${about}, so one of them may have been cut`,
    options,
  );
}

/** Core keeps such an output as a coin, though it can never be spent. ElectrumX leaves it out of its lists. */
function startsFalseReturn(script: Uint8Array): boolean {
  return script[0] === Opcode.OP_0 && script[1] === Opcode.OP_RETURN;
}

async function findSpender(
  api: ElectrumApi,
  key: string,
  made: HistoryEntry,
  history: Iterable<HistoryEntry>,
): Promise<HistoryEntry> {
  const order = ({ height }: HistoryEntry): number => height || Number.MAX_SAFE_INTEGER;
  const candidates = [...history]
    .filter((entry) => entry !== made && order(entry) >= order(made))
    .sort((a, b) => order(b) - order(a));
  for (let at = 0; at < candidates.length; at += CANDIDATES_AT_ONCE) {
    if (at >= MAX_CANDIDATES) {
      throw new SourceError(
        'too-large',
        `coin ${key} is not listed as unspent, and no spender is among its address's last ${MAX_CANDIDATES} transactions`,
      );
    }
    const group = candidates.slice(at, at + CANDIDATES_AT_ONCE);
    const fetched = await Promise.all(group.map(({ txid }) => api.transaction(txid)));
    const spender = group[fetched.findIndex((tx) => tx?.inputs.some((input) => outpointKey(input) === key))];
    if (spender) return spender;
    // The node has dropped it from its mempool, and the server has yet to notice.
    if (fetched.includes(undefined))
      throw new Mismatch('the server lists a transaction that its node lacks', { mayLag: true });
  }
  throw cutList(`coin ${key}`);
}

/**
 * For a transaction that the history of its own output lacks. If the chain or the mempool holds it all the same,
 * it is the spender of its first input. Otherwise a reorganization left it out, and this gives nothing.
 */
async function findHeightByInput(
  api: ElectrumApi,
  tx: Transaction,
  depth: number,
): Promise<number | undefined> {
  const [first] = tx.inputs;
  if (depth > MAX_UNLISTED_DEPTH)
    throw new SourceError('too-large', `it has over ${MAX_UNLISTED_DEPTH} generations of unlisted ancestors`);
  if (!first || tx.isCoinbase()) {
    if (await api.isAtNode(tx.txid)) throw cutList(`transaction ${tx.txid}`);
    return undefined;
  }
  if (!(await api.transaction(first.txid))) throw cutList(`transaction ${tx.txid}`);
  const spent = await findOutput(api, first, tx.txid, depth + 1);
  if (spent?.spender?.txid === tx.txid) return spent.spender.height;
  if (spent && !spent.spender?.height && (await api.isAtNode(tx.txid)))
    throw new Mismatch(`the server's node has transaction ${tx.txid}, but its lists do not`, {
      mayLag: true,
    });
  return undefined;
}

/** Nothing unless the chain or the mempool holds the output. `claimant` is a transaction that would spend it. */
export async function findOutput(
  api: ElectrumApi,
  outpoint: Outpoint,
  claimant: string,
  depth = 0,
): Promise<OutputState | undefined> {
  const parent = await api.transaction(outpoint.txid);
  const output = parent?.outputs[outpoint.vout];
  // ElectrumX lists an output whose script is over 10,000 bytes, which is no coin.
  if (!parent || !output || isUnspendable(output.scriptPubKey)) return undefined;
  const key = outpointKey(outpoint);
  const scriptHash = scriptHashOf(output.scriptPubKey);
  const listed = (await api.unspent(scriptHash)).get(key);
  // Height 0 is the genesis block's too, whose output is no coin.
  if (listed)
    return parent.isCoinbase() && !listed.height ? undefined : { parent, output, height: listed.height };

  const history = await api.history(scriptHash);
  const made = history.get(parent.txid);
  if (made) {
    const spender = history.get(claimant) ?? (await findSpender(api, key, made, history.values()));
    return { parent, output, height: made.height, spender };
  }
  const height = await findHeightByInput(api, parent, depth);
  if (height === undefined) return undefined;
  if (startsFalseReturn(output.scriptPubKey)) return { parent, output, height };
  throw cutList(`coin ${key}`);
}

/** For an ancestor of a transaction in the mempool. */
export async function findUnconfirmed(api: ElectrumApi, txid: string): Promise<Transaction | undefined> {
  const tx = await api.transaction(txid);
  const output = tx?.outputs.find(
    ({ scriptPubKey }) => !isUnspendable(scriptPubKey) && !startsFalseReturn(scriptPubKey),
  );
  if (!tx || !output || tx.isCoinbase()) return undefined;
  const entry = (await api.history(scriptHashOf(output.scriptPubKey))).get(txid);
  if (!entry) throw cutList(`transaction ${txid}`);
  return entry.height === 0 ? tx : undefined;
}
