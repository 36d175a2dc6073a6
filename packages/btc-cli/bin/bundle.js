// Runs dist/bundle, which scripts/bundle-command.js makes of the short commands and their libraries.
const { existsSync, readFileSync, realpathSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { pathToFileURL } = require('node:url');
const { Script } = require('node:vm');

const inBundle = (name) => join(__dirname, '../dist/bundle', name);
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** `require.resolve` would take longer than all the validating does. */
function manifestOf(name) {
  if (name === 'btc-cli') return join(__dirname, '../package.json');
  return module.paths.map((folder) => join(folder, '@coinparts', name, 'package.json')).find(existsSync);
}

/** Where a bundled module is installed, which is where its worker and its native dependencies are. */
function urlIn(name, path) {
  return pathToFileURL(join(realpathSync.native(dirname(manifestOf(name))), path)).href;
}

/** Gives the script that it has started, or nothing if a library that is copied into it has since been upgraded. */
exports.runBundle = () => {
  for (const [name, version] of Object.entries(readJson(inBundle('versions.json')))) {
    const manifest = manifestOf(name);
    if (!manifest || readJson(manifest).version !== version) return undefined;
  }
  const [filename, cache] = [inBundle('short-commands.js'), inBundle('code-cache')];
  // The source is all ASCII. Another version of Node.js passes over the cache, and compiles the source.
  const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
  script.runInThisContext()(require, urlIn);
  return script;
};
