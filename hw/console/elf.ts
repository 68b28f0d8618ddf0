import { isRam, RAM_BYTES, ramOffset } from '../sh4/address-map.js';
import { hex } from '../sh4/stop.js';
import { type ElfSymbol, readHeader, readSections, readSegments, readSymbols, refuse, slice } from './elf-tables.js';
import { type Section, SectionFlag, SectionType, type Segment, SymbolType } from './elf-tables.js';
import { type CodeSymbol, SymbolTable } from './symbols.js';

export { isElf } from './elf-tables.js';

const SegmentType = { LOAD: 1, INTERPRETER: 3 };
const RAW_ADDRESS = 0x8c010000;
/** The half of the operand cache that serves as RAM. A program may reserve room there, but nothing can be loaded. */
const CACHE_RAM_AREA = 0x7c;

export interface Program {
  entry: number;
  symbols: SymbolTable;
}

/** Copies a file without headers to where a console starts one. */
export function loadRaw(file: Uint8Array, ram: Uint8Array): Program {
  const room = RAM_BYTES - ramOffset(RAW_ADDRESS);
  if (file.length === 0) refuse('the program is empty');
  if (file.length > room) refuse(`the program has ${file.length} bytes, and RAM has room for ${room}`);
  ram.set(file, ramOffset(RAW_ADDRESS));
  return { entry: RAW_ADDRESS, symbols: new SymbolTable([]) };
}

/** Copies the program's segments into `ram`. */
export function loadElf(file: Uint8Array, ram: Uint8Array): Program {
  const header = readHeader(file);
  const segments = readSegments(file, header);
  const sections = readSections(file, header);
  if (segments.some(({ type }) => type === SegmentType.INTERPRETER)) {
    refuse('the program is dynamically linked: link it with -nostdlib -static');
  }
  for (const segment of segments) {
    if (segment.type !== SegmentType.LOAD || segment.memoryBytes === 0) continue;
    if (segment.loadAddress >>> 24 !== CACHE_RAM_AREA) loadSegment(file, segment, sections, ram);
  }
  for (const section of sections) if (isStray(section, segments)) loadSection(file, section, ram);
  if (!isRam(header.entry)) refuse(`the entry point ${hex(header.entry)} is outside RAM`);
  return { entry: header.entry, symbols: new SymbolTable(codeSymbols(readSymbols(file, sections))) };
}

function loadSegment(file: Uint8Array, segment: Segment, sections: Section[], ram: Uint8Array): void {
  const { loadAddress, offset, fileBytes, memoryBytes } = segment;
  if (fileBytes > memoryBytes) refuse(`the segment at ${hex(loadAddress)} is larger in the file than in memory`);
  const contents = slice(file, offset, fileBytes, `segment at ${hex(loadAddress)}`);
  const padding = leadingPadding(segment, sections);
  if (padding >= memoryBytes) return;
  const start = loadAddress + padding;
  if (!isRam(start) || ramOffset(start) + memoryBytes - padding > RAM_BYTES) {
    refuse(
      `the segment at ${hex(loadAddress)} (${memoryBytes} bytes) is outside RAM, ` +
        'which is 0x8c000000 to 0x8cffffff: link with -Ttext=0x8c010000',
    );
  }
  ram.fill(0, ramOffset(start), ramOffset(start) + memoryBytes - padding);
  ram.set(contents.subarray(padding), ramOffset(start));
}

/** dc-tool and objcopy go by sections, so one that lies in no segment still reaches a console's RAM. */
function isStray({ type, flags, address, offset, bytes }: Section, segments: Segment[]): boolean {
  if (!(flags & SectionFlag.ALLOCATED) || type === SectionType.NO_BITS || !isRam(address) || bytes === 0) return false;
  return !segments.some(
    (segment) =>
      segment.type === SegmentType.LOAD &&
      offset >= segment.offset &&
      offset + bytes <= segment.offset + segment.fileBytes,
  );
}

function loadSection(file: Uint8Array, { address, offset, bytes }: Section, ram: Uint8Array): void {
  const what = `section at ${hex(address)}`;
  if (ramOffset(address) + bytes > RAM_BYTES) refuse(`the ${what} (${bytes} bytes) runs past the end of RAM`);
  ram.set(slice(file, offset, bytes, what), ramOffset(address));
}

/**
 * The bytes of a segment before its first code or data. A Linux linker maps the ELF headers and the build id too,
 * and -Ttext leaves them behind, outside RAM.
 */
function leadingPadding({ offset, runAddress, memoryBytes }: Segment, sections: Section[]): number {
  if (offset !== 0 || sections.length === 0) return 0;
  return sections
    .filter(({ type, flags, bytes }) => flags & SectionFlag.ALLOCATED && type !== SectionType.NOTE && bytes > 0)
    .map(({ address }) => address - runAddress)
    .reduce((least, distance) => (distance >= 0 ? Math.min(least, distance) : least), memoryBytes);
}

function codeSymbols(symbols: ElfSymbol[]): CodeSymbol[] {
  return symbols.flatMap(({ name, address, bytes, type, section }) => {
    const isFunction = type === SymbolType.FUNCTION;
    if (!(section.flags & SectionFlag.CODE) || !(isFunction || type === SymbolType.LABEL)) return [];
    // Assembly labels have no size.
    return { name, address, bytes: bytes || section.address + section.bytes - address, isFunction };
  });
}
