/* global TextEncoder */
import { memoryMedia, SECTOR_SIZE } from 'dreamdisk/hw';

const CHUNK_SECTORS = 128;

/** A disk to start with, whose every sector says which it is. */
export function sampleImage() {
  const bytes = new Uint8Array(2048 * SECTOR_SIZE);
  for (let lba = 0; lba < 2048; lba++) {
    new TextEncoder().encodeInto(`This is sector ${lba}.`, bytes.subarray(lba * SECTOR_SIZE));
  }
  return { name: 'Sample disk', media: memoryMedia(bytes), async prefetch() {} };
}

/** A page reads files asynchronously and a Media cannot wait, so a command's sectors are fetched before it is sent. */
export function fileImage(file) {
  const sectors = Math.floor(file.size / SECTOR_SIZE);
  if (sectors === 0) throw new Error(`${file.name} is smaller than one sector.`);
  const chunks = new Map();

  async function prefetch(lba, count) {
    const end = Math.min(lba + count, sectors);
    for (let first = lba - (lba % CHUNK_SECTORS); first < end; first += CHUNK_SECTORS) {
      const part = file.slice(first * SECTOR_SIZE, (first + CHUNK_SECTORS) * SECTOR_SIZE);
      if (!chunks.has(first)) chunks.set(first, new Uint8Array(await part.arrayBuffer()));
    }
  }

  function read(lba, count, into) {
    for (let index = 0; index < count; index++) {
      const inChunk = (lba + index) % CHUNK_SECTORS;
      const chunk = chunks.get(lba + index - inChunk);
      if (!chunk) throw new Error(`sector ${lba + index} was not fetched`);
      into.set(chunk.subarray(inChunk * SECTOR_SIZE, (inChunk + 1) * SECTOR_SIZE), index * SECTOR_SIZE);
    }
  }

  function write() {
    throw new Error('the file is read-only');
  }

  return { name: file.name, media: { sectors, read, write, flush() {} }, prefetch };
}
