import { createRpcHandler } from '@coinparts/btc-rpc';
import { expect, test } from 'vitest';

test('decodescript takes a script that is too long for P2SH, as Core does', async () => {
  const { body } = await createRpcHandler({})(
    JSON.stringify({ id: 1, method: 'decodescript', params: ['61'.repeat(521)] }),
  );
  expect(JSON.parse(body).result).toMatchObject({
    type: 'nonstandard',
    p2sh: expect.stringMatching(/^3/),
    segwit: { type: 'witness_v0_scripthash' },
  });
});
