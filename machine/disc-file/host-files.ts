import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import type { DiscFile } from '../../hw/index.js';
import { hostError } from '../image-file/host-error.js';

/** A host file that is open for reading. */
export interface HostFile extends DiscFile {
  close(): void;
}

export function openHostFile(path: string): HostFile {
  let descriptor: number | undefined;
  const close = (): void => {
    if (descriptor !== undefined) closeSync(descriptor);
    descriptor = undefined;
  };
  const read = (offset: number, into: Uint8Array): void => {
    if (descriptor === undefined) throw new Error(`${path} is closed`);
    for (let done = 0, moved; done < into.length; done += moved) {
      moved = readSync(descriptor, into, done, into.length - done, offset + done);
      if (moved === 0) throw new Error(`${path} has become shorter since it was opened`);
    }
  };
  try {
    // Opening a pipe would otherwise wait for its writer.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new Error('it is not a regular file');
    return { size: stats.size, read, close };
  } catch (error) {
    close();
    throw hostError(`cannot open ${path}`, error);
  }
}
