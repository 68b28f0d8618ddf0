import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Fault } from '../../hw/index.js';
import type { Bench } from './bench.js';
import type { Evidence } from './evidence.js';

const COMMAND = 'dreamdisk';

function quote(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  return process.platform === 'win32' ? `"${word}"` : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** Relative if it lies below the working folder, and never like an option. */
function shortPath(path: string): string {
  const near = relative('', path);
  if (near.split(sep)[0] === '..') return path;
  return near.startsWith('-') ? `.${sep}${near}` : near;
}

function realPath(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}

/** The shortest way to start this very copy of the command from the user's shell. */
function launcher(): string[] {
  const require = createRequire(import.meta.url);
  const manifest = require.resolve(`${COMMAND}/package.json`);
  const main = join(dirname(manifest), (require(manifest) as { bin: Record<string, string> }).bin[COMMAND]);
  const commandIn = (folder: string): string | undefined => realPath(join(folder, COMMAND));
  // npm adds its own folders to PATH, but only for the scripts that it starts.
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.includes('node_modules'));
  if (folders.map(commandIn).find(Boolean) === main) return [COMMAND];
  return commandIn(join('node_modules', '.bin')) === main ? ['npx', COMMAND] : ['node', shortPath(main)];
}

function faultText(fault: Fault): string {
  const numbers = 'lba' in fault ? [fault.lba, fault.count] : [fault.after];
  return [fault.kind, ...numbers.filter((number) => number !== undefined)].join(':');
}

function flagWords([flag, value]: [string, string | number | boolean | undefined]): string[] {
  if (value === undefined || value === false) return [];
  return value === true ? [flag] : [flag, String(value)];
}

function replayCall({ mode }: Bench, { seed, cut }: Evidence, schedule: string | undefined): string {
  if (mode === 'recorded') {
    return `explorePowerCuts(program, { ...options, seed: ${seed}, ${cut ? `cut: '${cut.name}'` : 'seeds: 1'} })`;
  }
  return `runProgram(program, { ...options, seed: ${seed}${schedule ? `, schedule: '${schedule}'` : ''}, discard: true })`;
}

const pathOf = (url: URL): string => shortPath(fileURLToPath(url)) + url.hash;

/**
 * What repeats a seeded trial and leaves the disk alone: a shell command, or a call where the run rests on objects
 * that a command line cannot name.
 */
export function replayCommand(bench: Bench, evidence: Evidence, schedule = bench.options.schedule): string {
  const { program, recovered, options, mode } = bench;
  const { disk, pc, drive, faults = [], allow = [] } = options;
  if (!program.url || typeof disk === 'object' || typeof drive === 'object' || (recovered && !recovered.url)) {
    return replayCall(bench, evidence, schedule);
  }
  // Only a search runs the main thread where it can be watched.
  const needsWatch = evidence.finding?.kind === 'hang' && mode !== 'recorded' && schedule === undefined;
  const flags: Parameters<typeof flagWords>[0][] = [
    ['--disk', disk],
    ['--cd', options.cd],
    ['--pc', pc],
    ['--drive', drive],
    ['--read-only', options.readOnly],
    ['--code-page', options.codePage],
    ...faults.map((fault): [string, string] => ['--fault', faultText(fault)]),
    ['--strict', options.strict],
    ...allow.map((rule): [string, string] => ['--allow', rule]),
    ['--no-check', options.check === false],
    ['--policy', options.policy],
    ['--step-limit', options.stepLimit],
    ['--time-limit', options.timeLimit],
    ['--hang-limit', options.hangLimit],
    ['--seed', evidence.seed],
    ['--schedule', schedule],
    ['--explore', needsWatch && 1],
    ['--discard', mode !== 'recorded' && !needsWatch && (disk ?? pc) !== undefined],
    ['--power-cuts', mode === 'recorded'],
    ['--recovered', recovered?.url && pathOf(recovered.url)],
    ['--cut', evidence.cut?.name],
  ];
  return [...launcher(), 'run', pathOf(program.url), ...flags.flatMap(flagWords)].map(quote).join(' ');
}
