import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { onTestFinished, vi } from 'vitest';
import { main } from '../../cli/program.js';
import { workbench } from './command.js';

/** Runs the command in this process, which costs a hundredth of starting one. */
async function runCommand(words: string[], folder: string) {
  const output = ['', '', ''];
  const { writeSync } = fs;
  const home = process.cwd();
  fs.writeSync = ((descriptor: number, bytes: Uint8Array, ...rest: never[]) => {
    if (descriptor > 2) return (writeSync as (...parameters: unknown[]) => number)(descriptor, bytes, ...rest);
    output[descriptor] += Buffer.from(bytes).toString();
    return bytes.length;
  }) as typeof writeSync;
  syncBuiltinESMExports();
  process.chdir(folder);
  try {
    await main(words);
    return { status: process.exitCode ?? 0, stdout: output[1], stderr: output[2] };
  } finally {
    process.exitCode = undefined;
    process.chdir(home);
    fs.writeSync = writeSync;
    syncBuiltinESMExports();
  }
}

/** A `workbench` in UTC, whose `run` and `ok` take a command line. Words are split at spaces; more may follow whole. */
export function commandBench() {
  const bench = workbench();
  vi.stubEnv('TZ', 'UTC');
  onTestFinished(() => void vi.unstubAllEnvs());
  const run = (line: string, ...more: string[]) => runCommand([...line.split(' '), ...more], bench.folder);
  async function ok(line: string, ...more: string[]) {
    const { status, stdout, stderr } = await run(line, ...more);
    if (status !== 0) throw new Error(`exit ${status} from: ${line}\n${stdout}${stderr}`);
    return stdout;
  }
  return { ...bench, run, ok };
}
