import type { Core } from '../../kos/core/core.js';
import type { FileSystem } from '../../kos/vfs/filesystem.js';
import type { MountDescription } from '../../kos/vfs/mounts.js';
import type { Mounter } from '../mounts/mounter.js';

/** One thread's part of an API above the kernel that makes mounts or devices, which every thread must be able to open. */
export interface Layer {
  /** For a mount whose `driver` is the layer's name. */
  openMount(description: MountDescription): FileSystem;
  /** For a recipe that names the layer. */
  build(param: unknown): object;
}

type LayerClass = new (core: Core, mounter: Mounter) => Layer;

const layerClasses = new Map<string, LayerClass>();

export function registerLayer(name: string, layerClass: LayerClass): void {
  layerClasses.set(name, layerClass);
}

/** One thread's layers, each built at its first use. */
export class Layers {
  private readonly built = new Map<string, Layer>();

  constructor(
    private readonly core: Core,
    private readonly mounter: Mounter,
  ) {}

  find(name: string): Layer | undefined {
    const LayerClass = layerClasses.get(name);
    if (LayerClass && !this.built.has(name)) this.built.set(name, new LayerClass(this.core, this.mounter));
    return this.built.get(name);
  }
}
