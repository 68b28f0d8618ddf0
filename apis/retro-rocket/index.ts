import { contextOf } from '../../machine/boot/context.js';
import type { Kernel } from '../../machine/boot/kernel.js';
import { registerLayer } from '../../machine/boot/layers.js';
import { LAYER_NAME } from './layer-name.js';
import { RetroRocketLayer, type RetroRocket } from './layer.js';

export * from './constants.js';
export type * from './types.js';
export type { RetroRocket };

// On loading, since a thread that never calls `retroRocket` still meets what others have mounted through it.
registerLayer(LAYER_NAME, RetroRocketLayer);

/** The Retro Rocket API of this thread: another view of the same files, mounts and descriptors. */
export function retroRocket(kos: Kernel): RetroRocket {
  return (contextOf(kos).layers.find(LAYER_NAME) as RetroRocketLayer).api;
}
