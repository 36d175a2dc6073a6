// Gives `coinparts serve` and a real Bitcoin Core the same calls, and compares the replies.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { Block } from '@coinparts/btc-blockchain';
import { Psbt } from '@coinparts/btc-psbt';
import { signMessage } from '@coinparts/btc-psbt/message';
import { scriptToAddress } from '@coinparts/btc-script';
import { fromHex, toHex } from '@coinparts/crypto-binary';
import { deriveAddresses, getDescriptorInfo } from '@coinparts/descriptor';
import { afterAll, afterEach, expect, onTestFinished, test } from 'vitest';
import { bitcoinCliPath, startBitcoind } from '../../test-support/bitcoind.ts';
import { MINER_KEY, Miner } from '../../test-support/miner.ts';
import {
  branchesOf,
  descriptorOf,
  MULTISIG,
  payment,
  signedBy,
  TREE,
  VAULT,
} from '../../test-support/psbt.ts';
import { eventually, scratchFolder } from '../../test-support/scratch.ts';
import { startServe } from '../../test-support/serve.ts';
import { alice, LOCKS } from '../../test-support/wallet.ts';

const network = 'regtest';
const core = await startBitcoind();
const folder = scratchFolder();
const ours = await startServe(['--datadir', folder.path, '--sync', '--no-outbound', '--listen', '0']);
const compared = [];
const differences = [];
afterEach(() => expect(differences.splice(0)).toEqual([]));
afterAll(async () => {
  await Promise.all([core.stop(), ours.stop()]);
  folder.remove();
  console.log(`Compared ${compared.length} calls of ${new Set(compared).size} methods.`);
});

/** What docs/serve.md lists as left out, or as our own figure. */
const LEFT_OUT = ['size_on_disk', 'disk_size', 'usage', 'last_inv_sequence'];
const OUR_OWN = ['verificationprogress', 'maxmempool', 'warnings', 'error_locations', 'subversion'];
/** Of these, only the reason before the comma is Core's. */
const SENTENCES = ['reject-details', 'package-error', 'package_msg', 'error'];
const UNORDERED = ['spentby', 'replaced-transactions'];

function normalize(value, key, method) {
  if (OUR_OWN.includes(key) || (key === 'time' && method.includes('mempool'))) return typeof value;
  // The order of a PSBT's fields is free.
  if (key === 'psbt') return Psbt.decode(value).toJSON();
  // A taproot tree can be written in several ways, which have the same address and key origins.
  if (key === 'desc' && value.includes('{'))
    return [...deriveAddresses(value, { network }), ...value.match(/\[.*?\]/g).sort()];
  if (SENTENCES.includes(key)) return method === 'validateaddress' ? typeof value : value.split(',')[0];
  if (Array.isArray(value)) {
    const items = value.map((item) => normalize(item, '', method));
    const isUnordered =
      UNORDERED.includes(key) || key === 'txids' || (key === 'result' && /^get.*mempool/.test(method));
    return isUnordered ? items.sort() : items;
  }
  if (typeof value !== 'object' || value === null) return value;
  const kept = Object.entries(value).filter(([name]) => !LEFT_OUT.includes(name));
  return Object.fromEntries(kept.map(([name, item]) => [name, normalize(item, name, method)]));
}

function* differ(theirs, mine, path) {
  if (
    [theirs, mine].every((each) => typeof each === 'object' && each !== null) &&
    Array.isArray(theirs) === Array.isArray(mine)
  ) {
    for (const key of Object.keys({ ...theirs, ...mine }))
      yield* differ(theirs[key], mine[key], `${path}.${key}`);
  } else if (theirs !== mine)
    yield `${path}: Core ${JSON.stringify(theirs)}, ours ${JSON.stringify(mine)}`.slice(0, 400);
}

async function askCore(body) {
  const authorization = `Basic ${btoa(readFileSync(core.cookiePath, 'utf8'))}`;
  return fetch(core.rpcUrl, { method: 'POST', headers: { authorization }, body: JSON.stringify(body) });
}

/** `params` is a list or names. An error is compared by its code and its HTTP status. Gives Core's result. */
async function compare(method, params = [], except = /^$/) {
  const replies = await Promise.all(
    [askCore, ours.post].map(async (post) => {
      const response = await post({ id: 1, method, params });
      const { result, error } = await response.json();
      return { status: response.status, code: error?.code, result };
    }),
  );
  compared.push(method);
  const call = `${method} ${JSON.stringify(params).slice(0, 100)} `;
  for (const line of differ(...replies.map((reply) => normalize(reply, '', method)), ''))
    if (!except.test(line)) differences.push(call + line);
  return replies[0].result;
}

async function compareEach(method, ...lists) {
  for (const params of lists) await compare(method, params);
}

async function cli(server, ...args) {
  const target = [
    `-rpcport=${new URL(server.url).port}`,
    `-rpccookiefile=${server.cookie}`,
    `-datadir=${folder.path}`,
  ];
  return (
    await promisify(execFile)(bitcoinCliPath(), ['-regtest', '-rpcconnect=127.0.0.1', ...target, ...args])
  ).stdout;
}

const hexOf = (item) => toHex(item.encode());
const UNKNOWN = 'ab'.repeat(32);
const BAD_HASHES = [['zz'], ['z'.repeat(64)], [5], [null], [UNKNOWN]];
const miner = new Miner({ time: Math.floor(Date.now() / 1000) - 3600, spacing: 1 });
const SIGNALLING = { version: 0x30000000 };
miner.mineEmpty(150);
miner.mineEmpty(290, SIGNALLING);
const WALLETS = [
  MULTISIG,
  VAULT,
  TREE,
  'tr(@A,{multi_a(2,@B,@C),pk(@D)})',
  'wpkh(@A)',
  'sh(wpkh(@A))',
  'tr(@A)',
];
const scripts = [...Object.values(LOCKS), ...WALLETS.map((each) => branchesOf(each)[1].derive(4))];
const confirmed = miner.spend({
  outputs: scripts.map(({ scriptPubKey }) => ({ scriptPubKey, value: 10_000n })),
});
const confirmedChild = miner.spend({ coins: confirmed.toCoins().slice(-1) });
const stale = miner.fork().mine([confirmed]);
const full = miner.mine([confirmed, confirmedChild]);
miner.mineEmpty(2);
const [headerOnly] = miner.fork(430).mineEmpty(1);

test('blocks and headers are taken alike', async () => {
  await compare('getblockchaininfo', [], /initialblockdownload/);
  const blocks = miner.blocks.slice(1);
  await core.submit(blocks.slice(0, -3));
  await ours.post(blocks.slice(0, -3).map((block) => ({ method: 'submitblock', params: [hexOf(block)] })));
  const [coinbase, ...others] = full.transactions;
  const bare = coinbase.clone({ inputs: [{ ...coinbase.inputs[0], witness: [] }] });
  await compareEach(
    'submitblock',
    [hexOf(stale)],
    [hexOf(Block.from({ header: full.header, transactions: [bare, ...others] }))],
    [`${hexOf(blocks.at(-2))}00`],
    [hexOf(blocks.at(-1)), 'ignored'],
    [hexOf(full)],
    [hexOf(miner.fork(100).mineEmpty(1)[0])],
    [hexOf(miner.fork(200).mineEmpty(2)[1])],
    ...Array(2).fill([hexOf(miner.fork().mine([], { extraReward: 1n }))]),
    ['00'],
    [''],
  );
  const headers = [
    headerOnly,
    headerOnly,
    full,
    miner.fork(420).mineEmpty(2)[1],
    miner.fork().mine([], { time: 1 }),
  ];
  await compareEach('submitheader', ...headers.map(({ header }) => [hexOf(header)]), [hexOf(full)], ['00']);
});

test('the chain reads alike', async () => {
  for (const method of [
    'getblockchaininfo',
    'getblockcount',
    'getbestblockhash',
    'getdifficulty',
    'getchaintips',
  ])
    await compareEach(method, [], [1], { x: 1 });
  await compareEach('getblockhash', [0], [443], [444], [-1], ['1'], [1.5], [2 ** 31], [], [null], {
    height: 3,
  });
  for (const { hash } of [miner.blocks[0], full, stale, headerOnly, miner.tip]) {
    await compareEach(
      'getblock',
      [hash],
      ...[-1, 0, 1, 2, 3, 4, true, false, null, '1', 1.5].map((level) => [hash, level]),
    );
    await compareEach('getblockheader', [hash], [hash, false], [hash, 1]);
    await compare('getdeploymentinfo', [hash]);
  }
  const { hash } = full;
  await compareEach(
    'getblock',
    { blockhash: hash, verbose: 2 },
    { args: [hash], verbosity: 0 },
    { args: [hash], blockhash: hash },
    { verbosity: 1 },
  );
  for (const height of [1, 142, 143, 144, 150, 200, 286, 287, 288, 430, 431, 432])
    await compare('getdeploymentinfo', [miner.blocks[height].hash]);
  await compare('getdeploymentinfo');
  for (const method of ['getblock', 'getblockheader', 'getdeploymentinfo', 'getrawtransaction'])
    await compareEach(method, ...BAD_HASHES);
  for (const { txid } of [...full.transactions, miner.blocks[0].transactions[0]]) {
    await compare('getrawtransaction', [txid]);
    for (const level of [0, 1, 2, true]) await compare('getrawtransaction', [txid, level, hash]);
  }
  const inOthers = [stale.hash, headerOnly.hash, miner.tip.hash, UNKNOWN, 'zz'];
  await compareEach('getrawtransaction', ...inOthers.map((block) => [confirmed.txid, 2, block]));
});

test('the coins read alike', async () => {
  for (const { vout } of confirmed.toCoins()) await compare('gettxout', [confirmed.txid, vout]);
  await compareEach(
    'gettxout',
    ...[0, -1, '0', 0.5, 2 ** 32 - 1, 2 ** 32].map((n) => [full.transactions[0].txid, n]),
  );
  await compareEach(
    'gettxoutsetinfo',
    [],
    ['none', null, false],
    ['muhash'],
    ['hash_serialized_3', null, true],
    ['x'],
    ['none', 5],
    { use_index: false },
  );
  const key = toHex(alice.publicKey);
  for (const desc of WALLETS.map((each) => descriptorOf(each)))
    await compare('scantxoutset', ['start', [{ desc, range: 5 }]]);
  const lists = [
    [`combo(${key})`, `combo(${toHex(MINER_KEY.publicKey)})`],
    scripts.map(({ scriptPubKey }) => `raw(${toHex(scriptPubKey)})`),
    [descriptorOf('wpkh(@A)', 'A')],
    [{ desc: descriptorOf('wpkh(@A)'), range: [5, 9] }],
    ...[[], null, [5], [{}], ['x'], [{ desc: 5 }], [{ desc: 'raw(51)', range: -1 }]],
  ];
  await compareEach(
    'scantxoutset',
    ...lists.map((list) => ['start', list]),
    ['start'],
    ['status'],
    ['abort'],
    ['x'],
  );
});

test('decoding and deriving are alike', async () => {
  const noInputs = '020000000001e803000000000000015100000000';
  for (const hex of [
    hexOf(confirmed),
    hexOf(full.transactions[0]),
    hexOf(miner.blocks[0].transactions[0]),
    noInputs,
    '02000000000000000000',
    '00',
    'zz',
    '',
  ])
    await compareEach('decoderawtransaction', [hex], [hex, true], [hex, false]);
  const odd = ['', '51', '7e', '6a0101', '4c', '51024e73', '5202aaaa', 'ba', 'zz', '5'];
  await compareEach(
    'decodescript',
    ...[...scripts.map(({ scriptPubKey }) => toHex(scriptPubKey)), ...odd].map((hex) => [hex]),
  );
  const addresses = [
    ...scripts.map(({ scriptPubKey }) => scriptPubKey),
    fromHex('51024e73'),
    fromHex('5202aaaa'),
  ].flatMap((script) => [scriptToAddress(script, { network }), scriptToAddress(script)].filter(Boolean));
  await compareEach(
    'validateaddress',
    ...[...addresses, addresses.at(-2).toUpperCase(), `${addresses.at(-2)}q`, '', 5].map((each) => [each]),
  );
  const key = toHex(alice.publicKey);
  for (const text of [
    descriptorOf(MULTISIG),
    descriptorOf(TREE, 'A'),
    `wpkh(${key})`,
    `combo(${key})`,
    `pk(${key})`,
    'raw(51)',
  ]) {
    const checked = `${text}#${getDescriptorInfo(text, { network }).checksum}`;
    await compare('getdescriptorinfo', [text]);
    await compareEach(
      'deriveaddresses',
      [text],
      [checked],
      ...[null, 2, [1, 2], [3, 1], -1, 1.5, '1', [1]].map((range) => [checked, range]),
    );
  }
  await compareEach('getdescriptorinfo', ['x'], [5]);
  const address = scriptToAddress(LOCKS.p2pkh.scriptPubKey, { network });
  const signature = signMessage({ address, message: 'héllo' }, alice, { network, format: 'legacy' });
  const segwit = scriptToAddress(LOCKS.p2wpkh.scriptPubKey, { network });
  expect(await compare('verifymessage', [address, signature, 'héllo'])).toBe(true);
  await compareEach(
    'verifymessage',
    [address, signature, 'x'],
    [segwit, signature, 'x'],
    ['x', signature, 'x'],
    [address, '!', 'x'],
    [address, '', 'x'],
  );
});

test('PSBTs are read, combined and finalized alike', async () => {
  const { psbt, bare } = payment(MULTISIG);
  const [a, b] = ['A', 'B'].map((name) => signedBy(psbt, MULTISIG, name).toBase64());
  const both = await compare('combinepsbt', [[a, b]]);
  await compareEach('combinepsbt', [[a]], [[]], [[a, payment(VAULT).psbt.toBase64()]], [['x']], [[5]], [a]);
  const taproot = signedBy(payment(TREE).psbt, TREE, 'A').toBase64();
  for (const text of [bare.toBase64(), a, both, taproot, 'x']) {
    await compare('decodepsbt', [text]);
    await compareEach('finalizepsbt', [text], { psbt: text, extract: false });
  }
});

const parent = miner.spend({ change: 2, fee: 500n });
const children = parent
  .toCoins()
  .map((coin, at) => miner.spend({ coins: [coin], fee: BigInt(3000 + 4000 * at) }));

test('transactions are judged alike, alone and in packages', async () => {
  const burning = (hex) => miner.spend({ outputs: [{ value: 600n, scriptPubKey: fromHex(hex) }] });
  const refused = [
    ...[
      { fee: 0n },
      { fee: 5_000_000n },
      { version: 4 },
      { locktime: 900, sequence: 0 },
      { sequence: 5000 },
    ].map((options) => miner.spend(options)),
    miner.spend().clone({ locktime: 1 }),
    ...['6a', '4c', 'ff'].map(burning),
    children[0],
    confirmedChild,
    full.transactions[0],
  ];
  for (const hex of [...refused.map(hexOf), '00', '02000000000000000000']) {
    await compare('testmempoolaccept', [[hex]]);
    await compare('sendrawtransaction', [hex]);
  }
  const truc = [miner.spend({ version: 3 })];
  for (const _ of [1, 2]) truc.push(miner.spend({ version: 3, coins: truc.at(-1).toCoins() }));
  const packages = [
    [parent],
    [parent, ...children],
    truc,
    truc.slice(0, 2),
    [children[0], parent],
    [parent, parent],
    [parent, refused[0]],
    [parent, refused[1]],
    [parent, refused[5]],
    [],
  ];
  await compareEach('testmempoolaccept', ...packages.map((txs) => [txs.map(hexOf)]), [[5]], [hexOf(parent)]);
  for (const rate of [0, '0.00001', '1e-5', -1, 1, true, 1e-9, 22e6, 'x'])
    await compare('testmempoolaccept', [[hexOf(parent)], rate]);
  await compareEach(
    'submitpackage',
    [truc.map(hexOf)],
    [[]],
    [[hexOf(refused[6])]],
    [[hexOf(refused[1])]],
    [[hexOf(children[0])]],
  );
});

test('the mempool fills and reads alike', async () => {
  for (const tx of [parent, ...children, parent])
    expect(await compare('sendrawtransaction', [hexOf(tx)])).toBe(tx.txid);
  await compare('testmempoolaccept', [[hexOf(parent)]]);
  const rival = (fee) => hexOf(miner.spend({ coins: parent.toCoins().slice(0, 1), fee }));
  await compareEach('testmempoolaccept', [[rival(3001n)]], [[rival(4000n)]]);
  await compareEach('getrawmempool', [], [true], [false, true], [true, true], [null, null], [1]);
  await compare('getmempoolinfo');
  for (const [txid] of [
    [parent.txid],
    [children[0].txid],
    [children[1].txid],
    [parent.wtxid],
    ...BAD_HASHES,
  ]) {
    for (const method of ['getmempoolentry', 'getmempoolcluster']) await compare(method, [txid]);
    for (const method of ['getmempoolancestors', 'getmempooldescendants'])
      await compareEach(method, [txid], [txid, true]);
    await compareEach('getrawtransaction', [txid, 0, null], [txid, 1], [txid, 2]);
    await compareEach('gettxout', [txid, 0], [txid, 0, false]);
  }
  await compareEach('gettxout', [parent.inputs[0].txid, 0], [parent.inputs[0].txid, 0, false]);
  const outputs = [0, 5].map((vout) => ({ txid: parent.txid, vout }));
  const badOutputs = [
    {},
    5,
    { ...outputs[0], vout: -1 },
    { ...outputs[0], x: 1 },
    { ...outputs[0], txid: 'zz' },
  ];
  await compareEach(
    'gettxspendingprevout',
    ...[
      undefined,
      {},
      { return_spending_tx: true },
      { mempool_only: false },
      { x: 1 },
      { mempool_only: 1 },
    ].map((options) => [outputs, options]),
    ...badOutputs.map((output) => [[output]]),
    [[]],
    { outputs, return_spending_tx: true },
    { outputs, options: {}, mempool_only: true },
  );

  const free = miner.spend({ fee: 0n });
  const paying = (fee) => hexOf(miner.spend({ coins: free.toCoins(), fee }));
  await compareEach(
    'submitpackage',
    ...[15n, 2000n, 2000n, 3000n].map((fee) => [[hexOf(free), paying(fee)]]),
    { package: [rival(4000n)], maxfeerate: 0 },
  );
  await compare('getrawmempool', [false, true]);
  await compare('getrawmempool', [true], /unbroadcast/);
  // Core has seen too few blocks for an estimate, and ours is from the mempool.
  await compare('estimatesmartfee', [6, 'CONSERVATIVE'], /^.result/);
  await compareEach('estimatesmartfee', [0], [1009], [6, 'x'], ['6'], [1.5]);
});

test("the server's own methods have Core's shape", async () => {
  await compareEach('getindexinfo', [], ['txindex'], [5]);
  await compareEach('help', ['nothing'], [5]);
  await compare('uptime', [], /^.result: Core \d+, ours \d+$/);
  await compareEach('stop', ['x'], [1, 2]);
  for (const method of ['getconnectioncount', 'getpeerinfo']) await compare(method);
  await compare('getnetworkinfo', [], /protocolversion/);
  // Each usage line names Core's arguments, in its order.
  for (const usage of (await ours.rpc('help')).split('\n')) {
    const [method] = usage.split(' ');
    const names = async (server) => (await server.rpc('help', method)).match(/^\d+\. \w+/gm);
    if (method !== 'stop') expect([method, await names(ours)]).toEqual([method, await names(core)]);
    expect(compared).toContain(method);
  }
});

test('bitcoin-cli works against it, with Core as its peer', async () => {
  await core.rpc('addnode', `127.0.0.1:${ours.p2pPort}`, 'onetry');
  const peerOf = (server) =>
    eventually('a ping', async () => (await server.rpc('getpeerinfo')).find((peer) => 'pingtime' in peer));
  const [theirs, mine] = await Promise.all([core, ours].map(peerOf));
  const shape = (peer) =>
    Object.entries(peer)
      .flatMap(([key, value]) =>
        [...LEFT_OUT, 'addrlocal', 'pingwait'].includes(key) ? [] : `${key} ${typeof value}`,
      )
      .sort();
  expect(shape(mine)).toEqual(shape(theirs));
  expect(mine).toMatchObject({ addr: theirs.addrbind, session_id: theirs.session_id, inbound: true });
  await compare('getconnectioncount');

  expect(await cli(ours, '-getinfo')).toMatch(/Chain: regtest\nBlocks: 443\n.*in 1, out 0, total 1/s);
  expect(await cli(ours, '-netinfo')).toMatch(/^in +0 +0 +1 +1/m);
  expect(await cli(ours, '-netinfo', '4')).toMatch(/^ *in +npr +\w+ +2 .*Satoshi/m);
  expect(await cli(ours, '-rpcwallet=any', '-named', 'getblockhash', 'height=441')).toBe(`${full.hash}\n`);

  const alone = await startServe(['--datadir', `${folder.path}/alone`]);
  onTestFinished(alone.stop);
  expect(await cli(alone, '-getinfo')).toContain('Blocks: 0');
  expect(await cli(alone, '-netinfo')).toContain('total');
  expect([await cli(alone, 'stop'), (await alone.done).code]).toEqual(['coinparts stopping\n', 0]);
});
