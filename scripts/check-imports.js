// Fails the build on an import that the architecture forbids, or on a cycle. Usage: check-imports [ROOT]
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, relative, resolve, sep } from 'node:path';

const ours = (...names) => names.map((name) => `@coinparts/${name}`);

/**
 * `uses`: what any file of the package may import. `heavy`: Node.js modules and optional peers, which no
 * file reachable from the main entry may import, so that it runs in a browser. `folders`: each imports only
 * from those before it.
 */
const RULES = {
  'crypto-binary': { uses: ['@noble/hashes', '#digests'], heavy: ['node:'] },
  'btc-script': { uses: [...ours('crypto-binary'), '@noble/curves', '@scure/base', 'bs58check'] },
  'btc-transaction': { uses: ours('crypto-binary', 'btc-script') },
  'btc-blockchain': {
    uses: ours('crypto-binary', 'btc-script', 'btc-transaction'),
    heavy: ['node:', 'classic-level', 'pg'],
    folders: [
      'block',
      'consensus',
      'policy',
      'sources',
      'validate',
      'mempool',
      'stores',
      'chainstate',
      'chain',
      'postgres',
      'block-files',
    ],
  },
  'btc-p2p': {
    uses: [
      ...ours('crypto-binary', 'btc-transaction', 'btc-blockchain/block'),
      '@noble/curves',
      '@noble/ciphers',
      '@noble/hashes',
    ],
    heavy: ['node:'],
  },
  descriptor: {
    uses: [...ours('crypto-binary', 'btc-script'), '@scure/bip32', 'bs58check', '@noble/curves'],
  },
  'btc-psbt': { uses: ours('crypto-binary', 'btc-script', 'btc-transaction', 'descriptor') },
  'btc-rpc': {
    uses: [
      ...ours('crypto-binary', 'btc-script', 'btc-transaction', 'btc-blockchain', 'descriptor', 'btc-psbt'),
      '@noble/ciphers',
    ],
    heavy: ['node:'],
  },
  'btc-native': {
    uses: [
      ...ours('btc-script', 'btc-transaction'),
      'node:',
      'koffi',
      'secp256k1',
      'tiny-secp256k1',
      'piscina',
    ],
  },
  'btc-cli': { uses: ['@coinparts', 'node:', 'commander'] },
};

const SPECIFIER =
  /(?:^\s*(?:import|export)\b[^'"`;()=]*?\bfrom\s*|^\s*import\s*|\b(?:import|require|requireModule)\(\s*)['"]([^'"]+)['"]/gm;

function matches(specifier, allowed = []) {
  const name = isBuiltin(specifier) ? 'node:' : specifier;
  return allowed.some((entry) => name === entry || name.startsWith(`${entry}/`));
}

/** Maps each source file to the files and the packages that it imports. */
function readGraph(source) {
  const graph = new Map();
  for (const name of readdirSync(source, { recursive: true })) {
    if (!name.endsWith('.ts')) continue;
    const file = join(source, name);
    const code = readFileSync(file, 'utf8').replace(/^\s*\/\*[\s\S]*?\*\//gm, '');
    const found = [...code.matchAll(SPECIFIER)];
    const all = found.map((match) => match[1]);
    const locate = (paths) =>
      paths.filter((path) => path.startsWith('.')).map((path) => resolve(dirname(file), path));
    graph.set(file, {
      files: locate(all),
      // An import of types alone is gone at run time, so it closes no cycle.
      loads: locate(
        found.filter(([statement]) => !/^\s*\w+ type\b/.test(statement)).map((match) => match[1]),
      ),
      packages: all.filter((path) => !path.startsWith('.')),
    });
  }
  return graph;
}

/** Visits every file that `starts` lead to. Returns them, and each cycle met on the way. */
function walk(graph, starts, edges) {
  const reached = new Set();
  const cycles = [];
  const visit = (file, trail) => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file]);
    if (reached.has(file)) return;
    reached.add(file);
    for (const next of graph.get(file)?.[edges] ?? []) visit(next, [...trail, file]);
  };
  for (const file of starts) visit(file, []);
  return { reached, cycles };
}

function* findMisplaced(graph, source, folders, show) {
  const rank = (file) => folders.indexOf(relative(source, file).split(sep)[0]);
  for (const [file, { files }] of graph) {
    if (file === join(source, 'index.ts')) continue;
    if (rank(file) < 0) yield `${show(file)} is in none of its package's folders`;
    for (const target of files) {
      if (rank(target) < 0 || rank(target) > rank(file))
        yield `${show(file)} imports from a later folder: ${show(target)}`;
    }
  }
}

function* findProblems(root, name) {
  const show = (file) => relative(root, file);
  const source = join(root, 'packages', name, 'src');
  if (!existsSync(source)) return;
  const rule = RULES[name];
  if (!rule) return yield `packages/${name} has no row in scripts/check-imports.js`;
  const graph = readGraph(source);
  const main = walk(graph, [join(source, 'index.ts')], 'files').reached;
  for (const [file, { files, packages }] of graph) {
    for (const target of files) {
      if (!target.startsWith(source + sep))
        yield `${show(file)} reaches outside its package: ${show(target)}`;
    }
    for (const specifier of packages) {
      if (matches(specifier, rule.uses)) continue;
      if (!matches(specifier, rule.heavy)) yield `${show(file)} may not import ${specifier}`;
      else if (main.has(file)) yield `${show(file)} brings ${specifier} into the main entry`;
    }
  }
  if (rule.folders) yield* findMisplaced(graph, source, rule.folders, show);
  for (const cycle of walk(graph, graph.keys(), 'loads').cycles)
    yield `cycle: ${cycle.map(show).join(' -> ')}`;
}

const root = resolve(process.argv[2] ?? '.');
const problems = readdirSync(join(root, 'packages')).flatMap((name) => [...findProblems(root, name)]);
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
