import { accessSync, closeSync, constants, ftruncateSync, lstatSync, openSync, rmSync } from 'node:fs';
import { statSync, writeFileSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { SECTOR_SIZE, type Media } from '../../hw/index.js';
import type { Trace } from '../../kos/edge/recorder.js';
import { hostError } from '../../machine/image-file/host-error.js';
import { traceFormat } from '../trace/formats.js';
import type { RunOptions } from './options.js';

const CHUNK_SECTORS = 128;

function onHost(action: string, body: () => void): void {
  try {
    body();
  } catch (error) {
    throw hostError(action, error);
  }
}

function isSameFile(first: string, second: string | URL): boolean {
  const [a, b] = [first, second].map((path) => statSync(path, { throwIfNoEntry: false }));
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

/** Refuses now what could otherwise fail only after a long search. */
export function checkDestinations({ trace, saveImage, disk }: RunOptions): void {
  if (trace !== undefined) {
    traceFormat(trace);
    onHost(`cannot write the trace ${trace}`, () => {
      accessSync(dirname(trace), constants.W_OK);
      if ((typeof disk === 'string' || disk instanceof URL) && isSameFile(trace, disk))
        throw new Error('it is the disk');
    });
  }
  if (saveImage === undefined) return;
  onHost(`cannot save the image as ${saveImage}`, () => {
    accessSync(dirname(saveImage), constants.W_OK);
    if (lstatSync(saveImage, { throwIfNoEntry: false })) throw new Error('the file exists');
  });
}

export function writeTrace(path: string, trace: Trace): void {
  const text = traceFormat(path)(trace);
  onHost(`cannot write the trace ${path}`, () => writeFileSync(path, text));
}

function copySparsely(media: Media, descriptor: number): void {
  const chunk = Buffer.alloc(CHUNK_SECTORS * SECTOR_SIZE);
  const zeros = Buffer.alloc(chunk.length);
  ftruncateSync(descriptor, media.sectors * SECTOR_SIZE);
  for (let lba = 0; lba < media.sectors; lba += CHUNK_SECTORS) {
    const count = Math.min(CHUNK_SECTORS, media.sectors - lba);
    const bytes = chunk.subarray(0, count * SECTOR_SIZE);
    media.read(lba, count, bytes);
    if (bytes.equals(zeros)) continue;
    for (let done = 0; done < bytes.length;) {
      done += writeSync(descriptor, bytes, done, bytes.length - done, lba * SECTOR_SIZE + done);
    }
  }
}

/** Writes a medium to a new, sparse file. */
export function writeImage(path: string, media: Media): void {
  onHost(`cannot save the image as ${path}`, () => {
    const descriptor = openSync(path, 'wx');
    try {
      copySparsely(media, descriptor);
    } catch (error) {
      rmSync(path);
      throw error;
    } finally {
      closeSync(descriptor);
    }
  });
}
