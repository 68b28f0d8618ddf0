import { checkInteger, checkKeys, refuse } from '../../support/checks.js';
import { isCdi, readCdi } from './cdi.js';
import { readCue } from './cue.js';
import { checkDisc, MAX_DISC_SECTORS, type Disc } from './disc.js';
import { readGdi } from './gdi.js';
import { checkFile, DiscError, readPart, type DiscFile, type OpenDiscFile } from './image.js';
import { discAround, isoTrack } from './iso.js';
import { readLines } from './sheet.js';

export interface OpenDiscOptions {
  /** The LBA at which an ISO image starts. By default, the one that its filesystem was made for. */
  start?: number;
}

const CHD_MAGIC = 'MComprHD';

const isChd = (file: DiscFile): boolean => String.fromCharCode(...readPart(file, 0, CHD_MAGIC.length)) === CHD_MAGIC;

/** Whether a file is a disc image by its content. Sheets are known only by their names. */
export function holdsDisc(file: DiscFile): boolean {
  return isChd(file) || isCdi(file) || isoTrack(file, '') !== undefined;
}

function readImage(name: string, file: DiscFile, open: OpenDiscFile, start: number | undefined): Disc {
  const [, folder, base] = /^(.*[/\\])?(.*)$/s.exec(name)! as unknown as [string, string | undefined, string];
  const extension = /\.(\w+)$/.exec(base)?.[1].toLowerCase();
  if (extension === 'chd' || isChd(file)) {
    const command = `chdman extractcd -i "${name}" -o "${name.replace(/\.\w+$/, '')}.gdi"`;
    throw new DiscError(`CHD images cannot be read. Convert it with: ${command} (for a CD, end it in .cue)`);
  }
  if (extension === 'gdi' || extension === 'cue') {
    const lines = readLines(file);
    if (lines.length === 0) throw new DiscError('the sheet is empty');
    return (extension === 'gdi' ? readGdi : readCue)(lines, (track) => open((folder ?? '') + track));
  }
  const track = isCdi(file) ? undefined : isoTrack(file, base);
  if (track) return discAround(track, start);
  if (extension === 'cdi' || isCdi(file)) return readCdi(file);
  throw new DiscError('it is no ISO 9660 image, and no GDI, CDI or CUE file');
}

/** Opens an ISO, GDI, CDI or CUE image. `open` gets `name`, and then a sheet's files with its folder before them. */
export function openDisc(name: string, open: OpenDiscFile, options: OpenDiscOptions = {}): Disc {
  if (typeof name !== 'string') refuse("the disc's name", 'a string', name);
  if (typeof open !== 'function') refuse('open', 'a function', open);
  checkKeys('options', options, ['start']);
  if (options.start !== undefined) checkInteger('start', options.start, 0, MAX_DISC_SECTORS - 1);
  const file = open(name);
  try {
    if (!file) throw new DiscError('there is no such file');
    const disc = readImage(name, checkFile(name, file), open, options.start);
    checkDisc('disc', disc);
    return disc;
  } catch (error) {
    // A RangeError is a number in the image that no disc can have.
    if (!(error instanceof DiscError || error instanceof RangeError)) throw error;
    throw new DiscError(`cannot open ${name}: ${error.message}`, { cause: error.cause });
  }
}
