import { readFileSync } from 'node:fs';
import { toHex } from '@coinparts/crypto-binary';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import { fileWriter, outcome } from '../../../test-support/command-files.ts';
import { startCoreNode, startEsplora, World } from '../../../test-support/fake-servers.ts';
import { parent, signedByBitcoinjs } from '../../../test-support/other-signers.ts';
import { coinsToJson, LOCKS, spend } from '../../../test-support/wallet.ts';

const file = fileWriter();
const sample = (name) => `examples/sample/${name}`;
const withCoins = ['--coins', sample('coins.json')];
const hex = readFileSync(sample('tx.hex'), 'utf8').trim();
const hexOf = (tx) => toHex(tx.encode());
/** A long job names its signature back end. */
const BACK_END = /^(.*\n)?$/;
const cheap = spend([LOCKS.p2wpkh], { fee: 10n });

test.concurrent.each([
  [['decode', hex.slice(0, -2)], /locktime: needs 4 bytes, 3 left/],
  [['decode', 'ab'.repeat(32)], /is a txid, not a transaction/],
  [['decode', 'missing.hex'], /cannot read missing.hex: no such file/],
  [['decode', hex, '--network', 'moon\u001b[2J'], /moon\\u001b/],
  [['validate', hex, '--coins', file('[]')], /holds no coin/],
  [
    ['validate', hex, '--coins', file(`[{"txid":"${'ab'.repeat(32)}","vout":0,"value":5}]`)],
    /no script.*--coin ADDRESS:SATS/,
  ],
  [['validate', hex, '--coin', '51:1'], /once for each input, in order: 2 in all, not 1/],
  [['validate', hex, '--max-fee-rate', '0.0001'], /satoshis per vbyte/],
  [['validate', sample('coins.json')], /list of coins. Coins go after validate --coins/],
  [['validate'], /a transaction or --batch/],
  [['validate', hex, ...withCoins, '--rpc', 'http://127.0.0.1:1'], /choose one source/],
  [['validate', hex, '--esplora', 'ftp://127.0.0.1'], /--esplora: url/],
  [
    [
      'validate',
      hex,
      '--coins',
      file(`[{"txid":"${'ab'.repeat(32)}","vout":0,"value":0.5,"scriptPubKey":"51"}]`),
    ],
    /ambiguous between BTC and satoshis/,
  ],
  [['wpkh(secret)'], /^coinparts: unknown command: use decode, validate[a-z, ]*\n$/],
  [
    ['validate', hex, '--key', 'secret'],
    /^coinparts: --key: expected a public key of 32 or 33 bytes, in hex\n$/,
  ],
  [[], /Usage: coinparts/],
])('bad usage or input exits with 2 (%#)', async (args, message) => {
  expect(await runCli(args)).toEqual(outcome(2, undefined, message));
});

describe.concurrent('validate', () => {
  test('shows the fee, each input and both answers', async () => {
    expect(await runCli(['validate', hex, ...withCoins])).toEqual(
      outcome(
        0,
        /840 sat for 210 vB, 4 sat\/vB\nInput 0 .*ok\nInput 1 .*ok\nConsensus +valid\nRelay +accepted\n$/,
      ),
    );
    expect(await runCli(['validate', sample('tampered.hex'), ...withCoins])).toEqual(
      outcome(1, /FAILS\nConsensus +INVALID: block-script/),
    );
    expect(await runCli(['validate', hex, '--coins', file(hexOf(parent))])).toEqual(
      outcome(1, /Input 1 +its coin is unknown or spent/),
    );
  });

  test('the exit code follows consensus, or relay with --policy', async () => {
    const args = ['validate', hexOf(cheap.tx), '--coins', file(JSON.stringify(coinsToJson(cheap.coins)))];
    expect(await runCli(args)).toEqual(outcome(0, /pays 10 sat, needs 11/));
    const { code, stdout } = await runCli([...args, '--policy', '--json']);
    expect([code, JSON.parse(stdout)]).toMatchObject([
      1,
      {
        valid: false,
        fee: 10,
        consensus: { valid: true },
        policy: { reason: 'min relay fee not met' },
        inputs: [{ result: 'ok' }],
      },
    ]);
  });

  test('--explain and --trace fit 80 columns, and come as JSON too', async () => {
    const args = ['validate', sample('wrong-amount.hex'), ...withCoins, '--explain', '--trace'];
    const { stdout } = await runCli(args);
    expect(stdout).toMatch(
      /1 OP_HASH160 [\s\S]*after OP_CHECKSIG \(instruction 4, byte 24\)[\s\S]*sighash [\s\S]*used 149999 sat/,
    );
    expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
    const [input] = JSON.parse((await runCli([...args, '--json'])).stdout).inputs;
    expect([input.cause.code, input.failure.opcode, input.trace.length]).toEqual([
      'wrong-amount',
      'OP_CHECKSIG',
      7,
    ]);
  });

  test('a PSBT brings its coins, and says that they are its own word', async () => {
    expect(await runCli(['validate', file(signedByBitcoinjs().finalizeAllInputs().toBuffer())])).toEqual(
      outcome(0, /Consensus +valid[\s\S]*PSBT's own word/),
    );
  });

  test('--batch judges every line, and ends with a count', async () => {
    const line = (tx) => JSON.stringify({ tx: hexOf(tx), coins: coinsToJson(cheap.coins) });
    const [good, bad] = [line(cheap.tx), line(cheap.tx.clone({ locktime: 1 }))];
    expect(
      await runCli(['validate', '--batch', file(Buffer.from(`\ufeff${good}\r\n\r\n${good}`, 'utf16le'))]),
    ).toEqual(outcome(0, /^2 transactions: 2 valid, 0 invalid\n$/, BACK_END));
    expect(await runCli(['validate', '--batch', '-'], `${good}\n${bad}\n`)).toEqual(
      outcome(1, /^line 2: .*block-script.*\n2 transactions: 1 valid, 1 invalid\n$/, BACK_END),
    );
    const { code, stdout, stderr } = await runCli(
      ['validate', '--batch', '-', '--json', '--policy'],
      `{oops\n${good}`,
    );
    expect([
      code,
      stderr,
      ...stdout
        .trim()
        .split('\n')
        .map((text) => JSON.parse(text)),
    ]).toMatchObject([
      2,
      expect.stringMatching(/^2 transactions: 0 valid, 1 invalid, 1 unreadable\n$/m),
      { line: 1, error: expect.any(String) },
      { line: 2, reason: 'min relay fee not met' },
    ]);
    expect(await runCli(['validate', '--batch', '-'])).toEqual(outcome(2, undefined, /no transactions/));
  });
});

test('asks Esplora or Core, looks a txid up, and exits with 3 when they fail', async () => {
  const { tx } = spend([LOCKS.p2pkh], { coins: parent.toCoins().slice(0, 1) });
  const world = new World().add(parent, { height: 5 });
  const [esplora, core] = await Promise.all([
    startEsplora(world),
    startCoreNode(world, {
      credentials: 'a:b',
      chain: 'regtest',
      initialblockdownload: false,
      mempoolminfee: 0,
    }),
  ]);
  onTestFinished(() => Promise.all([esplora.close(), core.close()]));
  const run = (subject, source, env) =>
    runCli(['validate', subject, '--network', 'regtest', ...source], '', env);
  expect(await run(hexOf(tx), ['--rpc', core.url, '--rpc-cookie', file('a:b')])).toEqual(
    outcome(0, /Relay +accepted/),
  );
  expect(await run(hexOf(tx), ['--rpc', core.url], { COINPARTS_RPC_AUTH: 'a:wrong' })).toEqual(
    outcome(3, undefined, /refused the credentials/),
  );
  expect(await runCli(['validate', hexOf(tx), '--esplora', esplora.url])).toEqual(
    outcome(3, undefined, /on regtest, not mainnet/),
  );
  world.add(tx, { height: 6 });
  expect(await run(tx.txid, ['--esplora', esplora.url])).toEqual(outcome(1, /already confirmed/));
});
