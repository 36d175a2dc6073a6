// Usage: import-alone ROOT BLOCKS FOLDER CACHE_MIB [ASSUME_VALID]. Imports as the command does, with the packages
// of the repository at ROOT, in a process whose memory is all its own. It is plain JavaScript, so that no
// TypeScript loader counts towards that.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';

const [root, blocks, folder, cacheMib, assumeValid] = process.argv.slice(2);
const require = createRequire(resolve(root, 'package.json'));
const { Chain } = require('@coinparts/btc-blockchain');
const { importBlocks } = require('@coinparts/btc-blockchain/block-files');
const { LevelStore } = require('@coinparts/btc-blockchain/level');
const { NativeRunner } = require('@coinparts/btc-native');

let peakBytes = 0;

/** Only Linux tells the process's own memory from the files that LevelDB has mapped. */
function noteMemory() {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  const kilobytes = /RssAnon:\s*(\d+)/.exec(status)?.[1];
  peakBytes = Math.max(peakBytes, kilobytes ? 1024 * Number(kilobytes) : process.memoryUsage.rss());
}

const timer = setInterval(noteMemory, 50);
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
await importBlocks(chain, blocks);
await chain.close();
const ms = performance.now() - started;
clearInterval(timer);
await runner.close();
const { user, system } = process.cpuUsage();
console.log(JSON.stringify({ height: chain.height, ms, cpuMs: (user + system) / 1000, peakBytes }));
