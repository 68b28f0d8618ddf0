/** What the BIOS loads from a disc: IP.BIN, in the first 16 sectors of the session, and the program that it names. */
import { textAt, u32At } from '../../iso9660/records.js';
import { IsoError, IsoVolume } from '../../iso9660/volume.js';
import { DISC_SECTOR_SIZE } from '../../protocol/packets.js';
import { checkDisc, endOf, trackAt, type Disc, type Track } from '../disc/disc.js';
import { DiscError } from '../disc/image.js';
import { explainMissing } from '../disc/iso.js';
import { readUserData } from '../disc/sectors.js';
import { descramble } from './scramble.js';

const IP_SECTORS = 16;
const HARDWARE_ID = 'SEGA SEGAKATANA';
const Field = { FILE: [0x60, 16], TITLE: [0x80, 128] } as const;
const PROGRAM_ADDRESS = 0x8c010000;
const MAX_PROGRAM_BYTES = 0x1000000 - 0x10000;
const BATCH_SECTORS = 64;
const CLEAR_LEAD = 4;

export interface DiscProgram {
  /** The file's name, usually 1ST_READ.BIN. */
  name: string;
  title: string;
  /** As it lies in RAM at `address`, where it also starts. */
  bytes: Uint8Array;
  address: number;
  /** For 0x8C008000. */
  ipBin: Uint8Array;
}

/** The track whose filesystem counts: the first of a GD-ROM's high-density area, or a CD's last data track. */
export function mainTrackOf({ format, tracks }: Disc): Track | undefined {
  const data = tracks.filter(({ mode }) => mode !== 'audio');
  return (format === 'gdrom' ? data.find(({ session }) => session > 1) : undefined) ?? data.at(-1);
}

function readData(disc: Disc, lba: number, count: number): Uint8Array {
  const bytes = new Uint8Array(count * DISC_SECTOR_SIZE);
  for (let done = 0; done < count;) {
    const track = trackAt(disc, lba + done);
    const piece = Math.min(count - done, endOf(track) - lba - done, BATCH_SECTORS);
    if (piece <= 0 || lba + done < track.lba || track.mode === 'audio') {
      throw new DiscError(explainMissing(disc, lba + done));
    }
    readUserData(
      track,
      lba + done - track.lba,
      bytes.subarray(done * DISC_SECTOR_SIZE, (done += piece) * DISC_SECTOR_SIZE),
    );
  }
  return bytes;
}

/** The disc's filesystem, read past the drive. */
export function volumeOf(disc: Disc, plainNames = false): IsoVolume {
  const track = mainTrackOf(disc);
  if (!track) throw new DiscError('the disc has no data track');
  return new IsoVolume((lba, count) => readData(disc, lba, count), track.lba, plainNames);
}

/** Undefined for a disc that does not boot. */
export function readIpBin(disc: Disc): Pick<DiscProgram, 'name' | 'title' | 'ipBin'> | undefined {
  const track = mainTrackOf(disc);
  const ipBin = track && track.sectors >= IP_SECTORS ? readData(disc, track.lba, IP_SECTORS) : undefined;
  if (!ipBin || textAt(ipBin, 0, HARDWARE_ID.length) !== HARDWARE_ID) return undefined;
  const text = ([at, length]: readonly [number, number]): string =>
    textAt(ipBin, at, length).replaceAll('\0', ' ').trim();
  return { name: text(Field.FILE), title: text(Field.TITLE), ipBin };
}

/** How often a `mov.l @(disp,PC)` finds the address of RAM or of a register. Shuffling parts the two. */
function soundLoads(code: Uint8Array): number {
  let count = 0;
  for (let at = 0; at + 1 < code.length; at += 2) {
    if (code[at + 1] >> 4 !== 0xd) continue;
    const area = u32At(code, (at & ~3) + 4 + code[at] * 4) >>> 24;
    if (area === 0x8c || area === 0xac || area === 0xa0) count++;
  }
  return count;
}

/**
 * A console descrambles whatever a CD holds and nothing from a GD-ROM. Images for emulators and disk loaders break
 * that rule, so it decides only where the code itself does not.
 */
function asLoaded(stored: Uint8Array, disc: Disc): Uint8Array {
  const descrambled = descramble(stored);
  const [plain, shuffled] = [soundLoads(stored), soundLoads(descrambled)];
  // Data scores by chance, about equally in both orders.
  const isClear = Math.abs(plain - shuffled) > CLEAR_LEAD * Math.sqrt(Math.min(plain, shuffled));
  if (!isClear) return disc.format === 'gdrom' ? stored : descrambled;
  return plain > shuffled ? stored : descrambled;
}

/** The program that a console would start from this disc. Throws a `DiscError` if there is none. */
export function discProgram(disc: Disc): DiscProgram {
  checkDisc('disc', disc);
  try {
    const header = readIpBin(disc);
    if (!header) throw new DiscError('its data track does not start with an IP.BIN');
    const named = (plainNames: boolean): { lba: number; size: number } | undefined => {
      const volume = volumeOf(disc, plainNames);
      return volume
        .list(volume.root)
        .find((entry) => !entry.isDirectory && entry.name.toUpperCase() === header.name.toUpperCase());
    };
    const file = named(true) ?? named(false);
    if (!file) throw new DiscError(`its IP.BIN names '${header.name}', which is not in its top directory`);
    if (file.size === 0 || file.size > MAX_PROGRAM_BYTES) {
      throw new DiscError(`${header.name} has ${file.size} bytes, and a program has 1 to ${MAX_PROGRAM_BYTES}`);
    }
    const stored = readData(disc, file.lba, Math.ceil(file.size / DISC_SECTOR_SIZE)).subarray(0, file.size);
    return { ...header, bytes: asLoaded(stored, disc), address: PROGRAM_ADDRESS };
  } catch (error) {
    if (!(error instanceof DiscError || error instanceof IsoError)) throw error;
    throw new DiscError(`the disc does not boot: ${error.message}`);
  }
}
