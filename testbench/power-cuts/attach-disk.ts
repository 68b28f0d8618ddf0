import type { Media, MediaHandle } from '../../hw/index.js';
import { attachMedia } from '../../hw/media/attach.js';
import { attachFileMedia, type FileMediaHandle } from '../../machine/image-file/file-media.js';
import { CutMedia } from './cuts.js';
import { RecordingMedia } from './write-log.js';

const KINDS: Partial<Record<string, (handle: MediaHandle) => Media>> = {
  file: (handle) => attachFileMedia(handle as FileMediaHandle),
  recording: (handle) => RecordingMedia.attach(handle, attachDisk),
  cut: (handle) => CutMedia.attach(handle, attachDisk),
};

/** Opens, in this thread, any of our media that another thread has shared. */
export function attachDisk(handle: MediaHandle): Media {
  return attachMedia(handle, (other) => (KINDS[other.kind] ?? attachMedia)(other));
}
