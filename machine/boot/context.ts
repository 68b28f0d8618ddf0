import { Mounter } from '../mounts/mounter.js';
import { G1Bus } from '../../hw/g1/bus.js';
import type { Disc, G1BusOptions, Media } from '../../hw/index.js';
import type { MediaHandle } from '../../hw/media/media.js';
import { Core, type KernelSettings } from '../../kos/core/core.js';
import type { ThreadProgram } from '../../kos/core/threads.js';
import { ownModule, type Pool } from '../../threads/pool.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { shareDisc, type DiscHandle } from '../disc-file/file-disc.js';
import { tailOf } from '../image-file/file-media.js';
import { assembleKernel, type Kernel } from './kernel.js';
import { Layers } from './layers.js';

export interface MachineSettings extends KernelSettings {
  drive: G1BusOptions['drive'];
  instant: boolean;
  quiet: boolean;
  codePage?: number;
}

/** Everything a worker needs to join a machine, as plain data. */
export interface ThreadPayload {
  settings: MachineSettings;
  /** Without a handle, the medium is an object that only the booting thread has. */
  disk?: { sectors: number; handle?: MediaHandle };
  disc?: DiscHandle;
  program: ThreadProgram;
}

export interface ContextParts {
  settings: MachineSettings;
  threadId: number;
  memory: SharedMemory;
  pool: Pool;
  media: Media | undefined;
  disc: Disc | undefined;
  /** Only in the threads that did not boot the machine. */
  inherited?: ThreadPayload;
  shutdown: () => Promise<void>;
}

export const UNSHARED_MEDIA =
  'the disk is a Media object without share(), which only the thread that booted can reach; use an image path or memoryMedia';

let workerEntry: URL | undefined;

/** One thread's whole stack. */
export class Context {
  readonly core: Core;
  readonly mounter: Mounter;
  readonly kos: Kernel;
  readonly layers: Layers;
  private disk: ThreadPayload['disk'];

  constructor(private readonly parts: ContextParts) {
    const { settings, memory, media, disc, inherited } = parts;
    const { drive, instant, readOnly } = settings;
    const region = { bytes: (length: number) => memory.bytes('bus', length), isNew: memory.isNew };
    this.disk = inherited?.disk;
    this.core = new Core({
      ...parts,
      attachBus: (ram) => new G1Bus({ ram, media, disc, drive, instant, readOnly, region }),
      diskUnreachable: inherited?.disk && !inherited.disk.handle ? UNSHARED_MEDIA : undefined,
      diskTail: tailOf(media),
      openVolume: (description) =>
        this.layers.find(description.driver)?.openMount(description) ?? this.mounter.open(description),
      buildInLayer: (name, param) => this.layers.find(name)!.build(param),
      launchThread: (threadId, program) => this.launch(threadId, program),
      publicKernel: () => this.kos,
    });
    this.mounter = new Mounter(this.core, settings.codePage);
    this.layers = new Layers(this.core, this.mounter);
    this.kos = assembleKernel(this.core, this.mounter, parts.shutdown);
    Object.defineProperty(this.kos, CONTEXT, { value: this });
  }

  private launch(threadId: number, program: ThreadProgram): void {
    const { settings, media, memory, pool, inherited } = this.parts;
    const disc = inherited?.disc ?? (this.parts.disc && shareDisc(this.parts.disc));
    this.disk ??= media && { sectors: media.sectors, handle: media.share?.() };
    const payload: ThreadPayload = { settings, disk: this.disk, disc, program };
    const board = this.core.vfs.mounts.boardEntries();
    workerEntry ??= ownModule('../../worker', import.meta.url);
    pool.start(workerEntry, { threadId, regions: memory.regions, board, payload });
  }
}

/** Global, because a driver written in TypeScript is loaded with a copy of this package of its own. */
const CONTEXT = Symbol.for('dreamdisk context');

/** The inside of a kernel, for the APIs that are layered on it. */
export function contextOf(kos: Kernel): Context {
  const context = (kos as { [CONTEXT]?: Context } | undefined)?.[CONTEXT];
  if (!context) throw new TypeError('expected the object that boot() returned, or that a thread was given');
  return context;
}
