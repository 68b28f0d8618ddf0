export { attachMedia } from './attach.js';
export type { AsyncCalls, AsyncMedia, Media, MediaHandle } from './media.js';
export { memoryMedia } from './memory.js';
export { overlayMedia } from './sparse.js';
export { asyncMedia, type AsyncStorage } from './async.js';
