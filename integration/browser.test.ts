// With SCREENSHOT=docs/browser.png in the environment, this also renews the README's picture.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, expect, test } from 'vitest';
import { signedByBitcoinjs } from '../test-support/other-signers.ts';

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

const press = (name) => page.getByRole('button', { name }).first().click();
const shown = (selector = '#result') =>
  expect.poll(() => page.locator(selector).innerText(), { timeout: 20_000 });
async function paste(tx, coins = '') {
  await page.fill('#tx', tx);
  await page.fill('#coins', coins);
  await shown().toBe('');
  await press('Validate');
}

test('shows a valid transaction, with its inputs and outputs', async () => {
  await press('A valid sample');
  await shown().toMatch(
    /Valid: [\s\S]*840 sat[\s\S]*would relay[\s\S]*p2wpkh: ok[\s\S]*bc1qetz2\w+\s+0\.00200000 BTC/,
  );
});

test('explains a failure, and steps through its script', async () => {
  await press('A broken one');
  await shown().toMatch(/Invalid: [\s\S]*used 149999 sat/);
  await shown('#stack').toMatch(/\(empty\)[\s\S]*false\/empty/);
  await press('Back');
  await shown('#counter').toBe('Step 6 of 7, in the witnessScript');
  await shown('#stack').toMatch(/03c5285f[\s\S]*304402/);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
  await page.getByRole('button', { name: 'Step through' }).last().click();
  await shown('#stack').toContain('The input passes.');
});

test('takes a PSBT, and names the unsigned inputs of an unfinished one', async () => {
  await paste(signedByBitcoinjs().finalizeAllInputs().toBase64());
  await shown().toMatch(/Valid: [\s\S]*p2sh-p2wpkh: ok/);
  await paste(signedByBitcoinjs().finalizeInput(0).toBase64());
  await shown().toContain('inputs 1, 2, 3, 4, 5 are still unsigned');
});

test('gives no verdict without coins, and keeps pasted text as text', async () => {
  const hex = signedByBitcoinjs().finalizeAllInputs().extractTransaction().toHex();
  await paste(hex);
  await shown().toContain('Not validated');
  await paste(hex, '[<img src=x>]');
  await shown().toContain('<img');
  expect(await page.locator('img').count()).toBe(0);
});

test('asked for nothing but itself, and logged no error', () => {
  expect([requests, errors]).toEqual([[url], []]);
});
