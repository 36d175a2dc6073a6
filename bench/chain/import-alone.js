// Usage: import-alone ROOT BLOCKS FOLDER CACHE_MIB [ASSUME_VALID]. Imports as the command does, with the packages
// of the repository at ROOT, in a process whose memory is all its own. It is plain JavaScript, so that no
// TypeScript loader counts towards that.
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { watchMemory } from './memory.js';

const [root, blocks, folder, cacheMib, assumeValid] = process.argv.slice(2);
const require = createRequire(resolve(root, 'package.json'));
const { Chain } = require('@coinparts/btc-blockchain');
const { importBlocks } = require('@coinparts/btc-blockchain/block-files');
const { LevelStore } = require('@coinparts/btc-blockchain/level');
const { NativeRunner } = require('@coinparts/btc-native');

const peakMemory = watchMemory();
const started = performance.now();
const runner = new NativeRunner();
const store = await LevelStore.open(folder);
const chain = await Chain.open({
  network: 'regtest',
  runner,
  store,
  cacheSize: cacheMib * 2 ** 20,
  assumeValid,
});
const msAtHeight = [0];
chain.on('tip', () => msAtHeight.push(Math.round(performance.now() - started)));
await importBlocks(chain, blocks);
await chain.close();
const ms = performance.now() - started;
await runner.close();
console.log(JSON.stringify({ ms, peakBytes: peakMemory(), msAtHeight }));
