import type { RetroRocket } from './layer.js';
import { contextOf } from '../../machine/boot/context.js';
import type { Kernel } from '../../machine/boot/kernel.js';

export * from './constants.js';
export type * from './types.js';
export type { RetroRocket };

/** The Retro Rocket API of this thread: another view of the same files, mounts and descriptors. */
export function retroRocket(kos: Kernel): RetroRocket {
  return contextOf(kos).retroRocket.api;
}
