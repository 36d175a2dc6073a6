import { defineConfig } from 'vitest/config';

// Tests load the built packages through their public entries, as a user's program would.
const server = { deps: { external: [/\/packages\/[^/]+\/dist\//] } };
const exclude = ['**/node_modules/**'];
const slow = { exclude, server, fileParallelism: false, testTimeout: 900_000, hookTimeout: 900_000 };

export default defineConfig({
  test: {
    // By default one core is left idle, which on a machine of two is half of it.
    maxWorkers: '100%',
    projects: [
      {
        test: {
          name: 'unit',
          include: ['{packages,examples,scripts}/**/*.test.ts'],
          exclude,
          server,
          testTimeout: 60_000,
          hookTimeout: 60_000,
        },
      },
      { test: { name: 'integration', include: ['integration/*.test.ts'], ...slow } },
      // These need a real Bitcoin Core, which BITCOIND names.
      { test: { name: 'core', include: ['integration/core/**/*.test.ts'], ...slow } },
    ],
  },
});
