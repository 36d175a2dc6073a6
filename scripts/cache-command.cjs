// Runs btc-cli's bundle on the arguments, from that package's folder, and saves the code that V8 compiled for it.
const { writeFileSync } = require('node:fs');
const script = require('../packages/btc-cli/bin/bundle.js').runBundle();

process.on('exit', () => writeFileSync('dist/bundle/code-cache', script.createCachedData()));
