import { loadVerifier } from '@coinparts/btc-native';
import { Opcode } from '@coinparts/btc-script';
import { explainTransaction, repairTransaction } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { hash160, hash256, sha256 } from '@coinparts/crypto-binary/hash';
import { describe, expect, test } from 'vitest';
import { spendCustom, WRAPPERS } from '../../../test-support/custom-spends.ts';
import { alice, bob, carol, xOnly } from '../../../test-support/wallet.ts';

const { OP_CHECKSIG, OP_CHECKSIGVERIFY, OP_CHECKSIGADD, OP_CHECKMULTISIG, OP_DROP, OP_EQUALVERIFY } = Opcode;
const { OP_IF, OP_ELSE, OP_ENDIF, OP_CHECKLOCKTIMEVERIFY: CLTV, OP_CHECKSEQUENCEVERIFY: CSV } = Opcode;
const verifier = loadVerifier();
const [EMPTY, TRUE] = [new Uint8Array(0), Uint8Array.of(1)];
const secret = sha256(TRUE);

const SINGLE = [alice, OP_CHECKSIG];
const BOTH = [alice, OP_CHECKSIGVERIFY, bob, OP_CHECKSIG];
const HTLC = [
  OP_IF,
  Opcode.OP_SHA256,
  sha256(secret),
  OP_EQUALVERIFY,
  alice,
  OP_ELSE,
  144n,
  CSV,
  OP_DROP,
  bob,
  OP_ENDIF,
  OP_CHECKSIG,
];
const after = (lock, opcode) => [lock, opcode, OP_DROP, ...SINGLE];

function expectCause({ tx, coins }, code, message = /./, repaired = undefined) {
  expect
    .soft(explainTransaction(tx, coins, { verifier })[0].cause)
    .toEqual(code && { code, message: expect.stringMatching(message) });
  if (repaired) expect.soft(repairTransaction(tx, coins, { verifier })?.wtxid).toBe(repaired.tx.wtxid);
}

describe.each(WRAPPERS)('in %s', (wrapper) => {
  const spend = (script, args, options) => spendCustom(wrapper, script, args, options);
  const keyOf = (key) => (wrapper === 'tapscript' ? xOnly(key) : key.publicKey);

  test('items are missing, extra or out of order', () => {
    const good = spend(HTLC, [alice, secret, TRUE]);
    expect(explainTransaction(good.tx, good.coins, { verifier })[0]).not.toHaveProperty('cause');
    expectCause(spend(HTLC, [alice, secret]), 'item-missing', /value 01 at position 2/, good);
    expectCause(spend(HTLC, [alice, TRUE]), 'item-missing', /hashes a signature/);
    expectCause(spend(HTLC, [secret, TRUE]), 'unsigned');
    expectCause(spend(HTLC, [EMPTY, alice, secret, TRUE]), 'extra-item', /Item 0, an empty item/, good);
    expectCause(spend(HTLC, [secret, alice, TRUE]), 'items-out-of-order', /order 1, 0, 2/, good);
    expectCause(spend(HTLC, [TRUE, secret, alice]), 'items-out-of-order', /order 2, 1, 0/, good);
    expectCause(
      spend(HTLC, [alice, secret, Uint8Array.of(0x51)]),
      wrapper === 'p2sh' ? undefined : 'item-encoding',
    );
  });

  test('the branch or the preimage is wrong', () => {
    const old = { sequence: 144 };
    expectCause(
      spend(HTLC, [bob, TRUE], old),
      'wrong-branch',
      /an empty item/,
      spend(HTLC, [bob, EMPTY], old),
    );
    expectCause(spend(HTLC, [alice, sha256(secret), TRUE]), 'wrong-preimage', /that hash itself/);
    const text = new TextEncoder().encode(toHex(secret));
    expect(repairTransaction(...Object.values(spend(HTLC, [alice, text, TRUE])), { verifier })?.wtxid).toBe(
      spend(HTLC, [alice, secret, TRUE]).tx.wtxid,
    );
    expectCause(spend(HTLC, [bob, secret, TRUE]), 'wrong-key', new RegExp(toHex(keyOf(bob))));
  });

  test('signatures are too few or out of order', () => {
    expectCause(spend(BOTH, [alice]), 'too-few-signatures', /1 more/);
    expectCause(spend(BOTH, [bob, EMPTY]), 'too-few-signatures');
    expectCause(spend(BOTH, [alice, bob]), 'signatures-out-of-order', /./, spend(BOTH, [bob, alice]));
  });

  test('a hashed key is missing or is another', () => {
    const script = [
      1n,
      CSV,
      OP_DROP,
      Opcode.OP_DUP,
      Opcode.OP_HASH160,
      hash160(keyOf(alice)),
      OP_EQUALVERIFY,
      OP_CHECKSIG,
    ];
    const good = wrapper !== 'tapscript' && spend(script, [alice, keyOf(alice)], { sequence: 1 });
    expectCause(spend(script, [alice], { sequence: 1 }), 'item-missing', /key/, good);
    expectCause(spend(script, [bob, keyOf(bob)], { sequence: 1 }), 'wrong-key');
  });

  test.each([
    [
      after(800_000n, CLTV),
      {},
      /block height 800000, but the transaction's lock time is 0\. Set the lock time/,
    ],
    [
      after(800_000n, CLTV),
      { locktime: 1_600_000_000 },
      /2020-09-13 12:26:40 UTC\), and a height and a time/,
    ],
    [
      after(1_600_000_000n, CLTV),
      { locktime: 1_600_000_000, sequence: 0xffffffff },
      /UTC\), but the input's sequence is 0xffffffff/,
    ],
    [after(18n, CSV), { sequence: 6 }, /18 blocks, but the input's sequence gives 6 blocks/],
    [after(18n, CSV), { sequence: 18, version: 1 }, /version is 1/],
    [after(18n, CSV), {}, /turns relative locks off/],
    [
      after(0x400000n + 675n, CSV),
      { sequence: 675 },
      /345600 seconds \(4\.0 days\).*675 blocks.*sequence to 4194979/,
    ],
  ])('a lock is not met (%#)', (script, options, message) => {
    expectCause(spend(script, [alice], options), 'lock-not-met', message);
  });

  test('a signature that fails is not blamed on the lock that it leads to', () => {
    const script = [alice, OP_CHECKSIG, Opcode.OP_IFDUP, Opcode.OP_NOTIF, 16n, CSV, OP_ENDIF];
    expectCause(spend(script, [alice], { slip: sha256 }), 'wrong-digest');
    expectCause(spend(script, [alice], { slip: () => secret }), undefined);
  });

  test('the script itself is at fault', () => {
    expectCause(spend([5n, CSV, ...SINGLE], [alice], { sequence: 5 }), 'faulty-script', /OP_DROP/);
    expectCause(spend([...SINGLE, 5n, CSV], [alice], { sequence: 5 }), 'faulty-script', /leaves 2 items/);
    expectCause(spend([OP_IF, ...SINGLE], [alice, TRUE]), 'faulty-script', /no partner/);
    expectCause(
      spend(after(Uint8Array.of(0x90), CSV), [alice], { sequence: 144 }),
      'faulty-script',
      /negative/,
    );
  });

  test.each([
    [sha256, /once more with SHA-256/],
    [hash256, /double SHA-256/],
    [(digest) => digest.toReversed(), /reversed/],
  ])('the digest was changed before signing (%#)', (slip, message) => {
    expectCause(spend(SINGLE, [alice], { slip }), 'wrong-digest', message);
  });

  test('of two mistakes, one that is proved is named', () => {
    const late = [alice, OP_CHECKSIGVERIFY, 9n, CSV];
    expectCause(spend(late, [alice], { slip: sha256 }), 'lock-not-met', /not valid as it stands/);
    expectCause(spend(SINGLE, [EMPTY, alice], { slip: sha256 }), 'wrong-digest');
    expectCause(spend(after(9n, CSV), [alice], { slip: sha256 }), 'lock-not-met');
  });
});

test('OP_CHECKSIGADD wants an item for each key, and exactly its count of signatures', () => {
  const script = [alice, OP_CHECKSIG, bob, OP_CHECKSIGADD, carol, OP_CHECKSIGADD, 2n, Opcode.OP_NUMEQUAL];
  const spend = (...args) => spendCustom('tapscript', script, args);
  const good = spend(carol, EMPTY, alice);
  expectCause(spend(carol, alice), 'item-missing', /3 keys/, good);
  expectCause(spend(carol, Uint8Array.of(0), alice), 'item-encoding', /byte 00/, good);
  expectCause(spend(EMPTY, carol, alice), 'signatures-out-of-order', /./, good);
  expectCause(spend(carol, bob, alice), 'extra-item', /exactly 2/, spend(carol, bob, EMPTY));
  expectCause(spend(EMPTY, EMPTY, alice), 'too-few-signatures', /key 0/);
  expectCause(
    spendCustom('tapscript', [1n, alice, 1n, OP_CHECKMULTISIG], [EMPTY, alice]),
    'faulty-script',
    /CHECKSIGADD/,
  );
});

test('a multisig inside a branch', () => {
  const script = [OP_IF, 2n, alice, bob, 2n, OP_CHECKMULTISIG, OP_ELSE, carol, OP_CHECKSIG, OP_ENDIF];
  const spend = (...args) => spendCustom('p2wsh', script, args);
  const good = spend(EMPTY, alice, bob, TRUE);
  expectCause(spend(alice, bob, TRUE), 'item-missing', /OP_CHECKMULTISIG takes one empty item/, good);
  expectCause(spend(EMPTY, bob, alice, TRUE), 'signatures-out-of-order', /./, good);
  expectCause(spend(EMPTY, bob, TRUE), 'too-few-signatures');
  expectCause(spend(Uint8Array.of(0), alice, bob, TRUE), 'item-encoding', /empty item belongs/, good);
});
