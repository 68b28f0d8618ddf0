/** Save states: every field under its name, and only the live part of each table and buffer. */
import { discMark } from '../gdrom/disc/disc.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import { pack, SaveStateError, unpack, viewOf, type Entries } from '../state/container.js';
import { findContradiction, type Limits } from './state-invariants.js';
import { Awaiting, Phase, RECORDS, ROW_CELLS, State, Target } from '../state/layout.js';

const CELL_BYTES = Float64Array.BYTES_PER_ELEMENT;
/** A state without this entry is from before the GD-ROM drive took discs, and lacks its parts. */
const DISC_ENTRY = 'machine.disc';
const DISC_PARTS = ['packet', 'discMode', 'discBuffer'];
const RECORD_NAMES = Object.keys(RECORDS) as (keyof typeof RECORDS)[];

function encode(cells: ArrayLike<number>): Uint8Array {
  const bytes = new Uint8Array(cells.length * CELL_BYTES);
  const view = viewOf(bytes);
  for (let index = 0; index < cells.length; index++) view.setFloat64(index * CELL_BYTES, cells[index], true);
  return bytes;
}

function liveBufferBytes({ slave, drive }: State): number {
  if (drive.awaiting === Awaiting.Block) return drive.blockSectors * SECTOR_SIZE;
  if (slave.phase === Phase.PioOut) return slave.cursor;
  const isDma = slave.phase === Phase.Dma || slave.phase === Phase.PreparingDma;
  if (isDma && drive.target !== Target.Host && !slave.failure) return drive.position % SECTOR_SIZE;
  return Math.max(0, drive.bufferEnd - drive.bufferStart);
}

/** Each is as long as the records say, so these can be filled once the records are loaded. */
function liveParts(state: State): Record<string, Float64Array | Uint8Array> {
  return {
    commandCounts: state.commandCounts,
    badRanges: state.badRanges.subarray(0, state.lasting.badRanges * ROW_CELLS),
    extents: state.extents.subarray(0, state.drive.extents * ROW_CELLS),
    testBuffer: state.testBuffer,
    buffer: state.buffer.subarray(0, liveBufferBytes(state)),
    packet: state.packet,
    discMode: state.discMode,
    // A reply of odd length ends in a whole word.
    discBuffer: state.discBuffer.subarray(0, state.gdrom.filled + (state.gdrom.filled % 2)),
    cache: state.cache.subarray(0, state.drive.cachedSectors * SECTOR_SIZE),
  };
}

/** What must be the same on the bus that loads a state. */
function fingerprint({ model, gdrom }: Limits): Record<string, number> {
  return {
    sectors: model?.nativeSectors ?? 0,
    addressBits: model ? { chs: 0, lba28: 28, lba48: 48 }[model.addressing] : 0,
    compactFlash: Number(model?.compactFlash ?? false),
    // Whether the master is our GD-ROM drive, under the name that version 1 gave it.
    standIn: Number(gdrom !== undefined),
  };
}

export function saveState(state: State, limits: Limits): Uint8Array {
  const entries: Entries = new Map();
  for (const [name, value] of Object.entries(fingerprint(limits))) entries.set(`machine.${name}`, encode([value]));
  entries.set(DISC_ENTRY, encode([discMark(limits.gdrom?.mechanism.disc)]));
  for (const record of RECORD_NAMES) {
    Object.keys(RECORDS[record].fields).forEach((field, index) => {
      entries.set(`${record}.${field}`, encode([state[record].cells[index]]));
    });
  }
  for (const [name, part] of Object.entries(liveParts(state))) {
    entries.set(name, part instanceof Uint8Array ? part : encode(part));
  }
  return pack(entries);
}

function entry(entries: Entries, name: string, length: number): Uint8Array {
  const data = entries.get(name);
  if (data?.length !== length) throw new SaveStateError(`${name} is ${data ? 'of the wrong size' : 'missing'}`);
  return data;
}

function decode(entries: Entries, name: string, count: number, max = Number.MAX_SAFE_INTEGER): number[] {
  const view = viewOf(entry(entries, name, count * CELL_BYTES));
  return Array.from({ length: count }, (_, index) => {
    const value = view.getFloat64(index * CELL_BYTES, true);
    if (value >= 0 && value <= max && Math.floor(value) === value) return value;
    throw new SaveStateError(`${name} is out of range (${value})`);
  });
}

function checkSameDisc(saved: number, here: number): void {
  if (saved === here) return;
  const what = saved === 0 ? 'no disc' : here === 0 ? 'a disc' : 'another disc';
  throw new SaveStateError(`it was saved with ${what} in the drive; call changeDisc first`);
}

/** Reads the state into scratch memory and checks it there, so that a refusal changes nothing. */
export function loadState(state: State, limits: Limits, bytes: Uint8Array): void {
  const entries = unpack(bytes);
  for (const [name, here] of Object.entries(fingerprint(limits))) {
    const [saved] = decode(entries, `machine.${name}`, 1);
    if (saved !== here) throw new SaveStateError(`it is of another machine (${name} is ${saved}, here ${here})`);
  }
  const knowsDiscs = entries.has(DISC_ENTRY);
  if (knowsDiscs) checkSameDisc(decode(entries, DISC_ENTRY, 1)[0], discMark(limits.gdrom?.mechanism.disc));
  const loaded = new State(new Uint8Array(state.bytes.length));
  for (const record of RECORD_NAMES) {
    Object.entries(RECORDS[record].fields).forEach(([field, { max, initial, isAdded }], index) => {
      const name = `${record}.${field}`;
      loaded[record].cells[index] = isAdded && !entries.has(name) ? initial : decode(entries, name, 1, max)[0];
    });
  }
  if (loaded.drive.cachedSectors * SECTOR_SIZE > loaded.cache.length) {
    throw new SaveStateError(`its ${loaded.drive.cachedSectors} cached sectors do not fit this drive's cache`);
  }
  const parts = liveParts(loaded);
  for (const [name, part] of Object.entries(parts)) {
    if (!knowsDiscs && DISC_PARTS.includes(name)) continue;
    part.set(part instanceof Uint8Array ? entry(entries, name, part.length) : decode(entries, name, part.length));
  }
  const contradiction = findContradiction(loaded, limits);
  if (contradiction) throw new SaveStateError(`its ${contradiction} is impossible on this machine`);

  for (const record of RECORD_NAMES) state[record].cells.set(loaded[record].cells);
  for (const [name, part] of Object.entries(liveParts(state))) part.set(parts[name]);
  if (!knowsDiscs) limits.gdrom?.restoreSettings();
}
