// One coin in JSON, under the names that nodes, explorers and libraries give its fields.
import { addressToScript, type NetworkName, type NetworkOption } from '@coinparts/btc-script';
import { DecodeError, isBytes, toBytes } from '@coinparts/crypto-binary';
import { toSatoshis } from '../amount.ts';
import { toCoin, toUint32 } from '../coins.ts';
import { btcField } from '../json.ts';
import type { Coin, CoinLike, Outpoint } from '../types.ts';
import { isRecord, type Json, listedBytes, Members, wholeNumber } from './loose-json.ts';
import { attempt, unreadable } from './text.ts';

const NETWORKS: readonly NetworkName[] = ['mainnet', 'testnet3', 'testnet4', 'signet', 'regtest'];
// blockchain.info's "tx_hash" has its bytes reversed, so its other field comes first.
const TXID = ['txid', 'txhashbigendian', 'txhash', 'transactionhash', 'transactionid', 'prevouthash'];
const OTHER_TXID = ['prevtxid', 'prevhash', 'minttxid', 'txidstr', 'hash'];
const VOUT = ['vout', 'outputindex', 'txoutputn', 'txpos', 'outputno', 'prevoutn', 'mintindex', 'output'];
const SATOSHIS = ['satoshis', 'satoshi', 'sats', 'sat', 'valuesat', 'valuesats', 'amountsat', 'amountsats'];
const BTC = ['btc', 'valuebtc', 'amountbtc'];
const SCRIPT = ['scriptpubkey', 'scriptpubkeyhex', 'pkscript', 'scripthex', 'lockingscript', 'script'];
const NESTED = ['prevout', 'witnessutxo', 'txout', 'output', 'outpoint'];

/** A coin in a list, with what the list says of its state. */
export interface ListedCoin extends Coin {
  readonly spent?: boolean;
  /** The blocks from its own to the tip, both counted; 0 if it is unconfirmed. */
  readonly confirmations?: number;
}

export interface CoinContext extends NetworkOption {
  /** The address of the list around the coin. */
  readonly address?: unknown;
  /** Core wrote the JSON around the coin, so a whole "value" or "amount" is BTC too. */
  readonly isCore?: boolean;
  /** The txid of the transaction that the coins are for, if that is known. */
  readonly spender?: string;
  /** Gives the outpoint of a coin that names none. */
  place(field: string): Outpoint;
}

/** The built-in networks on which a text is an address. */
export function networksOf(address: string): NetworkName[] {
  return NETWORKS.filter((network) => attempt(() => addressToScript(address, { network })));
}

/** With no network named, an address of any built-in one will do, as the script is the same. */
export function scriptOfAddress(address: string, field: string, options: NetworkOption): Uint8Array {
  try {
    return addressToScript(address, { network: options.network ?? networksOf(address)[0] });
  } catch (error) {
    if (!DecodeError.is(error)) throw error;
    throw unreadable(field, error.message.replace(/^address: /, ''), error.code);
  }
}

function isDecimal(amount: unknown): amount is string {
  return typeof amount === 'string' && /[.e]/i.test(amount);
}

function ambiguous(field: string, amount: unknown): never {
  const shown = (typeof amount === 'object' ? 'it' : String(amount)).replace(/[^ -~]/g, '?').slice(0, 30);
  const advice = 'write whole satoshis as "value", or BTC with a decimal point as "amount"';
  throw unreadable(field, `${shown} is ambiguous between BTC and satoshis: ${advice}`, 'ambiguous-amount');
}

export function satoshisOf(amount: unknown, field: string): bigint {
  const isDigits = typeof amount === 'string' && /^\s*-?\d{1,19}\s*$/.test(amount);
  return isDigits ? BigInt(amount) : toSatoshis(wholeNumber(amount) as number, field);
}

export function btcOf(amount: unknown, field: string): bigint {
  if (typeof amount !== 'string') return btcField(amount as number, field);
  return btcField(/e|\.\d{8}0+$/i.test(amount) ? Number(amount) : amount.trim(), field);
}

/** Every amount that the coin states, in satoshis. The unit is never guessed. */
function amountsOf(coin: Members, field: string, isCore: boolean): bigint[] {
  const amounts = [
    ...SATOSHIS.filter((name) => coin.has(name)).map((name) =>
      satoshisOf(coin.get(name), `${field}.${name}`),
    ),
    ...BTC.filter((name) => coin.has(name)).map((name) => btcOf(coin.get(name), `${field}.${name}`)),
  ];
  const millisatoshis = coin.get('amountmsat');
  if (millisatoshis !== undefined) amounts.push(satoshisOf(millisatoshis, `${field}.amount_msat`) / 1000n);
  // Core's "value" is BTC, and is told apart by its script being an object. Electrum's and SoChain's are too.
  const script = coin.get('scriptpubkey');
  const isValueBtc = (isRecord(script) && 'hex' in script) || coin.has('prevouthash', 'outputno');
  for (const [name, isBtc] of [
    ['value', isValueBtc],
    ['amount', true],
  ] as const) {
    const [amount, at] = [coin.get(name), `${field}.${name}`];
    if (amount === undefined) continue;
    if (isBtc ? isDecimal(amount) || isCore : !isDecimal(amount))
      amounts.push((isBtc ? btcOf : satoshisOf)(amount, at));
    // Another field settles the unit, if this one agrees with it in either.
    else if (amounts[0] === undefined) ambiguous(at, amount);
    else if (String(amount) !== String(amounts[0])) amounts.push(btcOf(amount, at));
  }
  return amounts;
}

function amountOf(coin: Members, field: string, context: CoinContext): bigint {
  const isCore = context.isCore || coin.has('spendable', 'desc', 'bestblock', 'prevouthash');
  const [value, ...others] = amountsOf(coin, field, isCore);
  if (value === undefined) throw new TypeError(`${field}.value: the amount is missing`);
  if (others.every((other) => other === value)) return value;
  throw unreadable(field, 'its amounts in satoshis and in BTC differ', 'ambiguous-amount');
}

function scriptOf(coin: Members, field: string, context: CoinContext): Uint8Array {
  const script = coin.get(...SCRIPT);
  const address = coin.get('address', 'scriptpubkeyaddress') ?? context.address;
  const hex = listedBytes(script) ?? (isRecord(script) && !isBytes(script) ? script.hex : script);
  // Some services send an empty script for one that they do not know.
  if (hex !== undefined && (hex !== '' || address === undefined))
    return toBytes(
      typeof hex === 'string' ? hex.trim().replace(/^0x/, '') : (hex as Uint8Array),
      `${field}.scriptPubKey`,
    );
  if (typeof address === 'string') return scriptOfAddress(address.trim(), `${field}.address`, context);
  throw unreadable(
    `${field}.scriptPubKey`,
    'the coin has no script: add its "scriptPubKey" or its "address"',
    'invalid-value',
  );
}

function outpointOf(coin: Members): { txid: unknown; vout: unknown } | undefined {
  const joined = coin.get('outpoint', 'output', 'utxo');
  const parts = typeof joined === 'string' && /^([0-9a-f]{64}):(\d{1,10})$/i.exec(joined);
  if (parts) return { txid: parts[1], vout: Number(parts[2]) };
  const txid = coin.get(...TXID, ...OTHER_TXID);
  if (txid === undefined) return undefined;
  return {
    txid: typeof txid === 'string' ? txid.trim() : txid,
    vout: wholeNumber(coin.get(...VOUT, 'index', 'n')),
  };
}

function flagOf(value: unknown): unknown {
  return typeof value === 'string' && /^(true|false)$/i.test(value) ? /^t/i.test(value) : value;
}

/** Its height and confirmations, as far as they are stated. */
function positionOf(coin: Members, field: string): Pick<ListedCoin, 'height' | 'confirmations'> {
  const status = coin.get('status');
  const { confirmed, block_height } = isRecord(status) ? status : ({} as Json);
  const height = wholeNumber(coin.get('height', 'blockheight', 'mintheight') ?? block_height) as number;
  const confirmations = wholeNumber(coin.get('confirmations'));
  // For a coin in the mempool, explorers say -1, Electrum says 0, and Core's REST interface says 2^31 - 1.
  const isInMempool =
    height === -1 || height === 0x7fffffff || (height === 0 && coin.has('txpos', 'prevouthash'));
  if (isInMempool || confirmed === false || status === 'unconfirmed') return { confirmations: 0 };
  if (confirmations === undefined) return { height };
  return {
    height: confirmations === 0 && !height ? undefined : height,
    confirmations: toUint32(confirmations, `${field}.confirmations`),
  };
}

/** A coin's members, with those of the output or outpoint that some libraries nest in it. */
function flatten(json: Json): Members {
  const outer = new Members(json);
  const inner = NESTED.map((name) => outer.get(name)).filter(isRecord);
  if (inner.length === 0) return outer;
  const rest = Object.entries(json).filter(([, value]) => !inner.includes(value as Json));
  return new Members(Object.fromEntries([...rest, ...inner.flatMap((part) => Object.entries(part))]));
}

/** Whether an object is a coin, whole or not, and not a wrapper around some. */
export function isCoinJson(json: Json): boolean {
  return flatten(json).has('value', 'amount', 'amountmsat', ...SATOSHIS, ...BTC, ...SCRIPT, ...TXID);
}

export function coinFromJson(json: Json, field: string, context: CoinContext): ListedCoin {
  const members = flatten(json);
  const { height, confirmations } = positionOf(members, field);
  const fields = {
    value: amountOf(members, field, context),
    scriptPubKey: scriptOf(members, field, context),
    ...(outpointOf(members) ?? context.place(field)),
    height,
    coinbase:
      flagOf(members.get('coinbase', 'iscoinbase', 'generated')) ?? (confirmations === 0 ? false : undefined),
    medianTimeBefore: wholeNumber(members.get('mediantimebefore')),
    version: wholeNumber(members.get('version')),
  };
  const spent =
    flagOf(members.get('spent', 'isspent')) ||
    members.get('spenttxid', 'spentby') ||
    members.get('status') === 'spent';
  return {
    ...toCoin(fields as CoinLike, field),
    ...(confirmations !== undefined && { confirmations }),
    ...(Boolean(spent) && { spent: true }),
  };
}
