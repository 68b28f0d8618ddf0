#!/usr/bin/env node
import chunkLoader = require('../chunk-loader.cjs');

const entry = chunkLoader.load('./launch.cjs') as { launch(commandLine: string[]): Promise<void> };
void entry.launch(process.argv.slice(2));
