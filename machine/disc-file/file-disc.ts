import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { layoutOf, type Disc, type TrackLayout } from '../../hw/gdrom/disc/disc.js';
import { holdsDisc, openDisc } from '../../hw/gdrom/disc/open.js';
import { checkKeys, refuse } from '../../hw/support/checks.js';
import { folderDisc, planFolder, type FolderPlan } from './folder-disc.js';
import { openHostFile, type HostFile } from './host-files.js';

const DISC_ENDINGS = /\.(gdi|cdi|cue|chd)$/i;
const UNSHARED = 'the disc is an object that only the thread that booted can read; use a path or fileDisc';

export interface FileDisc extends Disc {
  /** Safe to call twice. */
  close(): void;
}

/** Plain data from which any thread can open the same disc. */
export type DiscHandle =
  | { kind: 'image'; path: string; start?: number }
  | { kind: 'folder'; plan: FolderPlan }
  | { kind: 'unshared'; format: Disc['format']; tracks: TrackLayout[] };

const handles = new WeakMap<Disc, DiscHandle>();

const fold = (name: string): string => name.normalize().toLowerCase();

/** The file that a sheet means, whatever letter case it has, unless a symbolic link leads out of the sheet's folder. */
function findTrackFile(sheet: string, name: string): string {
  let path = dirname(sheet);
  for (const part of name.split('/')) {
    const isExact = existsSync(join(path, part)) || !existsSync(path);
    path = join(path, isExact ? part : (readdirSync(path).find((entry) => fold(entry) === fold(part)) ?? part));
  }
  const folders = [realpathSync(dirname(sheet)), dirname(realpathSync(sheet))];
  const isInside = (folder: string): boolean => realpathSync(path).startsWith(join(folder, sep));
  if (existsSync(path) && !folders.some(isInside)) throw new Error("it is a link that leads out of the sheet's folder");
  return path;
}

function imageDisc(path: string, start: number | undefined): FileDisc {
  const files: HostFile[] = [];
  const close = (): void => files.forEach((file) => file.close());
  const folderLength = Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1;
  const open = (name: string): HostFile => {
    files.push(openHostFile(files.length === 0 ? path : findTrackFile(path, name.slice(folderLength))));
    return files.at(-1)!;
  };
  try {
    return { ...openDisc(path, open, { start }), close };
  } catch (error) {
    close();
    throw error;
  }
}

/** An ISO, GDI, CDI or CUE image, or a folder, as a disc for the GD-ROM drive. Nothing is written to it. */
export function fileDisc(path: string, options: { start?: number } = {}): FileDisc {
  if (typeof path !== 'string' || path === '') refuse("the disc's path", 'the path of an image or a folder', path);
  checkKeys("fileDisc's options", options, ['start']);
  const { start } = options;
  const isFolder = existsSync(path) && statSync(path).isDirectory();
  const plan = isFolder ? planFolder(resolve(path)) : undefined;
  const disc = plan ? folderDisc(plan) : imageDisc(path, start);
  const location = isAbsolute(path) ? path : process.cwd() + sep + path;
  handles.set(disc, plan ? { kind: 'folder', plan } : { kind: 'image', path: location, start });
  return disc;
}

/** Whether a file is the image of a disc rather than of a disk. A hybrid, which has an MBR too, counts by its name. */
export function isDiscImage(path: string): boolean {
  if (DISC_ENDINGS.test(path)) return true;
  let file: HostFile | undefined;
  try {
    file = openHostFile(path);
    const signature = Buffer.alloc(2);
    file.read(510, signature);
    return (signature.readUInt16BE() !== 0x55aa || /\.iso$/i.test(path)) && holdsDisc(file);
  } catch {
    // Whoever opens it as a disk will say what is wrong.
    return false;
  } finally {
    file?.close();
  }
}

export function shareDisc(disc: Disc): DiscHandle {
  return handles.get(disc) ?? { kind: 'unshared', format: disc.format, tracks: disc.tracks.map(layoutOf) };
}

/** Opens the disc anew, for this thread to close. */
export function attachDisc(handle: DiscHandle): FileDisc {
  if (handle.kind === 'image') return imageDisc(handle.path, handle.start);
  if (handle.kind === 'folder') return folderDisc(handle.plan);
  const read = (): never => {
    throw new Error(UNSHARED);
  };
  return { format: handle.format, tracks: handle.tracks.map((track) => ({ ...track, read })), close() {} };
}
