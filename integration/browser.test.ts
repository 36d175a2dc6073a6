// The page, opened from disk in headless Chromium with no network. SCREENSHOTS names a folder for pictures of it.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { Transaction } from '@coinparts/btc-transaction';
import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { afterAll, describe, expect, test } from 'vitest';
import { SAMPLES } from '../examples/browser/samples.ts';
import { signedByBitcoinjs } from '../test-support/other-signers.ts';
import { descriptorOf } from '../test-support/psbt.ts';
import { coinOf, coinsToJson, LOCKS, spend } from '../test-support/wallet.ts';

const url = execFileSync(process.execPath, ['--import', 'tsx', 'examples/browser/build.ts'], {
  encoding: 'utf8',
}).trim();
const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
const args = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
const browser = await chromium.launch({ executablePath, args });
afterAll(() => browser.close());

const page = await browser.newPage({ offline: true, viewport: { width: 1200, height: 800 } });
const requests = [];
const errors = [];
page.on('request', (request) => requests.push(request.url()));
page.on('pageerror', (error) => errors.push(error));
page.on('console', (message) => errors.push(message.text()));
await page.goto(url);

const hex = readFileSync('examples/sample/tx.hex', 'utf8').trim();
const settled = () =>
  page.waitForSelector('#result[aria-busy="false"]', { state: 'attached', timeout: 120_000 });
const press = (name) => page.getByRole('button', { name, exact: true }).click();

async function shown(selector = '#verdict') {
  await settled();
  return page.locator(selector).innerText();
}

async function paste(text) {
  await press('Clear');
  await page.fill('#tx', text);
}

/** Drops a file on the page, and waits until it has been read. */
async function drop(content, name = 'file') {
  await settled();
  await page.evaluate(
    ([base64, fileName]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(
        new File([Uint8Array.from(atob(base64), (each) => each.charCodeAt(0))], fileName),
      );
      const changed = new Promise((resolve) =>
        new MutationObserver(resolve).observe(document.getElementById('result'), { attributes: true }),
      );
      document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
      return changed.then(() => {});
    },
    [Buffer.from(content).toString('base64'), name],
  );
}

describe('the verdict', () => {
  test('comes first, and then the fields, the flow and the witnesses', async () => {
    await press('Valid');
    expect(await shown()).toMatch(/^Valid\s+This page cannot see.*\s+Consensus\s+Valid\s+Relay\s+Accepted/);
    expect(await shown('#overview')).toMatch(
      /150,000 sat[\s\S]*200,000 sat[\s\S]*Fee\s+840 sat[\s\S]*Version\s+2\s+Lock time[\s\S]*4 sat\/vB/,
    );
    expect(await page.locator('.flow path').count()).toBe(5);
    expect(await shown('#inputs')).toMatch(/p2wpkh[\s\S]*Sequence\s+0x[\s\S]*Witness 1\s+03c5285f/);
  });

  test('names the cause, and notes an absurd fee', async () => {
    await press('Wrong amount signed');
    expect(await shown()).toMatch(/^Invalid[\s\S]*149999 sat/);
    await press('Forgotten change');
    expect(await shown()).toMatch(/check the fee[\s\S]*note/i);
  });

  test('offers a repaired transaction, which is valid', async () => {
    await press('Repairable multisig');
    expect(await shown()).toMatch(/order[\s\S]*txid is the same/);
    await press('Copy');
    await page.getByText(/^Copied|It is selected/).waitFor();
    await page.fill('#tx', await page.inputValue('#repaired'));
    expect(await shown()).toMatch(/^Valid/);
  });

  test('is withheld for hex alone, until each coin has been typed in', async () => {
    await press('Hex alone');
    expect(await shown()).toMatch(/^No verdict[\s\S]*Proved[\s\S]*Assumed/);
    const [addresses, amounts] = ['Address or script', 'Amount in satoshis'].map((name) =>
      page.getByLabel(name),
    );
    expect(await addresses.first().inputValue()).toMatch(/^bc1q83x3302u/);
    await amounts.first().fill('150000');
    await addresses.last().fill('tb1pfees9rn5nz');
    await amounts.last().pressSequentially('99634', { delay: 200 });
    expect(await shown('#coin-fields')).toContain('another network');
    expect(await shown()).toMatch(/^No verdict/);
    await addresses
      .last()
      .fill(JSON.parse(readFileSync('examples/sample/coins.json', 'utf8')).coins[1].scriptPubKey);
    expect(await shown()).toMatch(/^Valid/);
    await amounts.first().fill('150001');
    expect(await shown()).toMatch(/^Invalid/);
  });
});

describe('the box', () => {
  test('takes a binary file, and then a coins file', async () => {
    await press('Clear');
    await drop(Buffer.from(hex, 'hex'));
    expect(await shown()).toMatch(/^No verdict/);
    await drop(Buffer.from(`\ufeff${readFileSync('examples/sample/coins.json', 'utf8')}`, 'utf16le'));
    expect(await shown()).toMatch(/^Valid/);
  });

  test('takes a PSBT in any state, and says who has signed', async () => {
    await paste(signedByBitcoinjs().toBase64());
    expect(await shown()).toMatch(/^Valid/);
    await press('Half-signed PSBT');
    expect(await shown()).toMatch(/not ready/);
    expect(await page.locator('#inputs .checklist .good').innerText()).toMatch(
      /[0-9a-f]{8}.*48h\/0h\/0h\/2h\/0\/0/,
    );
    expect(await page.locator('#inputs .checklist .open').innerText()).toMatch(/signature/);
  });

  test('takes a package', async () => {
    const parent = spend([LOCKS.p2wpkh], { fee: 0n });
    const signers = LOCKS.taprootLeaf.signers;
    const child = spend([{ signers }], { coins: parent.tx.toCoins() });
    await paste(JSON.stringify([parent.tx.toHex(), child.tx.toHex()]));
    expect(await shown()).toMatch(/^No verdict/);
    await drop(JSON.stringify(coinsToJson(parent.coins)));
    expect(await shown()).toMatch(/^Nodes will relay this package/);
    await page.selectOption('#member', { index: 1 });
    expect(await shown('#overview')).toContain(child.tx.txid);
  });

  test.each([
    ['bc1pfeessrawgf', /an address[\s\S]*anchor/],
    ['ab'.repeat(32), /a txid/],
    [descriptorOf('wpkh(@A)'), /network/],
  ])('says what else it was given: %s', async (text, expected) => {
    await paste(text);
    expect(await shown('#result')).toMatch(expected);
  });

  test('stays usable while a large transaction is checked, and drops that answer for a newer one', async () => {
    const { tx, coins } = spend([LOCKS.p2pkh]);
    const inputs = Array.from({ length: 6000 }, (_, n) => ({ ...tx.inputs[0], ...coinOf(coins[0], n) }));
    await press('Clear');
    await drop(Transaction.from({ inputs, outputs: tx.outputs }).toHex());
    await expect
      .poll(() => page.locator('#result').innerText(), { timeout: 120_000 })
      .toMatch(/Checking…[\s\S]*5,950 more inputs/);
    await press('Valid');
    expect(await shown()).toMatch(/^Valid/);
  });
});

describe('the bytes', () => {
  test('are tied to their rows, by pointer and by keyboard', async () => {
    await press('Valid');
    expect(await shown('.hex')).toBe(hex);
    await page.locator('.hex .sequence').first().hover();
    expect(await shown('.fields [aria-selected="true"]')).toContain('Input 0 sequence');
    await page.locator('.fields').press('End');
    expect(await shown('.fields [aria-selected="true"]')).toContain('Lock time');
    expect(await shown('.hex .marked')).toBe(hex.slice(-8));
  });

  test('are mapped up to the place where they stop making sense', async () => {
    await press('Cut short');
    expect(await shown()).toMatch(/^Cannot be read/);
    expect(await shown('.fields')).toMatch(
      /^Version[\s\S]*Input 1 witness item 0 length[\s\S]*Does not decode/,
    );
  });
});

describe('the debugger', () => {
  test('shows each script apart, starts at the failure, and works from the keyboard', async () => {
    await press('Wrong amount signed');
    expect(await shown('.scripts')).toMatch(
      /^scriptPubKey[\s\S]*3c4d18bd[\s\S]*witnessScript[\s\S]*OP_CHECKSIG\s*fails here/,
    );
    expect(await shown('#stacks')).toMatch(/empty item[\s\S]*Taken by this step\s+03c5285f\w+\s+304402/);
    await page.locator('.scripts').press('ArrowLeft');
    expect(await shown('#counter')).toBe('Step 6 of 7. OP_EQUALVERIFY in the witnessScript: took 2, left 0');
    await page.selectOption('#traced', { index: 1 });
    expect(await shown('#debugger')).toContain('Passes');
  });

  test('runs a bare script, with its skipped branch and its alt stack', async () => {
    await press('A script');
    expect(await shown('.scripts')).toMatch(/OP_ELSE\s+OP_0\s*skipped/);
    await page.locator('.scripts').press('End');
    expect(await shown('#stacks')).toMatch(/Alt stack\s+05/);
  });
});

test('markup stays text, wherever a user can put it', async () => {
  const markup = '<img src=x onerror=alert(1)><b id=injected>';
  const expectText = async () => {
    await settled();
    expect(await page.locator('img, #injected').count()).toBe(0);
  };
  for (const text of [
    markup,
    `[${markup}]`,
    JSON.stringify({ [markup]: markup }),
    JSON.stringify({ hex: markup }),
  ]) {
    await paste(text);
    await expectText();
  }
  await drop(Buffer.from(hex, 'hex'), markup);
  expect(await shown('#tx-held')).toContain(markup);
  for (const field of await page.locator('#coin-fields input').all()) await field.fill(markup);
  await page.locator('#coins-summary').click();
  await page.fill('#coins', JSON.stringify([{ txid: markup, vout: 0, address: markup, satoshis: markup }]));
  expect(await shown('#coins-error')).not.toBe('');
  await expectText();
  await page.locator('#coins-summary').click();
  await paste(JSON.stringify({ label: markup, descriptor: 'addr(bc1pfeessrawgf)' }));
  expect(await shown('#result')).toContain(markup);
  await expectText();
});

describe.each([
  [1200, 'light'],
  [1200, 'dark'],
  [375, 'light'],
  [375, 'dark'],
])('at %i pixels, in the %s', (width, colorScheme) => {
  test.each(SAMPLES.map(({ name }) => name))(
    'the sample "%s" fits, and passes the accessibility check',
    async (name) => {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      await press(name);
      await settled();
      if (process.env.SCREENSHOTS)
        await page.screenshot({
          path: join(process.env.SCREENSHOTS, `${name}-${width}-${colorScheme}.png`),
          fullPage: true,
        });
      const sizes = await page.evaluate(() => ({
        page: document.documentElement.scrollWidth,
        narrowestCode: Math.min(
          ...Array.from(document.querySelectorAll('dd:has(> code)'), (node) => node.clientWidth),
          999,
        ),
      }));
      expect(sizes.page).toBeLessThanOrEqual(width);
      expect(sizes.narrowestCode).toBeGreaterThan(200);
      const violations = await page.evaluate(
        `(async () => { if (!window.axe) { ${axe.source} } return (await axe.run({ preload: false })).violations; })()`,
      );
      expect(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`)).toEqual(
        [],
      );
    },
  );
});

test('asked for nothing but itself, and logged no error', () => {
  expect([requests.filter((each) => !each.startsWith('blob:')), errors]).toEqual([[url], []]);
});
