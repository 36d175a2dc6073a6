import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Chain } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { Transaction, TransactionBuilder } from '@coinparts/btc-transaction';
import { Descriptor, deriveAddresses, getDescriptorInfo } from '@coinparts/descriptor';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import { startElectrum, startEsplora, World } from '../../../test-support/fake-servers.ts';
import { ANYONE_SCRIPT, Miner } from '../../../test-support/miner.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';

const network = 'regtest';
const TPRV =
  'tprv8ZgxMBicQKsPdDdJFAqvG3mt4VqsVV125X4vsor5NxK366upt6qvovLQqaCi5SJiCE1aLkt3HtxsnTpzeGu27kPC5RUCr4h3oPBPYnAvhdE';
const TEXT = `wpkh(${TPRV}/<0;1>/*)`;
const [receive, change] = Descriptor.parse(TEXT, { network }).expand();
const folder = scratchFolder();
afterAll(() => folder.remove());

const run = (args, input?) => runCli(['descriptor', ...args, '--network', network], input);
const json = async (args, input?) => JSON.parse((await run([...args, '--json'], input)).stdout);

function saved(name, content) {
  writeFileSync(join(folder.path, name), content);
  return join(folder.path, name);
}

test('a descriptor in place of the subcommand is not shown', async () => {
  const { code, stderr } = await run([TEXT]);
  expect(code).toBe(2);
  expect(stderr).not.toContain('tprv');
});

describe('info', () => {
  test("gives Core's answer for one descriptor", async () => {
    expect(await json(['info', TEXT])).toEqual(getDescriptorInfo(TEXT, { network }));
  });

  test('shows a wallet file without its private keys or terminal controls', async () => {
    const path = saved('wallet.txt', Buffer.from(`\ufeffSavings\x1b[2J: ${TEXT}\r\n`, 'utf16le'));
    const { code, stdout } = await run(['info', path]);
    expect(code).toBe(0);
    expect(stdout).toContain(`${change}`);
    expect(stdout).toMatch(/Private keys +yes/);
    expect(stdout).not.toContain('tprv');
    expect(stdout).not.toContain('\x1b');
    const { descriptors } = await json(['info', path]);
    expect(descriptors[0]).toMatchObject({ descriptor: `${receive}`, role: 'receive', hasprivatekeys: true });
  });

  test("a label's line ends start no rows", async () => {
    const forged = 'A\n  Descriptor    addr(x)\r\n\u2028  Solvable      yes';
    const file = JSON.stringify({ wallet_name: forged, descriptors: [{ desc: 'raw(51)', label: forged }] });
    const { stdout } = await run(['info', '-'], file);
    expect(stdout.match(/^ +(Descriptor|Solvable).*/gm)).toEqual([
      expect.stringContaining('raw(51)'),
      expect.stringContaining('no'),
    ]);
  });

  test.each([
    ['a damaged descriptor', `wpkh(${TPRV}/x)`, /expected a path step \(at position 117\)/],
    ['a damaged key', TPRV.slice(1), /expected a descriptor function/],
    ['a missing file', 'no-such-wallet.json', /cannot read no-such-wallet.json/],
  ])('refuses %s with exit 2, and shows no key', async (_, argument, message) => {
    const { code, stderr } = await run(['info', argument]);
    expect(code).toBe(2);
    expect(stderr).toMatch(message);
    expect(stderr).not.toContain(TPRV.slice(-20));
  });
});

describe('derive', () => {
  test('prints one address a line, or what Core gives as JSON', async () => {
    const { stdout } = await run(['derive', '-', '--range', '3-4'], `${receive}\n`);
    expect(stdout).toBe(`${receive.derive(3).address}\n${receive.derive(4).address}\n`);
    expect(await json(['derive', TEXT])).toEqual(deriveAddresses(TEXT, { network, range: 9 }));
  });

  test('needs --path where a file leaves it open', async () => {
    const specter = JSON.stringify({ label: 'Open', descriptor: `wpkh(${TPRV})` });
    expect(await run(['derive', '-'], specter)).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('--path'),
    });
    const lists = await json(['derive', '-', '--path', '<0;1>/*', '--range', '0'], specter);
    expect(lists.map(({ addresses }) => addresses)).toEqual([
      [receive.derive(0).address],
      [change.derive(0).address],
    ]);
  });

  test('a lone descriptor without a path means what it means to Core, with a warning', async () => {
    const { stdout, stderr } = await run(['derive', `wpkh(${TPRV})`]);
    expect(stdout.trim()).toBe(deriveAddresses(`wpkh(${TPRV})`, { network })[0]);
    expect(stderr).toContain('--path');
  });

  test('refuses a range that is not numbers', async () => {
    expect(await run(['derive', TEXT, '--range', 'many'])).toMatchObject({ code: 2, stdout: '' });
  });
});

describe('scan', () => {
  const datadir = join(folder.path, 'chain');
  const scan = (args, input?) => json(['scan', ...args, '--datadir', datadir], input);
  const found = ({ coins }) => coins.map(({ descriptor, index }) => `${descriptor}/${index}`).sort();

  // Receive index 4 is paid and emptied. Then 14 and 9 are paid in one block, and 20 in the next.
  beforeAll(async () => {
    const miner = new Miner({ script: ANYONE_SCRIPT });
    miner.mineEmpty(103);
    const pay = (...indexes) =>
      miner.spend({
        outputs: indexes.map((index) => ({
          value: 10_000n * BigInt(index),
          scriptPubKey: receive.derive(index).scriptPubKey,
        })),
      });
    const first = pay(4);
    const emptying = new TransactionBuilder({ network })
      .addInput(first.toCoins()[0])
      .addOutput({ scriptPubKey: change.derive(0).scriptPubKey, value: 39_000n })
      .sign(receive.derivePrivateKeys(4)[0]);
    for (const transactions of [[first, emptying.build()], [pay(14, 9)], [pay(20)]]) miner.mine(transactions);
    const chain = await Chain.open({ network, store: await LevelStore.open(datadir) });
    for (const block of miner.blocks.slice(1)) await chain.add(block);
    await chain.close();
  });

  test('an emptied address is no part of a gap, and the scan ends at the first real one', async () => {
    const result = await scan([TEXT, '--gap', '5']);
    expect(found(result)).toEqual(['0/14', '0/9', '1/0']);
    expect(result).toMatchObject({
      height: 106,
      balance: 269_000,
      descriptors: [
        { range: [0, 19], balance: 230_000 },
        { range: [0, 5], balance: 39_000 },
      ],
    });
    expect(result.coins[0]).toMatchObject({
      vout: 0,
      value: 39_000,
      height: 104,
      address: change.derive(0).address,
    });
  });

  test('without blocks, coins alone carry the scan on, from the next index that the file gives', async () => {
    const listed = (next) => JSON.stringify({ descriptors: [{ desc: `${receive}`, next }] });
    const args = ['-', '--gap', '6', '--since', '1000'];
    expect(found(await scan(args, listed(0)))).toEqual([]);
    expect(found(await scan(args, listed(4)))).toEqual(['0/14', '0/20', '0/9']);
  });

  test('a coin of two descriptors counts once, and missing change is pointed out', async () => {
    const { stdout, stderr } = await run(
      ['scan', '-', '--datadir', datadir],
      `${receive}\naddr(${receive.derive(9).address})`,
    );
    expect(stdout).toContain('Balance: 0.00430000 BTC in 3 coins, at height 106');
    expect(stderr).toContain('no change descriptor');
  });

  test('its JSON serves to build a spend, and to validate it', async () => {
    const { stdout } = await run(['scan', TEXT, '--datadir', datadir, '--json']);
    const { txid, vout, value, desc, index } = JSON.parse(stdout).coins.find(
      ({ descriptor }) => descriptor === 0,
    );
    const tx = new TransactionBuilder({ network })
      .addInput({ txid, vout, value: BigInt(value), ...Descriptor.parse(desc, { network }).derive() })
      .setChange({ scriptPubKey: change.derive(1).scriptPubKey, satPerVbyte: 2 })
      .sign(receive.derivePrivateKeys(index)[0])
      .build();
    const verdict = await runCli(
      ['validate', tx.toHex(), '--coins', '-', '--network', network, '--json'],
      stdout,
    );
    expect(verdict.code).toBe(0);
    expect(JSON.parse(verdict.stdout).consensus).toMatchObject({ valid: true, unchecked: [] });
  });

  test('a chain that is not there is a failure, not an empty wallet', async () => {
    expect(await run(['scan', TEXT, '--datadir', join(folder.path, 'none')])).toMatchObject({
      code: 3,
      stdout: '',
    });
  });
});

test.each([
  ['--esplora', startEsplora],
  ['--electrum', startElectrum],
])('scan %s prints coins that the builder takes as they are', async (flag, start) => {
  const wallet = Descriptor.parse(`sh(wsh(multi(1,${TPRV}/0/*)))`, { network });
  const outputs = [{ value: 80_000n, scriptPubKey: wallet.derive(2).scriptPubKey }];
  const payment = Transaction.from({ inputs: [{ txid: '11'.repeat(32), vout: 0 }], outputs });
  const server = await start(new World().add(payment, { height: 150 }));
  try {
    const { coins } = await json(['scan', `${wallet}`, flag, server.url, '--gap', '3']);
    expect(coins).toMatchObject([{ txid: payment.txid, index: 2, value: 80_000, confirmations: 51 }]);
    const tx = new TransactionBuilder({ network })
      .addInput(coins[0])
      .setChange({ scriptPubKey: outputs[0].scriptPubKey, satPerVbyte: 2 })
      .sign(wallet.derivePrivateKeys(2)[0])
      .build();
    expect(tx.validate(outputs)).toBe(true);
  } finally {
    await server.close();
  }
});
