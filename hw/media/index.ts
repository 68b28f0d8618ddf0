export { attachMedia } from './attach.js';
export type { Media, MediaHandle } from './media.js';
export { memoryMedia } from './memory.js';
export { overlayMedia } from './sparse.js';
