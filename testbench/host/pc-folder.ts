import { closeSync, constants, copyFileSync, ftruncateSync, linkSync, lstatSync, openSync } from 'node:fs';
import { readdirSync, readSync, realpathSync, statSync, unlinkSync, writeSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import type { HostFiles } from '../../hw/console/dcload/host-files.js';
import { hostError } from '../../machine/image-file/host-error.js';

const { O_CREAT, O_NOFOLLOW, O_RDONLY, O_WRONLY } = constants;

/** dcload tells a program only that a call failed. */
function orNothing<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** A host folder as a program's `/pc`. Links are followed so long as they stay inside it. */
export class PcFolder implements HostFiles {
  private readonly root: string;

  constructor(folder: string) {
    try {
      this.root = realpathSync(folder);
      if (!statSync(this.root).isDirectory()) throw new Error('it is not a folder');
    } catch (error) {
      throw hostError(`cannot use ${folder} as /pc`, error);
    }
  }

  stat(path: string): ReturnType<HostFiles['stat']> {
    const stats = orNothing(() => statSync(this.existing(path)));
    return stats && { size: stats.size, isDirectory: stats.isDirectory(), modified: Math.floor(stats.mtimeMs / 1000) };
  }

  /** Sorted, so that a run does not depend on the host's order. */
  list(path: string): string[] | undefined {
    const names = orNothing(() => readdirSync(this.existing(path)));
    return names?.filter((name) => this.stat(`${path}/${name}`)).sort();
  }

  read(path: string, offset: number, into: Uint8Array): number | undefined {
    return this.withFile(path, O_RDONLY, (descriptor) => readSync(descriptor, into, 0, into.length, offset));
  }

  write(path: string, offset: number, bytes: Uint8Array): boolean {
    const writeAll = (descriptor: number): true => {
      for (let done = 0; done < bytes.length;) {
        done += writeSync(descriptor, bytes, done, bytes.length - done, offset + done);
      }
      return true;
    };
    return this.withFile(path, O_WRONLY, writeAll) ?? false;
  }

  create(path: string, truncate: boolean): boolean {
    const prepare = (descriptor: number): true => {
      if (truncate) ftruncateSync(descriptor);
      return true;
    };
    return this.withFile(path, O_WRONLY | O_CREAT, prepare) ?? false;
  }

  remove(path: string): boolean {
    return this.stat(path)?.isDirectory === false && (orNothing(() => (unlinkSync(this.entry(path)), true)) ?? false);
  }

  link(from: string, to: string): boolean {
    const linkOrCopy = (): true => {
      const [source, target] = [this.existing(from), this.entry(to)];
      try {
        linkSync(source, target);
      } catch {
        // The host's filesystem may have no hard links.
        copyFileSync(source, target, constants.COPYFILE_EXCL);
      }
      return true;
    };
    return this.isVacant(to) && (orNothing(linkOrCopy) ?? false);
  }

  /** Whether nothing has this name, not even a link that leads out or nowhere. */
  isVacant(path: string): boolean {
    return orNothing(() => !lstatSync(this.entry(path), { throwIfNoEntry: false })) ?? false;
  }

  private withFile<Result>(path: string, flags: number, use: (descriptor: number) => Result): Result | undefined {
    return orNothing(() => {
      const file = flags & O_CREAT && this.isVacant(path) ? this.entry(path) : this.existing(path);
      const descriptor = openSync(file, flags | O_NOFOLLOW);
      try {
        return use(descriptor);
      } finally {
        closeSync(descriptor);
      }
    });
  }

  /** Where a file or folder really is. Pipes and devices are refused: opening one can block. */
  private existing(path: string): string {
    const real = this.confined(realpathSync(join(this.root, path)));
    const stats = statSync(real);
    if (!stats.isFile() && !stats.isDirectory()) throw new Error('neither a file nor a folder');
    return real;
  }

  /** Where a name is or would be, without following it. */
  private entry(path: string): string {
    const unresolved = join(this.root, path);
    return join(this.confined(realpathSync(dirname(unresolved))), basename(unresolved));
  }

  private confined(real: string): string {
    if (!join(real, sep).startsWith(join(this.root, sep))) throw new Error('outside the folder');
    return real;
  }
}
