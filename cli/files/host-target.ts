import {
  type BigIntStats,
  closeSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  futimesSync,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFile,
  writeFileSync,
} from 'node:fs';
import { basename, sep } from 'node:path';
import { promisify } from 'node:util';
import { describeError, FatalError } from '../terminal/failure.js';
import type { Target } from './copy.js';
import { atHostPath } from './deep-path.js';
import { hostIdentity, identifyHostFile } from './host-source.js';
import { CHUNK_BYTES, type Entry } from './tree.js';

const PERMISSION_BITS = 0o777;
const HOST_IS_FULL = ['ENOSPC', 'EDQUOT'];
/** On Windows these would name another folder, a stream or a device. */
const UNSAFE_ON_WINDOWS = /[\\:]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i;

const inspect = (path: string): BigIntStats | undefined =>
  atHostPath(path, (near) => lstatSync(near, { bigint: true, throwIfNoEntry: false }));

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
    if (!existing) atHostPath(path, (near) => mkdirSync(near));
    else if (existing.isSymbolicLink()) throw new Error(`${path}: is a symbolic link, which is not followed`);
    else if (!existing.isDirectory()) throw new Error(`${path}: is a file, and ${directory.path} is a directory`);
    return path;
  }

  async writeFile(parent: string, file: Entry, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    const path = pathFor(parent, file);
    const existing = inspect(path);
    if (existing) this.checkReplaceable(path, existing, file);
    const replaced = existing?.isFile() ? existing : undefined;
    const name = `.dreamdisk-${Math.random().toString(36).slice(2)}.tmp`;
    const beside = (near: string): string => near.slice(0, -basename(near).length) + name;
    try {
      const { link } = file;
      if (link !== undefined) atHostPath(path, (near) => symlinkSync(link, beside(near)));
      else
        await fill(
          atHostPath(path, (near) => openSync(beside(near), 'wx', replaced && 0o600)),
          file,
          chunks,
          replaced,
        );
      // A link that has this name is replaced; what it points to is not touched.
      atHostPath(path, (near) => renameSync(beside(near), near));
    } catch (error) {
      atHostPath(path, (near) => rmSync(beside(near), { force: true }));
      const failure = error as NodeJS.ErrnoException;
      if (failure.syscall) Object.assign(failure, { path, dest: undefined });
      throw HOST_IS_FULL.includes(failure.code ?? '') ? new FatalError(describeError(failure)) : failure;
    }
    this.written.add(hostIdentity(inspect(path)!));
  }

  setTime(path: string, time: number): void {
    if (time > 0) atHostPath(path, (near) => utimesSync(near, time, time));
  }

  private checkReplaceable(path: string, existing: BigIntStats, file: Entry): void {
    const identity = hostIdentity(existing);
    if (existing.isDirectory()) throw new Error(`${path}: is a directory, and ${file.path} is a file`);
    if (!existing.isFile() && !existing.isSymbolicLink()) throw new Error(`${path}: is a pipe, socket or device`);
    if (identity === this.image) throw new Error(`${path}: is the image itself`);
    if (this.written.has(identity)) throw new Error(`${file.path}: would replace ${path}, which was just copied`);
  }
}

/** Each chunk is written in the background while the next is read, which a `DiskSource` puts in another buffer. */
async function writeWhileReading(descriptor: number, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  let writing = Promise.resolve();
  try {
    for await (const chunk of chunks) {
      await writing;
      writing = promisify(writeFile)(descriptor, chunk);
      // Its failure is taken up after the next read, which may give the event loop a turn.
      writing.catch(() => {});
    }
  } finally {
    await writing;
  }
}

/** Writes a new file and closes it. */
async function fill(
  descriptor: number,
  file: Entry,
  chunks: AsyncIterable<Uint8Array>,
  replaced?: BigIntStats,
): Promise<void> {
  try {
    if (replaced) takeAfter(descriptor, replaced);
    if (file.size > 2 * CHUNK_BYTES) await writeWhileReading(descriptor, chunks);
    else for await (const chunk of chunks) writeFileSync(descriptor, chunk);
    if (file.time > 0) futimesSync(descriptor, file.time, file.time);
    // Or a power cut might leave the name to an empty file, and neither content.
    if (replaced) fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Gives a new file the owner and permissions of the one it replaces, as far as the host allows. */
function takeAfter(descriptor: number, { uid, gid, mode }: BigIntStats): void {
  const changes = [
    () => fchmodSync(descriptor, Number(mode) & PERMISSION_BITS),
    () => fchownSync(descriptor, Number(uid), Number(gid)),
  ];
  for (const change of changes) {
    try {
      change();
    } catch {
      // Only root may give a file away, and some filesystems have no permissions.
    }
  }
}

/** The source has already refused `..` and names with a slash. */
function pathFor(parent: string, { name, path }: Entry): string {
  if (process.platform === 'win32' && UNSAFE_ON_WINDOWS.test(name)) {
    throw new Error(`${path}: Windows cannot hold this name`);
  }
  return parent.endsWith(sep) ? parent + name : parent + sep + name;
}
