#!/usr/bin/env node
import bundleLoader = require('./bundle-loader.cjs');

/** These need the very modules that their programs and threads import, not the bundle's copy of them. */
const RUN_PROGRAMS = ['demo', 'run'];

const commandLine = process.argv.slice(2);
if (commandLine.some((word) => RUN_PROGRAMS.includes(word))) void import('./main.js');
else void bundleLoader.load().main(commandLine);
