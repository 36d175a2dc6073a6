// Some bytes read both as a segwit transaction and as one without inputs (BIP144). These choose as Core does.
import { inputCodec, outputCodec, Transaction } from '@coinparts/btc-transaction';
import { array, DecodeError, ParseMessage, struct, uint32LE } from '@coinparts/crypto-binary';
import { hasValidOps } from '../json/script.ts';
import { asKind } from '../protocol/method.ts';
import { Code, refusing } from '../protocol/rpc-error.ts';

const MAX_SCRIPT_SIZE = 10_000;

const legacyCodec = /* @__PURE__ */ struct({
  version: uint32LE,
  inputs: /* @__PURE__ */ array(inputCodec),
  outputs: /* @__PURE__ */ array(outputCodec),
  locktime: uint32LE,
});

function readLegacy(hex: string): Transaction {
  return Transaction.from(legacyCodec.decode(hex));
}

function readAsOnNetwork(hex: string): Transaction {
  const parser = new ParseMessage(hex);
  const tx = Transaction.read(parser);
  parser.finish();
  return tx as Transaction;
}

function hasPlausibleScripts(tx: Transaction): boolean {
  const scriptSigs = tx.isCoinbase() ? [] : tx.inputs.map(({ scriptSig }) => scriptSig);
  return [...scriptSigs, ...tx.outputs.map(({ scriptPubKey }) => scriptPubKey)].every(
    (script) => script.length <= MAX_SCRIPT_SIZE && hasValidOps(script),
  );
}

function readEither(hex: string): Transaction {
  const readings = [readAsOnNetwork, readLegacy].flatMap((read) => {
    try {
      return read(hex);
    } catch (error) {
      if (DecodeError.is(error)) return [];
      throw error;
    }
  });
  return readings.find(hasPlausibleScripts) ?? readings[0] ?? readAsOnNetwork(hex);
}

/** `isWitness` names the form. Without it, the first reading whose scripts make sense is taken. */
export function readTransaction(hex: string, isWitness: boolean | undefined): Transaction {
  const read = isWitness === undefined ? readEither : isWitness ? readAsOnNetwork : readLegacy;
  return refusing(Code.undecodable, 'TX decode failed: ', () => read(hex));
}

/** A transaction that is meant for the network. */
export function asTransaction(value: unknown, name: string): Transaction {
  return readTransaction(asKind(value, 'string', name), true);
}
