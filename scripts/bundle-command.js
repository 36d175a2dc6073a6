// Makes btc-cli's dist/bundle, from its folder. Loading some hundreds of modules one by one would take several
// times as long as validating a transaction does.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, relative, resolve, sep } from 'node:path';
import { build } from 'esbuild';

const PACKAGES = resolve('..');
const OUT = 'dist/bundle';
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** A module that asks where it is gets its place in its installed package. */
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

/** The libraries that only a store or a server needs. They load as they are installed, when they are asked for. */
const onDemand = {
  name: 'on-demand',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^@coinparts\/btc-blockchain/ }, ({ kind }) =>
      kind === 'dynamic-import' ? { external: true } : undefined,
    ),
};

const { metafile } = await build({
  entryPoints: ['dist/short-commands.js'],
  outfile: `${OUT}/short-commands.js`,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  // A dynamic import of a built-in module would start the loader of ES modules after all.
  supported: { 'dynamic-import': false },
  external: ['classic-level', 'pg'],
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  legalComments: 'none',
  // bin/bundle.js calls this function.
  banner: {
    js: "// Others' code in this file is under the licences in LICENSES.txt.\n(function (require, urlIn) { 'use strict';",
  },
  footer: { js: '})' },
  plugins: [ownPlaces, onDemand],
  metafile: true,
  logLevel: 'warning',
});

const foldersMatching = (pattern) => [
  ...new Set(Object.keys(metafile.inputs).flatMap((path) => path.match(pattern) ?? [])),
];
const ours = foldersMatching(/^\.\.\/[\w-]+/).map((folder) => [basename(folder), manifestIn(folder).version]);
writeFileSync(`${OUT}/versions.json`, JSON.stringify(Object.fromEntries(ours)));
const licences = foldersMatching(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/).map((folder) => {
  const { name, version } = manifestIn(folder);
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  return `${name} ${version}\n\n${readFileSync(join(folder, file), 'utf8')}`;
});
writeFileSync(`${OUT}/LICENSES.txt`, licences.join('\n\n'));

const sample = ['../../examples/sample/tx.hex', '--coins', '../../examples/sample/coins.json'];
execFileSync(process.execPath, ['../../scripts/cache-command.cjs', 'validate', ...sample]);
