#!/usr/bin/env node
// CommonJS, because starting Node.js's loader of ES modules takes a good part of a short command's time.

/** The bundle holds copies of the libraries. Once any of those has been upgraded, it must not be used. */
function isBundleCurrent() {
  const versions = Object.entries(require('../dist/bundle/versions.json'));
  return versions.every(([name, version]) => require(`${name}/package.json`).version === version);
}

if (['decode', 'validate'].includes(process.argv[2]) && isBundleCurrent())
  require('../dist/bundle/short-commands.cjs');
else import('../dist/main.js');
