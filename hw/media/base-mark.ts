/** Tells the base of saved changes from other disks, without reading all of a large one. */
import { SECTOR_SIZE } from '../protocol/registers.js';
import { pieces, readFrom, type Job } from './job.js';
import { extendRuns, type Media, type Run } from './media.js';
import type { SectorMap } from './sector-map.js';

// These numbers and `mix` are part of the format of saved changes.
const CHUNK_SECTORS = 128;
const SPREAD_CHUNKS = 16;
const CHANGED_CHUNKS = 32;
const MULTIPLIER = 0x9e3779b1;

export const MAX_HEAD_CHUNKS = 1024;
/** An asynchronous base may be far away. */
const SLOW_HEAD_CHUNKS = 32;

export interface BaseMark {
  /** How many chunks from the start of the disk are in the sample. */
  readonly headChunks: number;
  /** The sum over the sampled sectors that the changes leave showing. */
  readonly digest: number;
  /** The sum of each sampled sector that they cover. A commit may have replaced any of these since. */
  readonly covered: readonly number[];
}

/** Each step is one-to-one, so a change of one word always shows. It is several times as fast as a CRC. */
const mix = (sum: number, word: number): number => Math.imul(((sum << 13) | (sum >>> 19)) ^ word, MULTIPLIER);

function sectorSums(bytes: Uint8Array): Int32Array {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return new Int32Array(bytes.length / SECTOR_SIZE).map((_, sector) => {
    let sum = 1;
    for (let at = sector * SECTOR_SIZE, end = at + SECTOR_SIZE; at < end; at += 4) {
      sum = mix(sum, view.getInt32(at, true));
    }
    return sum;
  });
}

const chunkOf = (lba: number): number => Math.floor(lba / CHUNK_SECTORS);

/** The head, chunks spread evenly up to the last, and the first chunks with changes that are neither. */
function sample(sectors: number, headChunks: number, changed: readonly Run[]): number[] {
  const last = chunkOf(sectors - 1);
  const chunks = new Set(Array.from({ length: Math.min(headChunks, last + 1) }, (_, chunk) => chunk));
  for (let step = 1; step <= SPREAD_CHUNKS; step++) chunks.add(Math.floor((last * step) / SPREAD_CHUNKS));
  const limit = chunks.size + CHANGED_CHUNKS;
  for (const { lba, count } of changed) {
    for (let chunk = chunkOf(lba); chunk <= chunkOf(lba + count - 1) && chunks.size < limit; chunk++) chunks.add(chunk);
  }
  return [...chunks].sort((a, b) => a - b);
}

export class BaseSums {
  private byChunk = new Map<number, Int32Array>();

  constructor(private readonly base: Media) {}

  /** Call it before the base is written here. */
  forget({ lba, count }: Run): void {
    for (let chunk = chunkOf(lba); chunk <= chunkOf(lba + count - 1); chunk++) this.byChunk.delete(chunk);
  }

  *mark(changes: SectorMap): Job<BaseMark> {
    const headChunks = this.base.async ? SLOW_HEAD_CHUNKS : MAX_HEAD_CHUNKS;
    const covered: number[] = [];
    const digest = yield* this.digest(headChunks, changes, (sum) => covered.push(sum));
    return { headChunks, digest, covered };
  }

  *matches(mark: BaseMark, changes: SectorMap): Job<boolean> {
    let count = 0;
    let agree = true;
    const digest = yield* this.digest(mark.headChunks, changes, (sum, changed) => {
      if (sum !== mark.covered[count++] && sum !== sectorSums(changed)[0]) agree = false;
    });
    return agree && digest === mark.digest && count === mark.covered.length;
  }

  private *digest(
    headChunks: number,
    changes: SectorMap,
    onCovered: (sum: number, changed: Uint8Array) => void,
  ): Job<number> {
    yield* this.load(sample(this.base.sectors, headChunks, changes.runs()));
    let digest = 1;
    for (const [chunk, sums] of this.byChunk) {
      sums.forEach((sum, index) => {
        const changed = changes.get(chunk * CHUNK_SECTORS + index);
        if (changed) onCovered(sum, changed);
        else digest = mix(digest, sum);
      });
    }
    return digest;
  }

  /** Leaves the sums of exactly these chunks, in their order. */
  private *load(chunks: readonly number[]): Job {
    const { base, byChunk } = this;
    const missing: Run[] = [];
    for (const chunk of chunks) {
      const lba = chunk * CHUNK_SECTORS;
      if (!byChunk.has(chunk)) extendRuns(missing, lba, Math.min(CHUNK_SECTORS, base.sectors - lba));
    }
    for (const piece of pieces(missing)) {
      const sums = sectorSums(yield* readFrom(base, piece));
      for (let at = 0; at < piece.count; at += CHUNK_SECTORS) {
        byChunk.set(chunkOf(piece.lba + at), sums.slice(at, at + CHUNK_SECTORS));
      }
    }
    this.byChunk = new Map(chunks.map((chunk) => [chunk, byChunk.get(chunk)!]));
  }
}
