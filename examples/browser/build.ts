// Makes dist/index.html: one file that holds everything, and works from disk with no network.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const pathOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
const read = (name: string): string => readFileSync(pathOf(name), 'utf8');
const allow = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

const samples = {
  valid: read('../sample/tx.hex'),
  broken: read('../sample/wrong-amount.hex'),
  coins: read('../sample/coins.json'),
};
const [script = '', style = ''] = ['main.ts', 'style.css'].map(
  (entry) =>
    buildSync({
      entryPoints: [pathOf(entry)],
      bundle: true,
      minify: true,
      format: 'esm',
      write: false,
      define: { SAMPLES: JSON.stringify(samples) },
    }).outputFiles[0]?.text,
);
const policy = `default-src 'none'; form-action 'none'; script-src ${allow(script)}; style-src ${allow(style)}`;
const head = `<meta http-equiv="Content-Security-Policy" content="${policy}"><style>${style}</style><script type="module">${script}</script>`;

mkdirSync(pathOf('dist'), { recursive: true });
writeFileSync(
  pathOf('dist/index.html'),
  read('index.html').replace(/<!--.*-->/, () => head),
);
console.log(new URL('dist/index.html', import.meta.url).href);
