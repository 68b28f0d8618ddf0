import type { Media, MediaHandle } from './media.js';
import { BytesMedia, type BytesHandle } from './memory.js';
import { SparseMedia, type SparseHandle } from './sparse.js';

function refuseKind(handle: MediaHandle): never {
  throw new TypeError(`cannot attach a medium of kind '${handle.kind}'`);
}

/** Opens, in any thread, the medium whose `share()` gave `handle`. Kinds of your own go to `attachOther`. */
export function attachMedia(handle: MediaHandle, attachOther: (handle: MediaHandle) => Media = refuseKind): Media {
  if (handle.kind === 'bytes') {
    const { bytes, changed } = handle as BytesHandle;
    return new BytesMedia(bytes, changed);
  }
  if (handle.kind === 'sparse') {
    const { sectors, base, pages } = handle as SparseHandle;
    return new SparseMedia(sectors, base && attachMedia(base, attachOther), pages);
  }
  return attachOther(handle);
}
