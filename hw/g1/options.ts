import { checkBytes, checkInteger, checkKeys, checkOneOf, refuse } from '../support/checks.js';
import type { DriveKind, DriveSpec } from '../ata/spec.js';
import type { BusEvent, InterruptSource, Remark, Violation } from '../protocol/events.js';
import { checkDisc, type Disc } from '../gdrom/disc/disc.js';
import type { MasterDevice } from '../protocol/master.js';
import { checkMedia, type Media } from '../media/media.js';
import { RAM_AREA_BYTES, type MemoryRegion } from './memory-map.js';

export interface G1BusOptions {
  /** Main RAM, seen at 0x0C000000. */
  ram: Uint8Array;
  /** Further memory that DMA may reach, such as video and sound RAM. */
  otherMemory?: readonly MemoryRegion[];
  /** Without it there is no disk. */
  media?: Media;
  /** Defaults to 'lba48'. */
  drive?: DriveKind | DriveSpec;
  /** The drive aborts every write. */
  readOnly?: boolean;
  /** Commands and DMA take no time. Accesses still cost their bus cycle. */
  instant?: boolean;
  /** What lies in the GD-ROM drive. */
  disc?: Disc;
  /** Device 0: our GD-ROM drive (the default), nothing, or the host's own. */
  master?: 'gdrom' | 'none' | MasterDevice;
  /** What the registers of an absent master read as. Defaults to 0. */
  openBus?: number;
  /** Keeps the state in a SharedArrayBuffer. */
  shared?: boolean;
  /** The `memory` of a bus with the same options, to drive that bus from this thread. */
  attach?: ArrayBufferLike;
  /** @internal In place of `shared` and `attach`: where the state lies, among other things. */
  region?: { bytes(length: number): Uint8Array; isNew: boolean };
  onInterrupt?: (source: InterruptSource, asserted: boolean) => void;
  onViolation?: (violation: Violation) => void;
  onRemark?: (remark: Remark) => void;
  onEvent?: (event: BusEvent) => void;
  /** An asynchronous medium has answered, so `nextEvent()` may have changed. */
  onMediaReady?: () => void;
}

const FLAGS = ['readOnly', 'instant', 'shared'] as const;
const CALLBACKS = ['onInterrupt', 'onViolation', 'onRemark', 'onEvent', 'onMediaReady'] as const;
const NAMES = ['ram', 'otherMemory', 'media', 'drive', 'disc', 'master', 'openBus', 'attach', ...FLAGS, ...CALLBACKS];

export function checkOptions(options: G1BusOptions): void {
  checkKeys('options', options, options?.region ? [...NAMES, 'region'] : NAMES);
  const { ram, media, disc, master = 'gdrom', openBus = 0, otherMemory } = options;
  checkMemory(ram, otherMemory);
  if (disc !== undefined) checkDisc('disc', disc);
  if (disc && master !== 'gdrom') throw new TypeError("a disc needs our GD-ROM drive: leave out 'master'");
  if (media !== undefined) checkMedia('media', media);
  for (const name of FLAGS) checkOneOf(name, options[name] ?? false, [true, false]);
  for (const name of CALLBACKS) {
    if (options[name] !== undefined && typeof options[name] !== 'function') refuse(name, 'a function', options[name]);
  }
  const { read, write } = Object(master) as Record<string, unknown>;
  if (master !== 'gdrom' && master !== 'none' && (typeof read !== 'function' || typeof write !== 'function')) {
    refuse('master', "'gdrom', 'none' or a device with read and write", master);
  }
  checkInteger('openBus', openBus, 0, 0xff);
}

export function checkMemory(ram: Uint8Array, otherMemory: readonly MemoryRegion[] = []): void {
  checkBytes('ram', ram);
  checkInteger('ram.length', ram.length, 0, RAM_AREA_BYTES);
  if (!(Symbol.iterator in Object(otherMemory))) refuse('otherMemory', 'an array', otherMemory);
  for (const region of otherMemory) {
    checkKeys('a region of otherMemory', region, ['address', 'bytes']);
    checkInteger("a region's address", region.address, 0, 0x1fffffff);
    checkBytes("a region's bytes", region.bytes);
  }
}
