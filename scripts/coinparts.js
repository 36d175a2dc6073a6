#!/usr/bin/env node
// The command, for an install of the whole repository from git. It bundles btc-cli and all that it needs.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
require(require.resolve('@coinparts/btc-cli/package.json').replace(/package\.json$/, 'bin/coinparts.js'));
