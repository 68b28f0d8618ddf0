import { type BigIntStats, closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { basename, sep } from 'node:path';
import { describeError, warn } from '../terminal/failure.js';
import { atHostPath } from './deep-path.js';
import { CHUNK_BYTES, type Entry, namesContent, scan, type Source, type Tree } from './tree.js';

const REPLACEMENT_CHARACTER = '\ufffd';

export const hostIdentity = ({ dev, ino }: BigIntStats): string => `${dev}:${ino}`;

/** Identifies the file at `path` under whatever name; undefined if there is none. */
export function identifyHostFile(path: string): string | undefined {
  const stats = atHostPath(path, (near) => statSync(near, { bigint: true, throwIfNoEntry: false }));
  return stats && hostIdentity(stats);
}

/** The host's files. Symbolic links are followed, since neither FAT nor Cruz can hold one. */
export class HostSource implements Source {
  readonly hasLinks = true;
  private readonly images: (string | undefined)[];
  /** As plain numbers, which are quicker to get and may be rounded. */
  private readonly imageInodes: (number | undefined)[];

  /** `images` are being written, so they are never read: a folder is copied without them. Files are read into `chunk`. */
  constructor(
    images: string[],
    private readonly chunk: Uint8Array = new Uint8Array(CHUNK_BYTES),
  ) {
    this.images = images.map(identifyHostFile);
    this.imageInodes = images.map((image) => statSync(image, { throwIfNoEntry: false })?.ino);
  }

  /** The content of a folder. */
  scanFolder(folder: string): Tree {
    const entry = this.describe(folder);
    if (!entry.isDirectory) throw new Error(`${folder}: is not a folder`);
    return scan(this, { ...entry, name: '' });
  }

  describe(operand: string): Entry {
    const entry = this.entryAt(operand, namesContent(operand.replaceAll(sep, '/')) ? '' : basename(operand));
    if (!entry) throw new Error(`${operand}: cannot put the image into itself`);
    return entry;
  }

  identify(directory: Entry): string {
    return hostIdentity(atHostPath(directory.path, (near) => statSync(near, { bigint: true })));
  }

  list(directory: Entry): (Entry | Error)[] {
    return atHostPath(directory.path, (near) => readdirSync(near)).flatMap((name): (Entry | Error)[] => {
      // Not `join`, which would take `link/..` for the folder that holds the link.
      const path = directory.path.endsWith(sep) ? directory.path + name : directory.path + sep + name;
      try {
        const entry = this.entryAt(path, name);
        if (!entry) warn(`${path}: left out, as it is the image itself`);
        return entry ? [entry] : [];
      } catch (error) {
        const isUndecodable = name.includes(REPLACEMENT_CHARACTER);
        return [new Error(isUndecodable ? `${path}: the name is not valid UTF-8` : describeError(error))];
      }
    });
  }

  *read(file: Entry): Iterable<Uint8Array> {
    const descriptor = atHostPath(file.path, (near) => openSync(near, 'r'));
    try {
      for (let length; (length = readSync(descriptor, this.chunk)) > 0;) yield this.chunk.subarray(0, length);
    } catch (error) {
      throw new Error(`${file.path}: ${describeError(error)}`, { cause: error });
    } finally {
      closeSync(descriptor);
    }
  }

  private entryAt(path: string, name: string): Entry | undefined {
    const stats = atHostPath(path, (near) => statSync(near));
    if (this.imageInodes.includes(stats.ino) && this.images.includes(identifyHostFile(path))) return undefined;
    const isDirectory = stats.isDirectory();
    if (!isDirectory && !stats.isFile()) throw new Error(`${path}: a pipe, socket or device cannot be copied`);
    const [time, touched] = [Math.floor(stats.mtimeMs / 1000), Math.floor(stats.ctimeMs / 1000)];
    return { path, name, isDirectory, size: isDirectory ? 0 : stats.size, time, touched };
  }
}
