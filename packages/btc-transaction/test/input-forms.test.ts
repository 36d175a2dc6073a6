import { scriptToAddress } from '@coinparts/btc-script';
import { readBytes, readInput, readTransaction, Transaction, textOrBytes } from '@coinparts/btc-transaction';
import { DecodeError, fromHex, toHex } from '@coinparts/crypto-binary';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { signedByBitcoinjs } from '../../../test-support/other-signers.ts';
import { alice, coinsToJson, LOCKS, spend } from '../../../test-support/wallet.ts';

const failsWith = (code, message = /./) =>
  expect.objectContaining({ name: 'DecodeError', code, message: expect.stringMatching(message) });
const base64 = (bytes) => Buffer.from(bytes).toString('base64');
const { tx, coins } = spend([LOCKS.p2wpkh]);
const legacy = spend([LOCKS.p2pkh]).tx;
const hex = tx.toHex();
const psbt = signedByBitcoinjs().finalizeAllInputs();

describe('a transaction in its surroundings', () => {
  test.each([
    JSON.stringify({ jsonrpc: '1.0', method: 'sendrawtransaction', params: [hex, 0.1] }),
    JSON.stringify({ method: 'testmempoolaccept', params: [[hex]] }),
    JSON.stringify({ method: 'sendrawtransaction', params: { hexstring: hex } }),
    JSON.stringify({ error: { code: 1, message: `rejected by network rules.\n\ndust\n[${hex}]` } }),
    JSON.stringify(Buffer.from(tx.encode())),
    `the transaction was rejected by network rules.\r\n\r\ndust\r\n[${hex}]`,
    `[${hex}]`,
    `bitcoin-cli sendrawtransaction ${hex}\nerror code: -26`,
    `curl -d '{"method":"sendrawtransaction","params":["${hex}"]}' 127.0.0.1:8332`,
    `Signed transaction:\n${hex.replace(/.{70}/g, '$&\n')}\nA fee was paid. Again: ${hex}`,
    `raw tx ${hex}`,
    `b'${hex}'`,
    `{ txHex: '${hex}', /* sent twice */ complete: True, }`,
    `\u001b[32m"${hex}"\u001b[0m`,
    hex.replace(/../g, '0x$&, '),
    hex.replace(/../g, '\\x$&'),
  ])('form %#', (data) => {
    expect(readTransaction(data).tx.wtxid).toBe(tx.wtxid);
  });

  test("a text file's bytes, however it was saved", () => {
    const text = `{\r\n  "hex": "${hex}"\r\n}\r\n`;
    for (const bytes of [
      Buffer.from(`\ufeff${text}\x1a`),
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      Buffer.from(text, 'utf16le').swap16(),
      Buffer.from(`\xa0\x93${hex}\x94`, 'latin1'),
    ])
      expect(readTransaction(bytes).tx.wtxid).toBe(tx.wtxid);
    expect([textOrBytes(Buffer.from('\ufeffcafé')), textOrBytes(tx.encode())]).toEqual(['café', tx.encode()]);
  });

  test('base64 that starts as hex might, or has 0x at the start of a line', () => {
    for (const version of [0, 4]) {
      const other = legacy.clone({ version });
      expect(readTransaction(base64(other.encode())).tx.txid).toBe(other.txid);
    }
    const outputs = [{ value: 1n, scriptPubKey: Buffer.from('0xAA'.repeat(4), 'base64') }];
    const holder = [0, 1, 2]
      .map((length) =>
        legacy.clone({ inputs: [{ ...legacy.inputs[0], scriptSig: '51'.repeat(length) }], outputs }),
      )
      .find((each) => base64(each.encode()).includes('0xAA'));
    expect(readTransaction(base64(holder.encode()).replace('0xAA', '\n0xAA')).tx.txid).toBe(holder.txid);
  });

  const [input] = tx.inputs;
  const script = toHex(coins[0].scriptPubKey);
  const value = Number(coins[0].value);
  const outputs = tx.outputs.map((output) => ({
    value: Number(output.value),
    script: toHex(output.scriptPubKey),
  }));
  const witness = input.witness.map(toHex);
  const esplora = {
    txid: tx.txid,
    version: tx.version,
    locktime: tx.locktime,
    vin: [
      { ...input, scriptSig: undefined, scriptsig: '', witness, prevout: { scriptpubkey: script, value } },
    ],
    vout: outputs.map((output) => ({ value: output.value, scriptpubkey: output.script })),
    status: { confirmed: false },
  };
  const core = tx.toJSON();
  const prevout = { generated: true, height: 7, value: value / 1e8, scriptPubKey: { hex: script } };

  test.each([
    ['Esplora', esplora],
    ['Core', { ...core, vin: [{ ...core.vin[0], prevout }], hex }],
    [
      'BlockCypher',
      {
        hash: tx.txid,
        ver: tx.version,
        inputs: [
          {
            prev_hash: input.txid,
            output_index: input.vout,
            output_value: value,
            sequence: input.sequence,
            addresses: [scriptToAddress(coins[0].scriptPubKey)],
            script_type: 'pay-to-witness-pubkey-hash',
            witness,
          },
        ],
        outputs,
      },
    ],
    ['a batch', { tx: hex, coins: coinsToJson(coins) }],
    ['walletprocesspsbt', undefined],
  ])('JSON of %s brings its coins', (_, json) => {
    const read = readTransaction(
      JSON.stringify(json ?? { psbt: psbt.toBase64(), hex: psbt.extractTransaction().toHex() }),
    );
    expect(read.tx.validate(read.coins)).toBe(true);
  });

  test('JSON whose fields were changed is refused', () => {
    expect(() => readTransaction(JSON.stringify({ ...esplora, locktime: 9 }))).toThrow('do not hash');
  });

  test('the hex stands where a PSBT beside it holds another transaction', () => {
    expect(readTransaction(JSON.stringify({ psbt: psbt.toBase64(), hex })).tx.wtxid).toBe(tx.wtxid);
  });

  test('several are a package, and a damaged one is not passed over', () => {
    const other = legacy.toHex();
    for (const data of [
      `${hex}\r\n${other}\r\n`,
      JSON.stringify([hex, { hex: other }]),
      `parent: ${hex}\nchild: ${other}`,
    ])
      expect(readInput(data).items.map((item) => item.tx.txid)).toEqual([tx.txid, legacy.txid]);
    expect(() => readTransaction(`${hex}\n${other}`)).toThrow(failsWith('several-transactions'));
    expect(() => readInput(`parent: ${hex}\nchild: ${other.slice(0, -20)}`)).toThrow(
      failsWith('truncated', /^item 2/),
    );
    expect(() => readInput(`{"tx": "${hex}", "coins": [`)).toThrow(failsWith('invalid-json'));
  });

  test('readBytes gives bytes that do not decode', () => {
    expect(readBytes(`{"hex": "${hex.slice(0, 40)}"}`)).toEqual(fromHex(hex.slice(0, 40)));
    expect(readBytes(Buffer.from(`Here: ${psbt.toBase64()}\nThanks`))).toEqual(
      Uint8Array.from(psbt.toBuffer()),
    );
  });
});

describe('what else an input is', () => {
  const header = `00000020${'11'.repeat(64)}00f15365ffff7f2000000000`;
  const coinbase = Transaction.from({
    inputs: [{ txid: '00'.repeat(32), vout: 0xffffffff, scriptSig: '5151' }],
    outputs: [{ value: 1n, scriptPubKey: '51' }],
  });
  const unsigned = legacy.clone({ inputs: [{ ...legacy.inputs[0], scriptSig: LOCKS.p2pkh.scriptPubKey }] });
  const hashes = (count) => 'c3'.repeat(32 * count);

  test.each([
    [toHex(tx.inputs[0].witness[0]), 'signature', /DER/],
    ['c3'.repeat(64), 'signature', /64-byte/],
    [toHex(alice.publicKey), 'key', /public key/],
    [alice.toWif(), 'secret', /private key/],
    ['zoo '.repeat(12), 'secret', /seed phrase/],
    [`${unsigned.toHex()}01000000`, 'sighash-preimage', /legacy/],
    [
      `02000000${hashes(3)}000000000151${'00'.repeat(12)}${hashes(1)}0000000081000000`,
      'sighash-preimage',
      /BIP143.*ANYONECANPAY/,
    ],
    [`00000200000000000000${hashes(5)}0000000000`, 'sighash-preimage', /BIP341/],
    [toHex(LOCKS.p2wpkh.scriptPubKey), 'script', /script/],
    [`21${toHex(alice.publicKey)}ad5ab2`, 'script', /script/],
    ['OP_2 OP_ADD <05> OP_EQUAL', 'script', /script/],
    [scriptToAddress(LOCKS.p2pkh.scriptPubKey), 'address', /address/],
    [
      `bitcoin:${scriptToAddress(LOCKS.p2wpkh.scriptPubKey, { network: 'regtest' })}?amount=1`,
      'address',
      /address/,
    ],
    [header, 'header', /header/],
    [`${header}01${coinbase.toHex()}`, 'block', /block/],
    [`c1${hashes(2)}`, 'other', /control block/],
    [JSON.stringify(coinsToJson(coins)), 'coins', /coins/],
    [`https://example.org/testnet/tx/${tx.txid}`, 'txid', /txid/],
  ])('case %#', (data, kind, description) => {
    expect(readInput(data)).toMatchObject({ kind, description: expect.stringMatching(description) });
    expect(() => readTransaction(data)).toThrow(description);
  });

  test('a secret is not repeated, and a mistyped address is named', () => {
    for (const data of [alice.toWif(), `{"key": ${alice.toWif()}}`])
      expect(() => readTransaction(data)).toThrow(
        expect.objectContaining({ message: expect.not.stringContaining(alice.toWif().slice(0, 6)) }),
      );
    expect(() => readInput(`${scriptToAddress(LOCKS.p2wpkh.scriptPubKey)}q`)).toThrow(
      failsWith('invalid-address'),
    );
  });
});

describe('why bytes do not decode', () => {
  const stripped = toHex(tx.encode({ witness: false }));
  const witnessAt = stripped.length - 8 + 4;
  const mixed = spend([LOCKS.p2wpkh, LOCKS.p2pkh]).tx.toHex();
  const old = legacy.toHex();
  const sequenceAt = 84 + 2 * legacy.inputs[0].scriptSig.length;
  const [unlocked] = spend([LOCKS.p2shMultisig]).tx.inputs;
  const multisig = legacy
    .clone({ inputs: [{ ...unlocked, scriptSig: `${'00'.repeat(9)}${toHex(unlocked.scriptSig)}` }] })
    .toHex();

  test.each([
    [hex.slice(0, 8) + hex.slice(12), /lacks the segwit marker/],
    [`${old.slice(0, 8)}0001${old.slice(8)}`, /marker and flag, but no witnesses/],
    [`${old.slice(0, 8)}0001${old.slice(8, -8)}00${old.slice(-8)}`, /no empty witnesses/],
    [mixed.slice(0, -10) + mixed.slice(-8), /inputs number 2, but its witnesses 1/],
    [hex.slice(0, witnessAt) + hex.slice(witnessAt + 2), /put 02 before/],
    [hex.slice(0, witnessAt) + hex.slice(-8) + hex.slice(witnessAt, -8), /lock time stands before/],
    [`${old}01000000`, /last 4 bytes are a sighash type/],
    [old.slice(0, -8), /without its lock time/],
    [`${old.slice(0, 82)}20${old.slice(84)}`, /scriptSig of input 0 says 32 bytes, but it has 10\d/],
    [
      multisig.replace(/(?<=^.{82})fd..../, 'ff'),
      /scriptSig of input 0 says 255 bytes, but it has \d+, which is written fd/,
    ],
    [old.replace(/(?<=^.{76})000000/, ''), /output index of input 0 has 1 byte/],
    [old.slice(0, sequenceAt) + old.slice(sequenceAt + 8), /sequence of input 0 is missing/],
    [old.slice(0, sequenceAt + 18) + old.slice(sequenceAt + 26), /amount of output 0 has 4 bytes/],
    [
      `${old.slice(0, sequenceAt + 26)}1a76a9${'c3'.repeat(20)}88ac0000000001000000`,
      /says 26 bytes, but it has 24, and it lacks the byte 14/,
    ],
    [toHex(Buffer.from(hex)), /encoded twice/],
  ])('case %#', (data, message) => {
    expect(() => readInput(data)).toThrow(message);
  });

  test('no mistake is named for bytes that are just cut off', () => {
    for (let cut = 10; cut < hex.length - witnessAt - 8; cut += 6)
      expect(() => readInput(hex.slice(0, -cut))).toThrow(/\(at offset \d+\)$/);
  });
});

describe('limits', () => {
  test('long text is refused by its length', () => {
    for (const unit of ['AgAA', '02 '])
      expect(() => readInput(unit.repeat(17_000_000))).toThrow(failsWith('too-large', /limit/));
    expect(() => readInput('['.repeat(100))).toThrow('nested over 64 deep');
  });

  test('an argument of the wrong kind is named', () => {
    expect(() => readInput({ hex })).toThrow('expected text');
    expect(() => readInput(hex, 'regtest')).toThrow('options');
  });

  test('damaged text gives a value or a DecodeError', () => {
    const texts = [
      JSON.stringify(tx),
      JSON.stringify({ tx: hex, coins: coinsToJson(coins) }),
      `sent [${hex}]`,
    ];
    const piece = fc.constantFrom('', '"', '{', '[', ']', 'null', '-1', '0.5', '{}', '[]', '\\', '\n', 'g');
    fc.assert(
      fc.property(fc.constantFrom(...texts), fc.nat(900), fc.nat(70), piece, (text, at, length, put) => {
        try {
          return 'kind' in readInput(text.slice(0, at) + put + text.slice(at + length));
        } catch (error) {
          return DecodeError.is(error);
        }
      }),
      { seed: 11, numRuns: 500 },
    );
  });
});
