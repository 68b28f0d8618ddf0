import { Dreamcast } from './dreamcast.js';
import type { RunElfOptions } from './options.js';
import type { ElfResult } from './result.js';

/**
 * Runs a program on a console of its own. Whatever is wrong with the file or the program comes back as `stop`; only
 * wrong options and the listeners' own errors are thrown. What it wrote is on the medium afterwards.
 */
export function runElf(bytes: Uint8Array, options: RunElfOptions = {}): ElfResult {
  const dreamcast = new Dreamcast(bytes, options);
  try {
    dreamcast.run();
  } finally {
    dreamcast.finish();
  }
  return dreamcast.finish();
}
