// Whether a file in the image can be taken for its host file's copy without reading either.
import { fat_set_date, fatVolume, FS_DATE_CREATION } from 'dreamdisk';
import { localTime } from '../terminal/text.js';
import { type Disk, volumeOf } from './disk.js';
import { sourceDate } from './source-date.js';
import type { Entry } from './tree.js';

const FAT_TICK = 2;
/** Zones lie whole quarters of an hour apart, and 26 hours at most. */
const ZONE_STEP = 15 * 60;
const WIDEST_ZONE_GAP = 26 * 3600;
/** FAT's years, less the days that a zone could push out of them. */
const [EARLIEST, LATEST] = [Date.UTC(1980, 0, 3) / 1000, Date.UTC(2107, 11, 29) / 1000];

/**
 * `fresh` needs no reading. The others do: `retimed` has another time than the host's, and `doubtful` has a time
 * that proves nothing.
 */
export type Freshness = 'fresh' | 'doubtful' | 'retimed';

/** Judges the files of one directory, each against a host file of its size. */
export function freshnessIn(disk: Disk, directory: string): (host: Entry, copy: Entry) => Freshness {
  if (!disk.isFat(directory)) return () => 'doubtful';
  const createdAt = (path: string): number => disk.check(disk.kos.fs_stat(path, 0), path).st_ctime;
  const latestTime = sourceDate() ?? Infinity;
  let directoryCreated: number | undefined;
  return (host, copy) => {
    const time = Math.min(host.time, latestTime);
    if (time < EARLIEST || time > LATEST) return 'doubtful';
    const shift = copy.time - (time - (time % FAT_TICK));
    if (shift !== 0) return shift % ZONE_STEP === 0 && Math.abs(shift) <= WIDEST_ZONE_GAP ? 'doubtful' : 'retimed';
    // Equal times hide a change within FAT's two seconds, or one that kept the time. The host's ctime shows both.
    // A copy is no older than its directory, whose age thus mostly saves looking up the copy's.
    directoryCreated ??= createdAt(directory);
    return host.touched! < directoryCreated || host.touched! < createdAt(copy.path) ? 'fresh' : 'doubtful';
  };
}

/** Gives a copy that was found equal at `checked` the creation time that copying it then would have. */
export function noteChecked(disk: Disk, path: string, checked: number): void {
  if (!disk.isFat(path) || sourceDate() !== undefined) return;
  const root = volumeOf(path);
  const text = `${localTime(checked).replace(/\D/g, '')}00`;
  if (!fat_set_date(fatVolume(disk.kos, root), path.slice(root.length), text, FS_DATE_CREATION))
    throw disk.failure(path);
}
