import { SECTOR_SIZE } from '../protocol/registers.js';
import { refuse } from '../support/checks.js';
import { readOnlyMedia } from './async.js';
import type { AsyncMedia } from './media.js';

/** What is used of a `Blob` or a `File`. */
export interface BlobLike {
  readonly size: number;
  readonly name?: string;
  slice(start: number, end: number): { arrayBuffer(): Promise<ArrayBuffer> };
}

export async function readBlob(blob: BlobLike, lba: number, count: number): Promise<Uint8Array> {
  return new Uint8Array(await blob.slice(lba * SECTOR_SIZE, (lba + count) * SECTOR_SIZE).arrayBuffer());
}

/** A read-only medium on the whole sectors of a `File` or a `Blob`, which is never loaded whole. */
export function blobMedia(blob: BlobLike): AsyncMedia {
  const { size, slice } = Object(blob) as Record<string, unknown>;
  if (typeof size !== 'number' || typeof slice !== 'function') refuse('the image', 'a File or a Blob', blob);
  return readOnlyMedia(blob.name ?? 'the blob', size, (lba, count) => readBlob(blob, lba, count));
}
