import type { Media, MediaHandle } from '../../hw/index.js';
import { attachMedia } from '../../hw/media/attach.js';
import { attachFileMedia, type FileMediaHandle } from '../../machine/image-file/file-media.js';
import { CutMedia } from './cuts.js';
import { RecordingMedia } from './write-log.js';

const KINDS: Partial<Record<string, (handle: MediaHandle) => Media>> = {
  file: (handle) => attachFileMedia(handle as FileMediaHandle),
  recording: (handle) => RecordingMedia.attach(handle, attach),
  cut: (handle) => CutMedia.attach(handle, attach),
};

function attach(handle: MediaHandle): Media {
  return attachMedia(handle, (other) => (KINDS[other.kind] ?? attachMedia)(other));
}

/** Opens, in this thread, any of our media that another thread has shared. `now` stamps recorded writes. */
export function attachDisk(handle: MediaHandle, now?: () => number): Media {
  const media = attach(handle);
  if (now && media instanceof RecordingMedia) media.now = now;
  return media;
}
