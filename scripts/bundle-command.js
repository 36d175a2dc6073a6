// Makes btc-cli's dist/bundle, from its folder. Loading some hundreds of modules one by one would take several
// times as long as validating a transaction does.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import { build } from 'esbuild';

const PACKAGES = resolve('..');
const OUT = 'dist/bundle';
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** A module finds its worker and its native dependencies from its own place, which is in its installed package. */
const ownPlaces = {
  name: 'own-places',
  setup: (bundler) =>
    bundler.onLoad({ filter: /[\\/]dist[\\/].*\.js$/ }, ({ path }) => {
      const [name, ...rest] = relative(PACKAGES, path).split(sep);
      if (name === '..') return undefined;
      return {
        contents: readFileSync(path, 'utf8').replaceAll(
          'import.meta.url',
          `urlIn('${name}', '${rest.join('/')}')`,
        ),
      };
    }),
};

const { metafile } = await build({
  entryPoints: ['dist/short-commands.js'],
  outfile: `${OUT}/short-commands.cjs`,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  // A dynamic import of a built-in module would start the loader of ES modules after all.
  supported: { 'dynamic-import': false },
  external: ['classic-level', 'pg'],
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: 'none',
  banner: {
    js: `'use strict'; // Other people's code in this file is under the licences in LICENSES.txt.
const urlIn = (name, path) => new URL(path, require('node:url').pathToFileURL(require.resolve('@coinparts/' + name + '/package.json'))).href;`,
  },
  plugins: [ownPlaces],
  metafile: true,
  logLevel: 'warning',
});

const foldersMatching = (pattern) => [
  ...new Set(Object.keys(metafile.inputs).flatMap((path) => path.match(pattern) ?? [])),
];
const ours = foldersMatching(/^\.\.\/[\w-]+/).map(manifestIn);
writeFileSync(
  `${OUT}/versions.json`,
  JSON.stringify(Object.fromEntries(ours.map(({ name, version }) => [name, version]))),
);
const licences = foldersMatching(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/).map((folder) => {
  const { name, version } = manifestIn(folder);
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8')}`;
});
writeFileSync(`${OUT}/LICENSES.txt`, licences.join('\n\n'));
