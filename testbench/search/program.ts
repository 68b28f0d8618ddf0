import { closeSync, openSync, readSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { isElf } from '../../hw/console/elf.js';
import type { Media } from '../../hw/index.js';
import { messageOf } from '../../kos/edge/errno-error.js';
import { isDiscImage } from '../../machine/disc-file/file-disc.js';
import { hostError } from '../../machine/image-file/host-error.js';
import { isUrl } from '../../threads/realm.js';
import { importFunction, moduleUrl } from '../../threads/user-module.js';
import type { ProgramFunction, Runner } from '../runs/attempt.js';
import { attemptFunction } from '../runs/function-attempt.js';
import type { Program } from './options.js';

/** A program that has been found, and not yet loaded. */
export interface NamedProgram {
  /** Absent for a plain function. */
  url?: URL;
  isBinary: boolean;
  /** It is booted from a disc, which stays in the drive. */
  isDisc?: boolean;
  /** `disk` is what a binary's seeds are aimed on. */
  load(disk: Media | undefined): Promise<Runner>;
}

const MODULE_NAME = /\.[cm]?[jt]s$/;
const RAW_NAME = /\.bin$/i;
const HEAD_BYTES = 64;

const runnerOf = (body: ProgramFunction): Runner => ({ attempt: (setup) => attemptFunction(body, setup) });

function readHead(path: string): Uint8Array {
  try {
    const descriptor = openSync(path, 'r');
    try {
      const head = new Uint8Array(HEAD_BYTES);
      return head.subarray(0, readSync(descriptor, head));
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    throw hostError(`cannot read the program ${path}`, error);
  }
}

/** A module that is only there to judge power cuts may call its function `recovered`, or export it by default. */
async function loadModule(url: URL, isInvariant: boolean): Promise<Runner> {
  const recovered = await importFunction(new URL('#recovered', url)).then(runnerOf, () => undefined);
  if (isInvariant && recovered && !url.hash) return recovered;
  const body = await importFunction(url).catch((error: unknown) => {
    throw new Error(`cannot load the program ${fileURLToPath(url)}: ${messageOf(error)}`, { cause: error });
  });
  return { ...runnerOf(body), recovered };
}

/** A program that cannot be loaded is a mistake in the call, and no failure of a run. */
export function nameProgram(program: Program, isInvariant = false): NamedProgram {
  if (typeof program === 'function') return { isBinary: false, load: () => Promise.resolve(runnerOf(program)) };
  if (typeof program !== 'string' && !isUrl(program)) {
    throw new TypeError('the program must be a function of kos, or the path or URL of a module or an ELF');
  }
  const url = moduleUrl(program);
  const path = fileURLToPath(url);
  const head = readHead(path);
  if (MODULE_NAME.test(path)) return { url, isBinary: false, load: () => loadModule(url, isInvariant) };
  const format = isElf(head) ? 'elf' : isDiscImage(path) ? 'disc' : RAW_NAME.test(path) ? 'raw' : undefined;
  if (!format) throw new Error(`${path} is neither a .js or .ts module nor an ELF file, a raw .bin or a disc image`);
  return {
    url,
    isBinary: true,
    isDisc: format === 'disc',
    load: async (disk) => new (await import('../binary/binary.js')).Binary(path, format, disk),
  };
}
