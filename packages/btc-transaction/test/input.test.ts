import { STANDARD_FLAGS } from '@coinparts/btc-script';
import { readCoins, readPsbt, readTransaction, readTxid, Transaction } from '@coinparts/btc-transaction';
import { DecodeError, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  parent,
  parentCoins,
  signedByBitcoinjs,
  signedByScure,
} from '../../../test-support/other-signers.ts';
import { alice, LOCKS, spend, xOnly } from '../../../test-support/wallet.ts';

const failsWith = (code, message = /./) =>
  expect.objectContaining({ name: 'DecodeError', code, message: expect.stringMatching(message) });
const base64 = (bytes) => Buffer.from(bytes).toString('base64');
const finalized = signedByBitcoinjs().finalizeAllInputs();
const scure = signedByScure();

test('what bitcoinjs-lib and @scure/btc-signer sign is valid', () => {
  for (const [bytes, coins] of [
    [finalized.extractTransaction().toBuffer(), parentCoins],
    [scure.psbt.extract(), scure.coins],
  ]) {
    const tx = Transaction.decode(bytes);
    expect([
      tx.validate(coins),
      tx.fillCoins(coins).verify({ flags: STANDARD_FLAGS }),
      tx.clone({ locktime: 1 }).validate(coins),
    ]).toEqual([true, true, false]);
  }
});

describe('PSBT', () => {
  test('version 0 gives its transaction and its coins', () => {
    for (const data of [finalized.toBuffer(), finalized.toBase64(), finalized.toHex()]) {
      const { tx, coins } = readPsbt(data);
      expect(toHex(tx.encode())).toBe(finalized.extractTransaction().toHex());
      expect(coins).toMatchObject(parentCoins.map(({ coinbase, ...coin }) => coin));
    }
  });

  test('so does version 2', () => {
    const { tx, coins } = readPsbt(scure.psbt.toPSBT(2));
    expect([tx.encode(), tx.validate(coins)]).toEqual([scure.psbt.extract(), true]);
  });

  const field = (key, value) => `01${key}${(value.length / 2).toString(16).padStart(2, '0')}${value}`;
  const input = (...extra) =>
    `${field('0e', 'aa'.repeat(32))}${field('0f', '00000000')}${field('07', '51')}${extra.join('')}00`;
  const version2 = (...inputs) =>
    `70736274ff${field('fb', '02000000')}${field('02', '02000000')}${field('03', '07000000')}${field('04', `0${inputs.length}`)}${field('05', '00')}00${inputs.join('')}`;
  const [height, later, time] = [field('12', '0a000000'), field('12', '0b000000'), field('11', '0065cd1d')];

  test('version 2 works out its lock time (BIP370)', () => {
    const lockTimeOf = (...inputs) => readPsbt(version2(...inputs)).tx.locktime;
    expect([
      lockTimeOf(input()),
      lockTimeOf(input(height, time), input(), input(later)),
      lockTimeOf(input(height, time), input(time)),
    ]).toEqual([7, 11, 500_000_000]);
    expect(() => lockTimeOf(input(height), input(time))).toThrow('others by time');
    expect(readPsbt(version2(input(field('17', toHex(xOnly(alice)))))).keys).toEqual([xOnly(alice)]);
  });

  test('an unfinished one names its inputs', () => {
    expect(() => readPsbt(signedByBitcoinjs().finalizeInput(0).finalizeInput(3).toBase64())).toThrow(
      failsWith('unfinished-psbt', /inputs 1, 2, 4, 5 are still unsigned/),
    );
  });

  test('one that lies about a coin, or repeats a key, is refused', () => {
    expect(() => readPsbt(finalized.toHex().replace('ee'.repeat(32), 'ef'.repeat(32)))).toThrow(
      'does not hold the coin',
    );
    const inflated = signedByBitcoinjs().finalizeAllInputs();
    inflated.data.inputs[1].witnessUtxo = { script: LOCKS.p2wpkh.scriptPubKey, value: 50_001n };
    expect(() => readPsbt(inflated.toBuffer())).toThrow('contradicts');
    expect(() => readPsbt(version2(input(height, height)))).toThrow('a key appears twice');
  });

  test('damage gives a DecodeError, or a transaction', () => {
    const whole = scure.psbt.toPSBT(2);
    fc.assert(
      fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
        try {
          return Transaction.isTransaction(readPsbt(whole.with(at, byte)).tx);
        } catch (error) {
          return DecodeError.is(error);
        }
      }),
      { seed: 11, numRuns: 500 },
    );
  });
});

describe('a transaction as people have it', () => {
  const { tx } = spend([LOCKS.p2wpkh]);
  const hex = toHex(tx.encode());

  test.each([
    hex.toUpperCase(),
    ['```text', hex, '```'].join('\n'),
    `\ufeff "0x${hex}"\r\n`,
    `\u201c${hex}\u201d`,
    hex.replace(/.{2}/g, '$& '),
    hex.replace(/.{63}/g, '$&\\\n  '),
    tx.encode(),
    base64(tx.encode()).replace(/.{76}/g, '$&\n'),
    JSON.stringify({ hex, complete: true }),
    JSON.stringify({ result: hex, error: null, id: 1 }),
    JSON.stringify(tx),
  ])('form %#', (data) => {
    expect(readTransaction(data).tx.wtxid).toBe(tx.wtxid);
  });

  test('a PSBT in any of them', () => {
    for (const data of [
      finalized.toBuffer(),
      `'${finalized.toBase64()}'`,
      JSON.stringify({ psbt: finalized.toBase64() }),
    ])
      expect(readTransaction(data).coins).toHaveLength(6);
  });

  test('anything else is named', () => {
    expect([readTxid(` ${tx.txid.toUpperCase()}\n`), readTxid(hex)]).toEqual([tx.txid, undefined]);
    expect(() => readTransaction(tx.txid)).toThrow(failsWith('txid', /is a txid/));
    expect(() => readTransaction(' \n')).toThrow('it is empty');
    expect(() => readTransaction(`${hex.slice(0, 20)}g${hex.slice(21)}`)).toThrow(
      failsWith('invalid-hex', /"g"/),
    );
    expect(() => readTransaction('{"txid": 1}')).toThrow('no "hex"');
    expect(() => readTransaction('{"hex"')).toThrow(failsWith('invalid-json'));
    expect(() => readTransaction('what?')).toThrow(failsWith('unknown-format'));
  });
});

describe('coins as people have them', () => {
  const txid = 'ab'.repeat(32);
  const one = (fields) => `[{"txid":"${txid}","vout":1,${fields}}]`;
  const satoshisOf = (fields) => readCoins(one(fields)).coins[0].value;

  test('ours, listunspent and gettxout', () => {
    expect(satoshisOf('"value":99634,"scriptPubKey":"51"')).toBe(99634n);
    expect(satoshisOf('"amount":0.00099634,"scriptPubKey":"51"')).toBe(99634n);
    expect(satoshisOf('"amount":1e-8,"scriptPubKey":"51"')).toBe(1n);
    expect(satoshisOf('"amount":50,"spendable":true,"scriptPubKey":"51"')).toBe(5_000_000_000n);
    expect(satoshisOf('"value":1.00000000,"scriptPubKey":{"hex":"51"}')).toBe(100_000_000n);
    expect(
      readCoins(
        `{"coins":${one('"value":1,"scriptPubKey":"51","spent":true')},"tip":{"height":1,"medianTime":2}}`,
      ),
    ).toMatchObject({ coins: [{ spent: true }], tip: { height: 1, medianTime: 2 } });
  });

  test.each([
    '"value":0.5',
    '"value":1.0',
    '"value":"1.5"',
    '"value":1e3',
    '"amount":50000',
    '"amount":50000,"confirmations":3',
    '"value":5,"amount":0.5',
  ])('%s is ambiguous', (amount) => {
    expect(() => satoshisOf(`${amount},"scriptPubKey":"51"`)).toThrow(failsWith('ambiguous-amount', /BTC/));
  });

  test("Esplora's JSON of a parent, or of the spender", () => {
    const json = {
      txid,
      vin: [{ txid: parent.txid, vout: 4, is_coinbase: false, prevout: { scriptpubkey: '52', value: 9 } }],
      vout: [{ scriptpubkey: '51', value: 7 }],
      status: { confirmed: true, block_height: 5 },
    };
    expect(readCoins(JSON.stringify(json)).coins).toMatchObject([
      { txid: parent.txid, vout: 4, value: 9n },
      { txid, vout: 0, value: 7n, height: 5, coinbase: false },
    ]);
  });

  test('raw parents', () => {
    const [bytes, hex] = [parent.encode(), toHex(parent.encode())];
    for (const data of [
      Buffer.concat([bytes, bytes]),
      `${hex}\r\n0x${hex}\n`,
      `${base64(bytes)}\n${base64(bytes)}`,
      JSON.stringify([hex, { hex }]),
      JSON.stringify([parent, parent]),
    ]) {
      expect(readCoins(data).coins).toEqual([...parentCoins, ...parentCoins]);
    }
  });

  test('errors name the field', () => {
    expect(() => satoshisOf('"value":1')).toThrow(failsWith('invalid-value', /coins\[0\].scriptPubKey/));
    expect(() => satoshisOf('"amount":0.000000001,"scriptPubKey":"51"')).toThrow(
      /coins\[0\].amount.*eight places/,
    );
    expect(() => readCoins('[[1]]')).toThrow('expected a coin');
    expect(() => readCoins(toHex(parent.encode()).slice(0, -2))).toThrow('parents[0].locktime');
  });
});
