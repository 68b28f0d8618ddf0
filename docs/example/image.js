/* global TextEncoder */
// The page's disks. Each lies under a snapshotMedia, which takes the writes and can rewind them.
import { blobMedia, httpMedia, memoryMedia, opfsMedia, SECTOR_SIZE, snapshotMedia } from 'dreamdisk/hw';

const SAMPLE_SECTORS = 2048;

/** A disk to start with, whose every sector says which it is. */
function sampleBytes() {
  const bytes = new Uint8Array(SAMPLE_SECTORS * SECTOR_SIZE);
  for (let lba = 0; lba < SAMPLE_SECTORS; lba++) {
    new TextEncoder().encodeInto(`This is sector ${lba}.`, bytes.subarray(lba * SECTOR_SIZE));
  }
  return bytes;
}

const unsaved = (name, base) => ({ name, media: snapshotMedia(base), async save() {} });

/** The sample, in the browser's private storage, where it survives a reload. */
export async function storedImage() {
  let file;
  try {
    file = await opfsMedia('dreamdisk-example.img', SAMPLE_SECTORS * SECTOR_SIZE);
  } catch (error) {
    return unsaved(`Sample disk, not stored (${error.message})`, memoryMedia(sampleBytes()));
  }
  const media = snapshotMedia(file);
  // The page cannot write a sector of zeros, so one means that the file is new.
  if (!(await file.async.read(0, 1)).some(Boolean)) media.write(0, SAMPLE_SECTORS, sampleBytes());
  await media.commit();
  return { name: 'Stored disk', media, save: () => media.commit() };
}

export const fileImage = (file) => unsaved(file.name, blobMedia(file));

export const remoteImage = async (url) => unsaved(url, await httpMedia(url));
