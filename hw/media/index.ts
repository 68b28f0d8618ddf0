export { asyncMedia, type AsyncStorage } from './async.js';
export { attachMedia } from './attach.js';
export { blobMedia } from './blob.js';
export { httpMedia } from './http.js';
export type { AsyncCalls, AsyncMedia, Media, MediaHandle } from './media.js';
export { memoryMedia } from './memory.js';
export { opfsMedia, type OpfsMedia } from './opfs.js';
export { snapshotMedia, type AsyncSnapshotMedia, type Snapshot, type SnapshotMedia } from './snapshots.js';
export { overlayMedia } from './sparse.js';
