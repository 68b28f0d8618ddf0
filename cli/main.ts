#!/usr/bin/env node
import { reportFailure } from './failure.js';
import { runProgram } from './program.js';

await runProgram(process.argv.slice(2)).catch(reportFailure);
