import { checkBytes, checkInteger, checkKeys, checkOneOf, refuse } from '../support/checks.js';
import type { DriveKind, DriveSpec } from '../ata/spec.js';
import type { BusEvent, InterruptSource, Violation } from '../protocol/events.js';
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
  /** Device 0: an empty GD-ROM drive (the default), nothing, or the host's own. */
  master?: 'gdrom' | 'none' | MasterDevice;
  /** What the registers of an absent master read as. Defaults to 0. */
  openBus?: number;
  /** Keeps the state in a SharedArrayBuffer. */
  shared?: boolean;
  /** The `memory` of a bus with the same options, to drive that bus from this thread. */
  attach?: ArrayBufferLike;
  onInterrupt?: (source: InterruptSource, asserted: boolean) => void;
  onViolation?: (violation: Violation) => void;
  onEvent?: (event: BusEvent) => void;
  /** An asynchronous medium has answered, so `nextEvent()` may have changed. */
  onMediaReady?: () => void;
}

const FLAGS = ['readOnly', 'instant', 'shared'] as const;
const CALLBACKS = ['onInterrupt', 'onViolation', 'onEvent', 'onMediaReady'] as const;
const NAMES = ['ram', 'otherMemory', 'media', 'drive', 'master', 'openBus', 'attach', ...FLAGS, ...CALLBACKS];

export function checkOptions(options: G1BusOptions): void {
  checkKeys('options', options, NAMES);
  const { ram, media, master = 'gdrom', openBus = 0, otherMemory = [] } = options;
  checkBytes('ram', ram);
  checkInteger('ram.length', ram.length, 0, RAM_AREA_BYTES);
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
  if (!(Symbol.iterator in Object(otherMemory))) refuse('otherMemory', 'an array', otherMemory);
  for (const region of otherMemory) {
    checkKeys('a region of otherMemory', region, ['address', 'bytes']);
    checkInteger("a region's address", region.address, 0, 0x1fffffff);
    checkBytes("a region's bytes", region.bytes);
  }
}
