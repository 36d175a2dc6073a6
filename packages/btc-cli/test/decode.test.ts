import { readFileSync } from 'node:fs';
import { getNetwork } from '@coinparts/btc-blockchain';
import { scriptToAddress } from '@coinparts/btc-script';
import { toHex } from '@coinparts/crypto-binary';
import { describe, expect, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import { fileWriter, outcome } from '../../../test-support/command-files.ts';
import { signedByBitcoinjs } from '../../../test-support/other-signers.ts';
import { LOCKS } from '../../../test-support/wallet.ts';

const file = fileWriter();
const hex = readFileSync('examples/sample/tx.hex', 'utf8').trim();
const jsonOf = async (...args) => JSON.parse((await runCli(['decode', ...args, '--json'])).stdout);

describe.concurrent('decode', () => {
  test("prints for people, and Core's JSON with desc", async () => {
    expect(await runCli(['decode', hex, '--network', 'signet'])).toEqual(
      outcome(0, /0\.00200000 BTC[^\n]*\n address +tb1q/),
    );
    const { vout } = JSON.parse((await runCli(['decode', '-', '--json'], hex)).stdout);
    expect(Object.keys(vout[1].scriptPubKey)).toEqual(['asm', 'desc', 'hex', 'address', 'type']);
    expect(vout[1].scriptPubKey.desc).toMatch(/^rawtr\(/);
  });

  test.each([
    ['raw bytes', Buffer.from(hex, 'hex')],
    ['UTF-16 from PowerShell', Buffer.from(`\ufeff${hex}\r\n`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(hex, 'utf16le').swap16()],
    ['JSON with a BOM', `\ufeff{"hex": "${hex}"}`],
  ])('reads %s', async (_, content) => {
    expect(await runCli(['decode', file(content)])).toEqual(outcome(0, /^Txid +03aacb65/));
  });
});

describe.concurrent('decode shows', () => {
  test("a PSBT that is not finalized, and decodepsbt's JSON", async () => {
    const psbt = signedByBitcoinjs().toBase64();
    expect(await runCli(['decode', psbt])).toEqual(
      outcome(0, /^PSBT +version 0[\s\S]*Fee +\d+ sat[\s\S]* coin +0\.0005/),
    );
    expect((await jsonOf(psbt)).inputs[0]).toHaveProperty('partial_signatures');
  });

  test('a script, with the addresses that wrap it', async () => {
    const { witnessScript, scriptPubKey } = LOCKS.p2wshMultisig;
    expect(await jsonOf(toHex(witnessScript))).toMatchObject({
      type: 'multisig',
      p2wsh: scriptToAddress(scriptPubKey),
    });
  });

  test('a script that is too large for P2SH, with no such address', async () => {
    expect(Object.keys(await jsonOf('5175'.repeat(300)))).toEqual(['asm', 'desc', 'hex', 'type', 'p2wsh']);
  });

  test('an address, and its network if that is another', async () => {
    const { scriptPubKey } = LOCKS.p2wpkh;
    expect(await runCli(['decode', scriptToAddress(scriptPubKey, { network: 'regtest' })])).toEqual(
      outcome(0, new RegExp(`regtest; not mainnet.*--network[\\s\\S]*${toHex(scriptPubKey)}`)),
    );
  });

  test('a header and a block', async () => {
    const { genesis } = getNetwork('mainnet');
    const block = typeof genesis === 'string' ? genesis : toHex(genesis);
    expect(await runCli(['decode', block.slice(0, 160)])).toEqual(
      outcome(0, /^Header +000000000019d668[\s\S]*2009-01-03[\s\S]*hash meets/),
    );
    expect(await jsonOf(block)).toMatchObject({ nTx: 1, tx: [{ vout: [{ value: 50 }] }] });
  });

  test('the bytes by field, up to where they stop making sense', async () => {
    expect((await jsonOf(hex, '--bytes')).map((field) => field.hex).join('')).toBe(hex);
    const run = await runCli(['decode', hex.slice(0, 120), '--bytes']);
    expect(run).toEqual(outcome(2, /^ +0 02000000 +Version: /, /cannot fit/));
    expect(run.stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
  });

  test('nothing of a signature, but says what it is', async () => {
    expect(await runCli(['decode', 'c3'.repeat(64)])).toEqual(
      outcome(2, undefined, /not a transaction, but a 64-byte signature/),
    );
  });
});
