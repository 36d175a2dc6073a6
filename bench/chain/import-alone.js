// Usage: import-alone FILE FOLDER CACHE_BYTES. Imports with scripts off, in a process whose memory is all its own.
// It is plain JavaScript, so that no TypeScript loader counts towards that.
import { existsSync, readFileSync } from 'node:fs';
import { Chain } from '@coinparts/btc-blockchain';
import { importBlocks } from '@coinparts/btc-blockchain/block-files';
import { LevelStore } from '@coinparts/btc-blockchain/level';

/** On Linux `maxRSS` starts from the parent's. */
function peakMemory() {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
}

const [file = '', folder = '', cacheSize] = process.argv.slice(2);
const runner = { run: async () => ({ valid: true }) };
const open = async () =>
  Chain.open({
    network: 'regtest',
    runner,
    cacheSize: Number(cacheSize),
    store: await LevelStore.open(folder),
  });

const started = performance.now();
const chain = await open();
await importBlocks(chain, file);
await chain.close();
const ms = performance.now() - started;
const peakBytes = peakMemory();

// The first opening replays LevelDB's journal, which holds the last batch however large the store is.
await (await open()).close();
const reopened = performance.now();
await (await open()).close();
const figures = {
  height: chain.height,
  ms,
  peakBytes,
  reopenMs: performance.now() - reopened,
};
console.log(JSON.stringify(figures));
