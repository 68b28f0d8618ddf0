import { spawnSync } from 'node:child_process';
import { closeSync, ftruncateSync, openSync, rmSync, statSync, writeSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Media, MediaHandle } from '../../hw/index.js';
import { SECTOR_SIZE } from '../../hw/protocol/registers.js';
import type { Run } from '../../hw/media/media.js';
import { SparseMedia, type SparseHandle } from '../../hw/media/sparse.js';
import type { FileMediaHandle } from '../../machine/image-file/file-media.js';
import { attachDisk } from '../power-cuts/attach-disk.js';
import type { CutHandle } from '../power-cuts/cuts.js';
import { Column, WriteLog, type RecordingHandle } from '../power-cuts/write-log.js';

const CHUNK_SECTORS = 2048;
/** Holes are kept in pieces of this size. */
const PIECE_BYTES = 64 * 1024;
/** Node cannot ask where a file's holes are, but the host's `cp` can. */
const SPARSE_COPY: Partial<Record<string, string[]>> = { linux: ['--sparse=always', '--reflink=auto'], darwin: ['-c'] };

/** Outside `runs`, a medium equals `file`, or is zero if there is none. */
interface Content {
  file?: string;
  runs: Run[];
}

/** Undefined for a medium that could hold data anywhere. */
function contentOf(handle: MediaHandle): Content | undefined {
  const over = (base: MediaHandle | undefined, runs: Run[]): Content | undefined => {
    const below = base ? contentOf(base) : { runs: [] };
    return below && { ...below, runs: [...below.runs, ...runs] };
  };
  if (handle.kind === 'file') return { file: (handle as FileMediaHandle).path, runs: [] };
  if (handle.kind === 'recording') return contentOf((handle as RecordingHandle).current);
  if (handle.kind === 'sparse') {
    const { sectors, pages, base } = handle as SparseHandle;
    return over(base, new SparseMedia(sectors, undefined, pages).writtenRuns());
  }
  if (handle.kind !== 'cut') return undefined;
  const { base, log: logHandle, cut } = handle as CutHandle;
  const log = WriteLog.attach(logHandle, attachDisk);
  const runOf = (write: number): Run => ({ lba: log.get(write, Column.LBA), count: log.get(write, Column.COUNT) });
  return over(
    base,
    Array.from({ length: cut.write }, (_, index) => runOf(index + 1)),
  );
}

function knownContent(media: Media): Content | undefined {
  try {
    return media.share && contentOf(media.share());
  } catch {
    // An overlay of a medium without `share()`.
    return undefined;
  }
}

function copyHostFile(from: string, to: string): boolean {
  const flags = SPARSE_COPY[process.platform];
  if (!flags || !statSync(from, { throwIfNoEntry: false })?.isFile()) return false;
  return spawnSync('cp', [...flags, resolve(from), resolve(to)], { stdio: 'ignore' }).status === 0;
}

function copyRuns(media: Media, runs: Run[], descriptor: number, isBlank: boolean): void {
  const chunk = Buffer.alloc(CHUNK_SECTORS * SECTOR_SIZE);
  const zeros = Buffer.alloc(PIECE_BYTES);
  for (const run of runs) {
    for (let lba = run.lba; lba < run.lba + run.count; lba += CHUNK_SECTORS) {
      const bytes = chunk.subarray(0, Math.min(CHUNK_SECTORS, run.lba + run.count - lba) * SECTOR_SIZE);
      media.read(lba, bytes.length / SECTOR_SIZE, bytes);
      for (let at = 0; at < bytes.length;) {
        const piece = bytes.subarray(at, at + PIECE_BYTES);
        const staysHole = isBlank && piece.equals(zeros.subarray(0, piece.length));
        at += staysHole ? piece.length : writeSync(descriptor, piece, 0, piece.length, lba * SECTOR_SIZE + at);
      }
    }
  }
}

/** Writes a medium to a new, sparse file, in a time that follows its data wherever that can be known. */
export function writeImage(path: string, media: Media): void {
  closeSync(openSync(path, 'wx'));
  try {
    const content = knownContent(media);
    const isCopied = content?.file !== undefined && copyHostFile(content.file, path);
    const runs = content && (isCopied || !content.file) ? content.runs : [{ lba: 0, count: media.sectors }];
    const descriptor = openSync(path, isCopied ? 'r+' : 'w');
    try {
      ftruncateSync(descriptor, media.sectors * SECTOR_SIZE);
      copyRuns(media, runs, descriptor, !isCopied);
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  }
}
