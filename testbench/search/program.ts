import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isElf } from '../../hw/console/elf.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import { importFunction, moduleUrl } from '../../threads/user-module.js';
import { hostError } from '../../machine/image-file/host-error.js';
import type { Attempt, AttemptSetup } from './attempt.js';
import { attemptFunction } from './function-attempt.js';
import type { Program, ProgramFunction } from './options.js';

export interface LoadedProgram {
  /** Absent for a plain function. */
  url?: URL;
  isElf: boolean;
  recovered?: ProgramFunction;
  attempt(setup: AttemptSetup): Attempt | Promise<Attempt>;
}

const MODULE_NAME = /\.[cm]?[jt]s$/;

const fromFunction = (body: ProgramFunction): LoadedProgram => ({
  isElf: false,
  attempt: (setup) => attemptFunction(body, setup),
});

function readProgram(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw hostError(`cannot read the program ${path}`, error);
  }
}

async function loadModule(url: URL, path: string): Promise<LoadedProgram> {
  const body = await importFunction(url).catch((error: unknown) => {
    throw new Error(`cannot load the program ${path}: ${messageOf(error)}`, { cause: error });
  });
  // The module has loaded, so all that can fail now is that it lacks the export.
  const recovered = await importFunction(new URL('#recovered', url)).catch(() => undefined);
  return { ...fromFunction(body), url, recovered };
}

/** A program that cannot be loaded is a mistake in the call, and no failure of a run. */
export async function loadProgram(program: Program): Promise<LoadedProgram> {
  if (typeof program === 'function') return fromFunction(program);
  if (typeof program !== 'string' && !(program instanceof URL)) {
    throw new TypeError('the program must be a function of kos, or the path or URL of a module or an ELF');
  }
  const url = moduleUrl(program);
  const path = fileURLToPath(url);
  const file = readProgram(path);
  if (MODULE_NAME.test(path)) return loadModule(url, path);
  if (!isElf(file)) throw new Error(`${path} is neither a .js or .ts module nor an ELF file`);
  const { attemptElf } = await import('./elf-attempt.js');
  return { url, isElf: true, attempt: (setup) => attemptElf(file, setup) };
}
