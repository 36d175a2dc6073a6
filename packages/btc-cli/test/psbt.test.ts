import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Psbt } from '@coinparts/btc-psbt';
import { Transaction } from '@coinparts/btc-transaction';
import { afterAll, expect, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import {
  COSIGNERS,
  descriptorOf,
  HASH_LOCK,
  MULTISIG,
  payment,
  signedBy,
} from '../../../test-support/psbt.ts';
import { scratchFolder } from '../../../test-support/scratch.ts';

const folder = scratchFolder();
afterAll(folder.remove);

function file(name, content) {
  writeFileSync(join(folder.path, name), content);
  return join(folder.path, name);
}

const psbt = (args, input) => runCli(['psbt', ...args, '--network', 'regtest'], input);
const { bare, parent, psbt: updated } = payment(MULTISIG);

test('takes a multisig from an empty PSBT to a valid transaction', async () => {
  const ready = join(folder.path, 'ready.psbt');
  const wallet = ['--descriptor', descriptorOf(MULTISIG), '--range', '3'];
  await psbt(
    ['update', '-', ...wallet, '--coins', file('parent.hex', parent.toHex()), '--out', ready],
    bare.toBase64(),
  );
  expect(new Uint8Array(readFileSync(ready))).toEqual(updated.encode());

  const listed = JSON.stringify({ descriptors: [{ desc: descriptorOf(MULTISIG, 'C') }] });
  const [first, second] = await Promise.all([
    psbt(['sign', ready, '--key-file', '-'], `\ufeff# mine\r\n${COSIGNERS.A.master}\r\n`),
    psbt(['sign', ready, '--key-file', file('core.json', listed), '--json']),
  ]);
  expect(first.stderr).toContain('Input 0 has 1 valid signature of the 2 needed.');
  expect(JSON.parse(second.stdout)).toMatchObject({ complete: false, analysis: { fee: 2000 } });

  const combined = await psbt(['combine', first.stdout, '-'], second.stdout);
  const [whole, half] = await Promise.all(
    [combined, first].map(({ stdout }) => psbt(['finalize', '-'], stdout)),
  );
  expect([whole.code, Transaction.decode(whole.stdout.trim()).validate(parent.outputs)]).toEqual([0, true]);
  expect([half.code, half.stdout]).toEqual([2, first.stdout]);
});

test('adds preimages, converts the version, and can leave the result a PSBT', async () => {
  const signed = signedBy(payment(HASH_LOCK).psbt, HASH_LOCK, 'A').toBase64();
  const { stdout } = await psbt(
    ['update', signed, '--preimages', '-', '--psbt-version', '2'],
    '07'.repeat(32),
  );
  const done = Psbt.decode((await psbt(['finalize', stdout, '--no-extract'])).stdout);
  expect([done.version, done.analyze().next]).toEqual([2, 'extractor']);
});

test('takes no secret from an argument, and never shows one', async () => {
  const secret = COSIGNERS.A.master;
  const outcomes = await Promise.all([
    psbt(['sign', updated.toBase64(), '--key-file', secret]),
    psbt(['update', updated.toBase64(), '--descriptor', `wpkh(${secret}/0/*)`]),
    psbt(['finalize', secret]),
    psbt(['sign', updated.toBase64(), '--key-file', '-'], `${secret.slice(0, -1)}1`),
  ]);
  for (const { code, stdout, stderr } of outcomes)
    expect([code, stdout, stderr.includes(secret.slice(20, 60))]).toEqual([2, '', false]);
});

test('says why it does not sign', async () => {
  const weak = updated.update({ hashType: 2 }).toBase64();
  const sign = (...flags) => psbt(['sign', weak, '--key-file', '-', ...flags], COSIGNERS.A.master);
  const [refused, allowed] = await Promise.all([sign(), sign('--sighash', 'NONE')]);
  expect([refused.code, refused.stderr, allowed.code]).toEqual([
    2,
    expect.stringMatching(/sighash type NONE/),
    0,
  ]);
});
