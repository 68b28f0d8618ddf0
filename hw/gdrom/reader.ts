import { BadSector, type Faults } from '../device/faults.js';
import { FAD_OFFSET, RAW_SECTOR_SIZE, Sense } from '../protocol/packets.js';
import { BUFFER_BYTES, type GdRomState, type State } from '../state/layout.js';
import { describeTrack, endOf, endOfSession, trackAt, type Disc, type Track } from './disc/disc.js';
import { explainMissing } from './disc/iso.js';
import { readSectors, sectorBytesOf } from './disc/sectors.js';
import { SenseError, type Mechanism } from './mechanism.js';
import type { ReadRequest } from './packet-commands.js';

/** Eight sectors of any size make whole units for the DMA engine. */
const DMA_SECTORS = 8;
const MAX_BATCH = 32;

/** Images leave out the pregaps. One beside an audio track is silence; anywhere else, data would be missing. */
function silenceAround(disc: Disc, lba: number, before: Track): Track | undefined {
  const next = lba < before.lba ? before : disc.tracks.at(before.number);
  if (next?.session !== before.session || (next.mode !== 'audio' && before.mode !== 'audio')) return undefined;
  const read: Track['read'] = (_, into) => void into.fill(0);
  return { ...next, lba, sectors: next.lba - lba, mode: 'audio', sectorSize: RAW_SECTOR_SIZE, read };
}

/** Brings the sectors of the running read into the drive's buffer, a batch at a time. */
export class Reader {
  private readonly at: GdRomState;

  constructor(
    private readonly state: State,
    private readonly mechanism: Mechanism,
    private readonly faults: Faults,
  ) {
    this.at = state.gdrom;
  }

  /** The bytes that are not in the buffer yet. */
  get bytesLeft(): number {
    return this.at.sectorsLeft * sectorBytesOf(this.at.format);
  }

  /** Returns the time that the head takes to get there. */
  begin({ fad, count, format }: ReadRequest): number {
    const { at, mechanism } = this;
    const disc = mechanism.readyDisc;
    if (count === 0 || sectorBytesOf(format) === 0) return 0;
    this.trackWith(disc, fad - FAD_OFFSET);
    at.nextFad = fad;
    at.sectorsLeft = count;
    at.format = format;
    return mechanism.beginReading(fad);
  }

  /** The time at which the next batch has passed the head. */
  schedule(): number {
    return this.mechanism.readUpTo(this.at.nextFad + this.batch);
  }

  /** Fills the buffer with the next batch, or with as much of it as is good. Throws if the first sector is not. */
  fetch(): number {
    const { at } = this;
    const size = sectorBytesOf(at.format);
    const { batch } = this;
    let done = 0;
    try {
      while (done < batch) done += this.readRun(at.nextFad + done - FAD_OFFSET, batch - done, done * size);
    } catch (error) {
      if (done === 0) throw error;
    }
    at.nextFad += done;
    at.sectorsLeft -= done;
    return done * size;
  }

  private get batch(): number {
    const { sectorsLeft, format, byteLimit, isDma } = this.at;
    const fitting = Math.floor((isDma ? BUFFER_BYTES : byteLimit) / sectorBytesOf(format));
    return Math.min(sectorsLeft, MAX_BATCH, isDma ? fitting - (fitting % DMA_SECTORS) : Math.max(1, fitting));
  }

  private trackWith(disc: Disc, lba: number): Track {
    const track = trackAt(disc, lba);
    if (lba >= track.lba && lba < endOf(track)) return track;
    const isInSession = lba >= 0 && lba < endOfSession(disc, track.session);
    const silence = isInSession ? silenceAround(disc, lba, track) : undefined;
    if (silence) return silence;
    throw new SenseError(isInSession ? Sense.UNREADABLE : Sense.OUT_OF_RANGE, explainMissing(disc, lba));
  }

  /** Reads at least one sector, all of one track. */
  private readRun(lba: number, wanted: number, offset: number): number {
    const disc = this.mechanism.readyDisc;
    const track = this.trackWith(disc, lba);
    const count = this.faults.goodSectors(BadSector.discUnreadable, lba, Math.min(wanted, endOf(track) - lba));
    if (count === 0) throw new SenseError(Sense.UNREADABLE, `sector ${lba} is unreadable`);
    let good: number;
    try {
      good = readSectors(track, lba - track.lba, count, this.at.format, this.state.discBuffer.subarray(offset));
    } catch (error) {
      if (count > 1) return this.readRun(lba, 1, offset);
      const reason = error instanceof Error ? error.message : String(error);
      throw new SenseError(Sense.UNREADABLE, `sector ${lba} of ${describeTrack(track)}: ${reason}`);
    }
    if (good > 0) return good;
    throw new SenseError(Sense.WRONG_TYPE, track.mode === 'audio' ? explainMissing(disc, lba) : undefined);
  }
}
