// Usage: snapshot-alone SNAPSHOT HASH HEADERS FOLDER. Loads a snapshot into a new store, as import-alone imports.
import { createReadStream, readFileSync } from 'node:fs';
import { BlockHeader, Chain } from '@coinparts/btc-blockchain';
import { LevelStore } from '@coinparts/btc-blockchain/level';
import { watchMemory } from './memory.js';

const [snapshot, hashSerialized3, headers, folder] = process.argv.slice(2);
const peakMemory = watchMemory();
const chain = await Chain.open({ network: 'regtest', store: await LevelStore.open(folder) });
await chain.addHeaders(JSON.parse(readFileSync(headers, 'utf8')).map((hex) => BlockHeader.decode(hex)));
const started = performance.now();
const { utxoCount } = await chain.loadSnapshot(createReadStream(snapshot, { highWaterMark: 2 ** 20 }), {
  hashSerialized3,
});
await chain.close();
console.log(JSON.stringify({ coins: utxoCount, ms: performance.now() - started, peakBytes: peakMemory() }));
