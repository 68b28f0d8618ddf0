export { G1Bus, type BusCounters } from './g1/bus.js';
export type { Geometry } from './ata/geometry.js';
export type { DriveKind, DriveSpec, DriveTiming } from './ata/spec.js';
export type { Access, BusEvent, InterruptSource, Remark, Violation } from './protocol/events.js';
export type { Fault } from './device/faults.js';
export type { MasterDevice } from './protocol/master.js';
export { discProgram, type DiscProgram } from './gdrom/bios/boot.js';
export type { Disc, Track } from './gdrom/disc/disc.js';
export { DiscError, type DiscFile } from './gdrom/disc/image.js';
export { openDisc } from './gdrom/disc/open.js';
export * from './media/index.js';
export type { MemoryRegion } from './g1/memory-map.js';
export type { G1BusOptions } from './g1/options.js';
export {
  AtaError,
  Control,
  Device,
  Feature,
  Irq,
  Op,
  RAM_BASE,
  Reg,
  SECTOR_SIZE,
  Status,
} from './protocol/registers.js';
export { Packet } from './protocol/packets.js';
export type { Rule } from './protocol/rules.js';
export * from './console/index.js';
