import assert from 'node:assert/strict';
import { Mempool } from '@coinparts/btc-blockchain';
import { NativeRunner } from '@coinparts/btc-native';
import { createRpcHandler } from '@coinparts/btc-rpc';
import { toHex } from '@coinparts/crypto-binary';
import { chainOf } from '../../test-support/chains.ts';
import { MINER_KEY, Miner } from '../../test-support/miner.ts';
import { payment } from '../../test-support/psbt.ts';
import type { Target } from '../target.ts';

const miner = new Miner();
miner.mineEmpty(101);
const mined = miner.spend();
const { hash } = miner.mine([mined]);
const runner = new NativeRunner({ threads: 0 });
const chain = await chainOf(miner.blocks, { runner });
const mempool = new Mempool({ source: chain, network: 'regtest', runner });
const tx = miner.spend({ fee: 1000n });
const next = miner.mine();
const psbt = payment('wpkh(@A)').psbt.toBase64();
const descriptor = `wpkh(${toHex(MINER_KEY.publicKey)})`;

let fault: unknown;
const handle = createRpcHandler({
  network: 'regtest',
  source: chain,
  chain,
  mempool,
  runner,
  onError(error) {
    fault = error;
  },
});

const calls = Object.entries({
  help: ['getblock'],
  getblock: [hash, 3],
  getblockhash: [1],
  getblockheader: { blockhash: hash, verbose: true },
  getdeploymentinfo: [hash],
  getrawtransaction: [mined.txid, 2, hash],
  gettxout: [mined.txid, 0, true],
  gettxoutsetinfo: ['hash_serialized_3'],
  decoderawtransaction: [tx.toHex(), true],
  decodescript: ['51024e73'],
  testmempoolaccept: [[tx.toHex()], 0.1],
  sendrawtransaction: [tx.toHex(), '0.1', 0],
  submitpackage: [[tx.toHex()], 0.1, 0],
  getmempoolancestors: [tx.txid, true],
  getrawmempool: [true, false],
  estimatesmartfee: [2, 'economical'],
  submitheader: [toHex(next.header.encode())],
  submitblock: [toHex(next.encode())],
  validateaddress: ['bcrt1pfeesnyr2tx'],
  getdescriptorinfo: [descriptor],
  deriveaddresses: [descriptor, [0, 1]],
  scantxoutset: ['start', [{ desc: descriptor, range: 1 }]],
  decodepsbt: [psbt],
  finalizepsbt: [psbt, true],
  combinepsbt: [[psbt, psbt]],
  verifymessage: ['n3fLgjYixq5FJB94cxMYXZEGUMYGSsh6Ku', Buffer.alloc(65, 31).toString('base64'), 'text'],
}).map(([method, params], id) => ({ jsonrpc: '2.0', id, method, params }));

export const target: Target = {
  samples: [...calls, calls.slice(1, 4)].map((body) => JSON.stringify(body)),
  // Whatever is wrong with a body, the answer says so.
  errors: [],
  async parse(bytes) {
    fault = undefined;
    const { status, body } = await handle(bytes);
    if (fault) throw fault;
    assert(status === 204 || JSON.parse(body));
  },
};
