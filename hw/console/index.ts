export { isElf } from './elf.js';
export { runElf, type ElfEvent, type ElfResult, type ElfStop, type ElfViolation, type RunElfOptions } from './run.js';
