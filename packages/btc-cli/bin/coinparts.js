#!/usr/bin/env node
// CommonJS, because starting Node.js's loader of ES modules takes a good part of a short command's time.
const isShort = ['decode', 'validate'].includes(process.argv[2]);
if (!(isShort && require('./bundle.js').runBundle())) import('../dist/main.js');
