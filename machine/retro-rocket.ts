import type { RetroRocket } from '../fs/retro-rocket/layer.js';
import { contextOf } from './context.js';
import type { Kernel } from './kernel.js';

export * from '../fs/retro-rocket/constants.js';
export type * from '../fs/retro-rocket/types.js';
export type { RetroRocket };

/** The Retro Rocket API of this thread: another view of the same files, mounts and descriptors. */
export function retroRocket(kos: Kernel): RetroRocket {
  return contextOf(kos).retroRocket.api;
}
