import assert from 'node:assert/strict';
import {
  addressToScript,
  buildScript,
  fromExactAsm,
  p2wsh,
  STANDARD_FLAGS,
  scriptToAddress,
  toAsm,
  toExactAsm,
  verifyScript,
} from '@coinparts/btc-script';
import { Descriptor, inferDescriptor, Miniscript } from '@coinparts/descriptor';
import { LOCKS } from '../../test-support/wallet.ts';
import type { Target } from '../target.ts';
import { MINISCRIPTS } from './descriptors.ts';

const items = [new Uint8Array(0), Uint8Array.of(1), Uint8Array.of(2)];

export const target: Target = {
  samples: [
    ...Object.values(LOCKS).map((lock) => lock.scriptPubKey),
    ...MINISCRIPTS.map((text) => Descriptor.parse(`wsh(${text})`).derive().witnessScript as Uint8Array),
    fromExactAsm(
      'OP_IF OP_2DUP OP_ADD OP_TOALTSTACK OP_ELSE OP_DEPTH OP_PICK OP_ENDIF OP_SIZE OP_ROT OP_WITHIN',
    ),
  ],
  // Any bytes are a script.
  errors: [],
  parse(script) {
    assert.deepEqual(fromExactAsm(toExactAsm(script)), script);
    const address = scriptToAddress(script);
    if (address) assert.deepEqual(addressToScript(address), script);
    toAsm(script, { signatures: true });
    inferDescriptor(script);
    for (const context of ['wsh', 'tapscript'] as const) Miniscript.decode(script, { context });
    verifyScript({ scriptSig: buildScript(items), scriptPubKey: script });
    if (script.length > 10_000) return;
    verifyScript({
      scriptSig: buildScript([]),
      scriptPubKey: p2wsh(script),
      witness: [...items, script],
      flags: STANDARD_FLAGS,
    });
  },
};
