/** The bytes of `saveChanges`. docs/storage.md gives the format. */
import { SECTOR_SIZE } from '../protocol/registers.js';
import { crc32 } from '../support/crc32.js';
import { MAX_HEAD_CHUNKS, type BaseMark } from './base-mark.js';
import { SectorMap } from './sector-map.js';

const MAGIC = Uint8Array.from('DREAMDISK-CH', (letter) => letter.charCodeAt(0));
const VERSION = 1;
const Header = { VERSION: 12, SECTORS: 16, HEAD_CHUNKS: 24, DIGEST: 28, COVERED: 32, RUNS: 36, END: 40 };
const U32 = 4;
const U64 = 8;
const RUN_HEADER_BYTES = U64 + U32;

export class SavedChangesError extends Error {
  override readonly name = 'SavedChangesError';
  constructor(reason: string) {
    super(`cannot load the saved changes: ${reason}`);
  }
}

export function packChanges(sectors: number, mark: BaseMark, changes: SectorMap): Uint8Array {
  const runs = changes.runs();
  const runBytes = runs.reduce((sum, { count }) => sum + RUN_HEADER_BYTES + count * SECTOR_SIZE, 0);
  const bytes = new Uint8Array(Header.END + mark.covered.length * U32 + runBytes + U32);
  const view = new DataView(bytes.buffer);
  bytes.set(MAGIC);
  view.setUint32(Header.VERSION, VERSION, true);
  view.setBigUint64(Header.SECTORS, BigInt(sectors), true);
  view.setUint32(Header.HEAD_CHUNKS, mark.headChunks, true);
  view.setInt32(Header.DIGEST, mark.digest, true);
  view.setUint32(Header.COVERED, mark.covered.length, true);
  view.setUint32(Header.RUNS, runs.length, true);
  mark.covered.forEach((sum, index) => view.setInt32(Header.END + index * U32, sum, true));
  let at = Header.END + mark.covered.length * U32;
  for (const { lba, count } of runs) {
    view.setBigUint64(at, BigInt(lba), true);
    view.setUint32(at + U64, count, true);
    changes.copyTo(lba, count, bytes.subarray(at + RUN_HEADER_BYTES));
    at += RUN_HEADER_BYTES + count * SECTOR_SIZE;
  }
  view.setUint32(at, crc32(bytes.subarray(0, at)), true);
  return bytes;
}

export function unpackChanges(sectors: number, bytes: Uint8Array): { mark: BaseMark; changes: SectorMap } {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const u32 = (at: number): number => view.getUint32(at, true);
  const u64 = (at: number): number => Number(view.getBigUint64(at, true));
  const end = bytes.length - U32;
  const require = (holds: boolean, reason = 'their parts do not fit together'): void => {
    if (!holds) throw new SavedChangesError(reason);
  };
  require(MAGIC.every((byte, at) => bytes[at] === byte), 'these bytes did not come from saveChanges');
  require(end >= Header.END, 'they are truncated');
  require(u32(Header.VERSION) === VERSION, `they have version ${u32(Header.VERSION)}, and this library reads 1`);
  require(u32(end) === crc32(bytes.subarray(0, end)), 'they are truncated or damaged');
  require(u64(Header.SECTORS) ===
    sectors, `they are for another base, of ${u64(Header.SECTORS)} sectors and not ${sectors}`);

  let at = Header.END + u32(Header.COVERED) * U32;
  require(at <= end && u32(Header.HEAD_CHUNKS) <= MAX_HEAD_CHUNKS);
  const covered = Array.from({ length: u32(Header.COVERED) }, (_, index) => u32(Header.END + index * U32) | 0);
  const changes = new SectorMap();
  for (let left = u32(Header.RUNS), free = 0; left > 0; left--) {
    const start = at + RUN_HEADER_BYTES;
    require(start <= end);
    const [lba, count] = [u64(at), u32(at + U64)];
    at = start + count * SECTOR_SIZE;
    require(at <= end && lba >= free && lba + count <= sectors);
    changes.checkRoom(count);
    changes.set(lba, bytes.subarray(start, at));
    free = lba + count;
  }
  require(at === end);
  return { mark: { headChunks: u32(Header.HEAD_CHUNKS), digest: u32(Header.DIGEST) | 0, covered }, changes };
}
