#!/usr/bin/env node
// The command, for an install of the whole repository from git. It bundles btc-cli and all that it needs.
import '@coinparts/btc-cli/bin';
