export type { HostFileInfo, HostFiles } from './dcload/host-files.js';
export { isElf } from './elf.js';
export type { RunElfOptions } from './options.js';
export type { ElfEvent, ElfResult, ElfStop, ElfViolation } from './result.js';
export { runElf } from './run.js';
