// Makes dist/index.html: one file that holds everything, and works from disk with no network.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { SAMPLES } from './samples.ts';

const pathOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
const allow = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

function bundle(entry: string, define: Record<string, string> = {}): string {
  const { outputFiles } = buildSync({
    entryPoints: [pathOf(entry)],
    bundle: true,
    minify: true,
    format: 'iife',
    write: false,
    define,
  });
  return outputFiles[0]?.text ?? '';
}

const style = bundle('styles/index.css');
const script = bundle('main.ts', {
  SAMPLES: JSON.stringify(SAMPLES),
  WORKER: JSON.stringify(bundle('worker/main.ts')),
});
// After this, the HTML parser would no longer take "</script>" for the end of the script.
if (script.includes('<!--')) throw new Error('the script holds "<!--"');
const policy = `default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; worker-src blob:; script-src ${allow(script)}; style-src ${allow(style)}`;
const head = `<meta http-equiv="Content-Security-Policy" content="${policy}"><style>${style}</style><script type="module">${script}</script>`;

mkdirSync(pathOf('dist'), { recursive: true });
writeFileSync(
  pathOf('dist/index.html'),
  readFileSync(pathOf('index.html'), 'utf8').replace(/<!--.*-->/, () => head),
);
console.log(new URL('dist/index.html', import.meta.url).href);
