// What `validate` adds to a verdict: causes, notes, repairs, and what it can say without coins.
import { scriptToAddress } from '@coinparts/btc-script';
import { describe, expect, test } from 'vitest';
import { runCli } from '../../../test-support/cli.ts';
import { fileWriter, outcome } from '../../../test-support/command-files.ts';
import { signedByBitcoinjs } from '../../../test-support/other-signers.ts';
import { coinOf, coinsToJson, LOCKS, spend } from '../../../test-support/wallet.ts';

const file = fileWriter();
const withCoins = (coins) => ['--coins', file(JSON.stringify(coinsToJson(coins)))];
const validate = (...args) => runCli(['validate', ...args]);
const jsonOf = async (...args) => JSON.parse((await validate(...args, '--json')).stdout);
const { tx, coins } = spend([LOCKS.p2wpkh]);
const swapped = tx.clone({ inputs: [{ ...tx.inputs[0], witness: tx.inputs[0].witness.toReversed() }] });
const address = scriptToAddress(coins[0].scriptPubKey);

describe.concurrent('causes, notes and repairs', () => {
  test("the cause leads, Core's text follows, and a repair is offered", async () => {
    expect(await validate(swapped.toHex(), ...withCoins(coins))).toEqual(
      outcome(1, /^Cause +[\s\S]*\n\nTxid[\s\S]*INVALID: block-script[\s\S]*Add --repair/),
    );
  });

  test('--repair ends with the mended hex, and the exit code stays that of what was given', async () => {
    expect(await validate(swapped.toHex(), ...withCoins(coins), '--repair')).toEqual(
      outcome(1, new RegExp(`txid is the same[\\s\\S]*accepted\\n${tx.toHex()}\\n$`)),
    );
    expect((await jsonOf(tx.clone({ locktime: 5 }).toHex(), ...withCoins(coins), '--repair')).repaired).toBe(
      null,
    );
  });

  test('an absurd fee is noted, and refused above --max-fee-rate', async () => {
    const rich = spend([LOCKS.p2wpkh], {
      coins: [{ ...coinOf(LOCKS.p2wpkh), value: 10n ** 8n }],
      fee: 9n * 10n ** 7n,
      maxFee: 10n ** 8n,
    });
    const args = [rich.tx.toHex(), ...withCoins(rich.coins)];
    expect(await validate(...args)).toEqual(outcome(0, /^Note +It pays 90000000 sat/));
    expect(await validate(...args, '--max-fee-rate', '500')).toEqual(
      outcome(1, /^Cause[\s\S]*Consensus +valid\nRelay +REFUSED: max-fee-exceeded/),
    );
  });

  test('a list of coins beside the transaction is its source, even where it lacks one', async () => {
    const txid = coins[0].txid.match(/../g).reverse().join('');
    const both = JSON.stringify({ tx: tx.toHex(), coins: coinsToJson([{ ...coins[0], txid }]) });
    expect(await validate(file(both))).toEqual(outcome(1, /^Cause +Input 0 has its txid's bytes/));
  });

  test('the relay settings are flags, and the least fee is shown', async () => {
    expect(
      await validate(tx.toHex(), ...withCoins(coins), '--policy', '--min-relay-fee-rate', '20.5'),
    ).toEqual(outcome(1, new RegExp(`Least fee +${Math.ceil(20.5 * tx.vsize)} sat`)));
  });
});

describe.concurrent('--batch', () => {
  const items = [tx, swapped].map((each) => ({ tx: each.toHex(), note: '"],', coins: coinsToJson(coins) }));

  test('takes a JSON array, and --explain', async () => {
    expect(await validate('--batch', file(JSON.stringify(items, null, 2)), '--explain')).toEqual(
      outcome(1, /^item 2: .*\nCause[\s\S]*Why input 0[\s\S]*2 transactions: 1 valid, 1 invalid/, /^/),
    );
  });

  test('takes objects of several lines each', async () => {
    const fromJq = items.map((item) => JSON.stringify(item, null, 2)).join('\r\n');
    expect(await validate('--batch', file(fromJq))).toEqual(outcome(1, /^line 15: .*\n2 transactions/, /^/));
  });

  test('refuses an array that is cut off', async () => {
    const text = JSON.stringify([items[0]]).slice(0, -1);
    expect(await validate('--batch', file(text))).toEqual(outcome(2, undefined, /cut off/));
  });
});

describe.concurrent('without coins', () => {
  test('it is never called valid, and the command to run next is shown', async () => {
    const run = await validate(tx.toHex());
    expect(run).toEqual(
      outcome(2, new RegExp(`Consensus +unknown[\\s\\S]*validate ${tx.toHex()} --coin ${address}:SATS\\n`)),
    );
    expect(await jsonOf(tx.toHex())).not.toHaveProperty('valid');
  });

  test('it exits with 1 if no coins could make it valid', async () => {
    expect(await validate(tx.clone({ inputs: [tx.inputs[0], tx.inputs[0]] }).toHex())).toEqual(
      outcome(1, /INVALID whatever the coins: bad-txns-inputs-duplicate/),
    );
  });

  test('--coin supplies them, and no bare "accepted" hides the unchecked rules', async () => {
    expect(await validate(tx.toHex(), '--coin', `${address}:${coins[0].value}`)).toEqual(
      outcome(
        0,
        /Consensus +valid\nRelay +accepted, but only .*\nUnchecked +maturity[\s\S]*--coin does not show/,
      ),
    );
    expect(await validate(tx.toHex(), '--coin', `${address}:1`, '--network', 'signet')).toEqual(
      outcome(2, undefined, /--coin for input 0.*mainnet[\s\S]*--network/),
    );
  });
});

describe.concurrent('a PSBT', () => {
  test('that is signed is judged as it will be once finalized', async () => {
    expect(await validate(signedByBitcoinjs().toBase64())).toEqual(
      outcome(0, /Consensus +valid[\s\S]*fully signed/),
    );
  });

  test('that is short of signatures gets its analysis', async () => {
    const psbt = signedByBitcoinjs();
    delete psbt.data.inputs[0].partialSig;
    expect(await validate(psbt.toBase64())).toEqual(outcome(2, /Input 0/));
    expect((await jsonOf(psbt.toBase64())).next).toBe('signer');
  });

  test('with a wrong signature is invalid', async () => {
    const psbt = signedByBitcoinjs();
    psbt.data.inputs[0].partialSig[0].signature[20] ^= 1;
    expect(await validate(psbt.toBase64())).toEqual(outcome(1, /Input 0 .*FAILS/));
  });
});

describe.concurrent('a package', () => {
  const free = spend([LOCKS.p2wpkh], { fee: 0n, version: 3 });
  const lock = { scriptPubKey: free.tx.outputs[0].scriptPubKey, signers: [LOCKS.p2shMultisig.signers[0]] };
  const childOf = (fee) => spend([lock], { coins: free.tx.toCoins(), fee, version: 3 }).tx;
  const source = withCoins(free.coins);

  test('passes when the child pays for its parent', async () => {
    expect(await validate(free.tx.toHex(), childOf(500n).toHex(), ...source)).toEqual(
      outcome(0, /Package +accepted\n$/),
    );
  });

  test('shows the least fee when it does not', async () => {
    const both = file(`${free.tx.toHex()}\n${childOf(15n).toHex()}\n`);
    expect(await validate(both, ...source)).toEqual(
      outcome(1, /^Cause[\s\S]*Package +REFUSED[\s\S]*Least fee +22 sat/),
    );
  });

  test("names the cause in a member's script", async () => {
    const { causes } = await jsonOf(
      tx.toHex(),
      spend([lock], { coins: tx.toCoins() }).tx.clone({ locktime: 5 }).toHex(),
      ...source,
    );
    expect(causes).toMatchObject([{ code: 'edited-after-signing', transaction: 1, input: 0 }]);
  });

  test('needs its coins', async () => {
    expect(await validate(free.tx.toHex(), childOf(500n).toHex())).toEqual(
      outcome(2, undefined, /needs the coins/),
    );
  });
});
