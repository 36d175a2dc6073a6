// BIP174's updater.
import { classifyScript } from '@coinparts/btc-script';
import { type CoinLike, outpointKey, Transaction, type TxOutput, toCoin } from '@coinparts/btc-transaction';
import { InputField, OutputField, PsbtMap, type PsbtMaps } from '@coinparts/btc-transaction/psbt';
import { equalBytes, isBytes, toBytes, toHex } from '@coinparts/crypto-binary';
import { checkHashType, listOf } from './arguments.ts';
import type { Context, Input } from './context.ts';
import { withInputDetails, withOutputDetails, withXpubs } from './details.ts';
import { derivationsOf } from './keys.ts';
import { withPreimages } from './preimages.ts';
import { inputError } from './psbt-error.ts';
import { isSameHashType, isSigned } from './signatures.ts';
import { isLegacy, spendOf } from './spend.ts';
import { descriptorsOf, findScripts, type WalletOptions } from './wallet.ts';

type GivenCoin = CoinLike | Transaction | Uint8Array | string;

export interface UpdateOptions extends WalletOptions {
  /**
   * In any order: coins, or better the whole transactions that made them, as objects, bytes or hex. An input
   * that is not segwit cannot be signed without its whole parent, and hardware signers want it for segwit v0 too.
   */
  readonly coins?: GivenCoin | readonly (GivenCoin | undefined)[];
  /** Each is put in the inputs whose scripts hold its hash. */
  readonly preimages?: readonly (Uint8Array | string)[];
  /** The sighash type that the inputs ask their signers for. */
  readonly hashType?: number;
}

interface Parent {
  readonly tx: Transaction;
  /** Made once, as many inputs can have one parent. */
  map?: PsbtMap;
}

/** Ends the sentence "input N ...", if the two differ. `source` names where the real coin comes from. */
export function describeDifference(stated: TxOutput, real: TxOutput, source: string): string | undefined {
  if (!equalBytes(stated.scriptPubKey, real.scriptPubKey))
    return `states the script ${toHex(stated.scriptPubKey)} for its coin, but ${source} has ${toHex(real.scriptPubKey)}`;
  if (stated.value === real.value) return undefined;
  return `states ${stated.value} sat for its coin, but ${source} has ${real.value} sat`;
}

function sortCoins(given: UpdateOptions['coins']): {
  parents: Map<string, Parent>;
  coins: Map<string, TxOutput>;
} {
  const parents = new Map<string, Parent>();
  const coins = new Map<string, TxOutput>();
  for (const [index, item] of listOf(given).entries()) {
    if (item === undefined) continue;
    if (typeof item === 'string' || isBytes(item) || Transaction.isTransaction(item)) {
      const tx = Transaction.isTransaction(item) ? item : Transaction.decode(item);
      parents.set(tx.txid, { tx });
    } else {
      const coin = toCoin(item, `coins[${index}]`);
      coins.set(outpointKey(coin), coin);
    }
  }
  return { parents, coins };
}

function withParent(map: PsbtMap, parent: Parent): PsbtMap {
  // The txid does not cover witnesses, so they only take room.
  parent.map ??= new PsbtMap().with(
    InputField.nonWitnessUtxo,
    Transaction.decode(parent.tx.encode({ witness: false })),
  );
  return map.merge(parent.map);
}

/** Segwit inputs get a witness UTXO. Others keep one only for want of their parent, so that the fee is known. */
export function withCoin(map: PsbtMap, coin: TxOutput): PsbtMap {
  const spend = spendOf(coin.scriptPubKey, map);
  if (map.get(InputField.nonWitnessUtxo)) {
    if (isLegacy(spend)) return map.without(InputField.witnessUtxo);
    // Until its redeem script is there, nobody knows whether a P2SH coin is segwit.
    if (classifyScript(coin.scriptPubKey).type === 'scripthash' && !spend.redeemScript) return map;
  }
  return map.get(InputField.witnessUtxo) ? map : map.with(InputField.witnessUtxo, coin);
}

function withGivenCoins(context: Context, given: UpdateOptions['coins']): Input[] {
  const { parents, coins } = sortCoins(given);
  return context.contents.tx.inputs.map(({ txid, vout }, index) => {
    const input = context.inputs[index] as Input;
    const parent = parents.get(txid);
    const proved = parent?.tx.outputs[vout];
    if (parent && !proved)
      throw inputError('coin-mismatch', index, `spends output ${vout} of a parent that has none`);
    const real = proved ?? coins.get(outpointKey({ txid, vout }));
    const difference = real && input.coin && describeDifference(input.coin, real, 'the one that was given');
    if (difference) throw inputError('coin-mismatch', index, difference);
    const map = parent ? withParent(input.map, parent) : input.map;
    return real ? { ...input, map, coin: { txid, vout, ...real } } : input;
  });
}

function withHashType(input: Input, map: PsbtMap, hashType: number | undefined): PsbtMap {
  if (hashType === undefined) return map;
  if (isSigned(input) && !isSameHashType(map.get(InputField.hashType) ?? 0, hashType))
    throw inputError('sighash', input.index, 'is signed already, so its sighash type cannot change');
  return map.with(InputField.hashType, hashType);
}

export function update(context: Context, options: UpdateOptions): PsbtMaps {
  const hashType = checkHashType(options.hashType);
  const preimages = listOf(options.preimages).map((preimage) => toBytes(preimage, 'preimages'));
  const inputs = withGivenCoins(context, options.coins);
  const outputs = context.contents.tx.outputs.map(({ scriptPubKey }, index) => {
    const map = context.maps.outputs[index] as PsbtMap;
    return { scriptPubKey, map, derivations: derivationsOf(map, OutputField) };
  });
  const spent = inputs.flatMap(({ coin, final, map }) =>
    coin && !final ? { scriptPubKey: coin.scriptPubKey, derivations: derivationsOf(map) } : [],
  );
  const found = findScripts(descriptorsOf(options), [...spent, ...outputs], options);
  return {
    global: withXpubs(context.maps.global, [...found.values()]),
    inputs: inputs.map((input) => {
      const { coin, final, contradiction } = input;
      if (final) return coin && !context.coins[input.index] ? withCoin(input.map, coin) : input.map;
      const details = coin && found.get(toHex(coin.scriptPubKey));
      const map = withHashType(input, details ? withInputDetails(input.map, details) : input.map, hashType);
      if (!coin || contradiction) return map;
      return withPreimages(withCoin(map, coin), spendOf(coin.scriptPubKey, map), preimages);
    }),
    outputs: outputs.map(({ scriptPubKey, map }) => {
      const details = found.get(toHex(scriptPubKey));
      return details ? withOutputDetails(map, details) : map;
    }),
  };
}
