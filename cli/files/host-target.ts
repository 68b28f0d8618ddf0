import {
  type BigIntStats,
  closeSync,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { sep } from 'node:path';
import { describeError, FatalError } from '../terminal/failure.js';
import type { Target } from './copy.js';
import { hostIdentity, identifyHostFile } from './host-source.js';
import type { Entry } from './tree.js';

const HOST_IS_FULL = ['ENOSPC', 'EDQUOT'];
/** On Windows these would name another folder, a stream or a device. */
const UNSAFE_ON_WINDOWS = /[\\:]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

const inspect = (path: string): BigIntStats | undefined => lstatSync(path, { bigint: true, throwIfNoEntry: false });

/** A folder on the host. Nothing is written through a symbolic link below it. */
export class HostTarget implements Target {
  private readonly image: string | undefined;
  /** Two names on the disk can be one on a host that ignores case. */
  private readonly written = new Set<string>();

  constructor(image: string) {
    this.image = identifyHostFile(image);
  }

  makeDirectory(parent: string, directory: Entry): string {
    const path = pathFor(parent, directory);
    const existing = inspect(path);
    if (!existing) mkdirSync(path);
    else if (existing.isSymbolicLink()) throw new Error(`${path}: is a symbolic link, which is not followed`);
    else if (!existing.isDirectory()) throw new Error(`${path}: is a file, and ${directory.path} is a directory`);
    return path;
  }

  async writeFile(parent: string, file: Entry, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const path = pathFor(parent, file);
    this.checkReplaceable(path, file);
    const temporary = `${parent}${sep}.dreamdisk-${Math.random().toString(36).slice(2)}.tmp`;
    try {
      const descriptor = openSync(temporary, 'wx');
      try {
        for await (const chunk of chunks) writeFileSync(descriptor, chunk);
      } finally {
        closeSync(descriptor);
      }
      this.setTime(temporary, file.time);
      // A link that has this name is replaced; what it points to is not touched.
      renameSync(temporary, path);
    } catch (error) {
      rmSync(temporary, { force: true });
      const failure = error as NodeJS.ErrnoException;
      if (failure.syscall) failure.path = path;
      throw HOST_IS_FULL.includes(failure.code ?? '') ? new FatalError(describeError(failure)) : failure;
    }
    this.written.add(hostIdentity(inspect(path)!));
  }

  setTime(path: string, time: number): void {
    if (time > 0) utimesSync(path, time, time);
  }

  private checkReplaceable(path: string, file: Entry): void {
    const existing = inspect(path);
    if (!existing) return;
    const identity = hostIdentity(existing);
    if (existing.isDirectory()) throw new Error(`${path}: is a directory, and ${file.path} is a file`);
    if (identity === this.image) throw new Error(`${path}: is the image itself`);
    if (this.written.has(identity)) throw new Error(`${file.path}: would replace ${path}, which was just copied`);
  }
}

/** The source has already refused `..` and names with a slash. */
function pathFor(parent: string, { name, path }: Entry): string {
  if (process.platform === 'win32' && UNSAFE_ON_WINDOWS.test(name)) {
    throw new Error(`${path}: Windows cannot hold this name`);
  }
  return parent.endsWith(sep) ? parent + name : parent + sep + name;
}
