import { ENOSPC } from 'dreamdisk';
import { scanOperands } from '../files/copy.js';
import { changeDisk, type Disk, type DiskOptions, readDisk, volumeOf } from '../files/disk.js';
import { DiskSource } from '../files/disk-source.js';
import { expandPatterns } from '../files/patterns.js';
import { type Entry, flatten, totalBytes } from '../files/tree.js';
import { checkVolume, reclaimLeaks } from '../files/upkeep.js';
import { ExitCode, reportFailure, tryEach, warn } from '../terminal/failure.js';
import { stopIfInterrupted } from '../terminal/interrupts.js';
import { printLines, printNews } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { exactSizeText, printable } from '../terminal/text.js';

/** Ctrl-C waits for a step, and a power cut leaks one at most. */
const STEP_BYTES = 32 << 20;

type Scattered = Entry & { pieces: number };

function fatVolumes(disk: Disk): string[] {
  disk.warnOfRefusedVolumes();
  const paths = disk.mountPoints.filter((path) => disk.isFat(path));
  if (disk.mountPoints.length === 0) throw new Error('there is no volume that can be mounted');
  for (const path of disk.mountPoints) if (!paths.includes(path)) warn(`${path}: left out, as it is not FAT`);
  return paths;
}

async function findScattered(disk: Disk, operands: string[]): Promise<Scattered[]> {
  const paths: string[] = [];
  await tryEach(await expandPatterns(disk, operands.length > 0 ? operands : ['/']), (operand) => {
    const path = disk.resolve(operand);
    if (path !== '/' && !disk.isFat(path)) throw new Error(`${path}: only files on FAT can be joined`);
    paths.push(...(path === '/' ? fatVolumes(disk) : [path]));
  });
  const entries = (await scanOperands(new DiskSource(disk), paths)).flatMap((tree) => flatten(tree));
  const found = new Map<number, Scattered>();
  await tryEach(entries, (entry) => {
    const extents = entry.isDirectory ? [] : disk.check(disk.kos.fs_fat_extents(entry.path), entry.path);
    // By place, as two operands may lead to one file.
    if (extents.length > 1) found.set(extents[0].firstSector, { ...entry, pieces: extents.length });
  });
  return [...found.values()];
}

/** False if there is no room. */
async function join(disk: Disk, { path, size, pieces }: Scattered, progress: Progress): Promise<boolean> {
  for (let left = size; left > 0;) {
    await stopIfInterrupted();
    const rest = disk.kos.fs_fat_defrag(path, STEP_BYTES);
    if (rest === -1 && disk.kos.errno === ENOSPC) return false;
    progress.advance(left - disk.checkWrite(rest, path));
    left = rest;
  }
  printNews(printable(`${path}: joined ${pieces} pieces`));
  return true;
}

/** Joining one file frees the places of its pieces, so those without room are tried again. */
async function joinOnVolume(disk: Disk, root: string, files: Scattered[], progress: Progress): Promise<void> {
  // Moving a file that shares its clusters would take them from the other.
  if (checkVolume(disk, root).some(({ harmless }) => !harmless)) {
    throw new Error(`${root}: nothing was moved, as the volume is damaged; run dreamdisk fsck --repair`);
  }
  let waiting = files;
  for (let before = Infinity; waiting.length > 0 && (waiting.length < before || reclaimLeaks(disk, root));) {
    const round = waiting;
    [before, waiting] = [round.length, []];
    await tryEach(round, async (file) => (await join(disk, file, progress)) || waiting.push(file));
  }
  for (const { path, size, pieces } of waiting) {
    reportFailure(new Error(`${path}: no room to join its ${pieces} pieces: no free run has ${exactSizeText(size)}`));
  }
}

export default function defrag(
  image: string,
  operands: string[],
  options: DiskOptions & { check?: boolean },
): Promise<void> {
  return (options.check ? readDisk : changeDisk)(image, options, async (disk) => {
    const files = await findScattered(disk, operands);
    if (options.check) {
      if (files.length > 0) process.exitCode = ExitCode.FAILURE;
      return printLines(files.map(({ path, pieces }) => printable(`${path}: ${pieces} pieces`)));
    }
    const progress = new Progress(totalBytes(files));
    await tryEach([...new Set(files.map(({ path }) => volumeOf(path)))], (root) => {
      const onVolume = files.filter(({ path }) => volumeOf(path) === root);
      return joinOnVolume(disk, root, onVolume, progress);
    }).finally(() => progress.finish());
  });
}
