#!/usr/bin/env node
import bundleLoader = require('./bundle-loader.cjs');

const MODULE_NAME = /\.[cm]?[jt]s([#?]|$)/;

const commandLine = process.argv.slice(2);
const runs = commandLine.includes('run');
// A module needs the very modules that it and its threads import, not a bundle's copy of them.
if (commandLine.includes('demo') || (runs && commandLine.some((word) => MODULE_NAME.test(word))))
  void import('./main.js');
else void bundleLoader.load(runs ? 'console' : 'files').main(commandLine);
