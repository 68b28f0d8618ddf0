import { isRam, RAM_BYTES, ramOffset } from '../sh4/address-map.js';
import { hex, Stop } from '../sh4/stop.js';
import { type CodeSymbol, SymbolTable } from './symbols.js';

const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const CLASS_32 = 1;
const LITTLE_ENDIAN = 1;
const MACHINE_SH = 42;
const TYPE_EXECUTABLE = 2;
const SegmentType = { LOAD: 1, INTERPRETER: 3 };
const SectionType = { SYMBOLS: 2, NOTE: 7, NO_BITS: 8 };
const SectionFlag = { ALLOCATED: 2, CODE: 4 };
const SymbolType = { LABEL: 0, FUNCTION: 2, MASK: 0xf };
const LONGEST_NAME = 256;
const RAW_ADDRESS = 0x8c010000;
/** The half of the operand cache that serves as RAM. A program may reserve room there, but nothing can be loaded. */
const CACHE_RAM_AREA = 0x7c;

/** Each field is its offset and its width in bytes. */
interface Layout<Field extends string> {
  name: string;
  size: number;
  fields: Record<Field, readonly [number, 1 | 2 | 4]>;
}
const layout = <Field extends string>(name: string, size: number, fields: Layout<Field>['fields']): Layout<Field> => ({
  name,
  size,
  fields,
});

const HEADER = layout('header', 52, {
  wordSize: [4, 1],
  byteOrder: [5, 1],
  type: [16, 2],
  machine: [18, 2],
  entry: [24, 4],
  segmentsAt: [28, 4],
  sectionsAt: [32, 4],
  segmentCount: [44, 2],
  sectionCount: [48, 2],
});
const SEGMENT = layout('segment table', 32, {
  type: [0, 4],
  offset: [4, 4],
  runAddress: [8, 4],
  loadAddress: [12, 4],
  fileBytes: [16, 4],
  memoryBytes: [20, 4],
});
const SECTION = layout('section table', 40, {
  type: [4, 4],
  flags: [8, 4],
  address: [12, 4],
  offset: [16, 4],
  bytes: [20, 4],
  link: [24, 4],
});
const SYMBOL = layout('symbol table', 16, {
  nameAt: [0, 4],
  address: [4, 4],
  bytes: [8, 4],
  info: [12, 1],
  section: [14, 2],
});

type Header = Record<keyof typeof HEADER.fields, number>;
type Segment = Record<keyof typeof SEGMENT.fields, number>;
type Section = Record<keyof typeof SECTION.fields, number>;

export interface Program {
  entry: number;
  symbols: SymbolTable;
}

/** Whether the bytes start as an ELF file does, for whatever machine. */
export function isElf(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, index) => bytes[index] === byte);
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
  const segments = readTable(file, SEGMENT, header.segmentsAt, header.segmentCount);
  const sections = readTable(file, SECTION, header.sectionsAt, header.sectionCount);
  if (segments.some(({ type }) => type === SegmentType.INTERPRETER)) {
    refuse('the program is dynamically linked: link it with -nostdlib -static');
  }
  for (const segment of segments) {
    if (segment.type !== SegmentType.LOAD || segment.memoryBytes === 0) continue;
    if (segment.loadAddress >>> 24 !== CACHE_RAM_AREA) loadSegment(file, segment, sections, ram);
  }
  for (const section of sections) if (isStray(section, segments)) loadSection(file, section, ram);
  if (!isRam(header.entry)) refuse(`the entry point ${hex(header.entry)} is outside RAM`);
  return { entry: header.entry, symbols: new SymbolTable(asInSource(readSymbols(file, sections))) };
}

function refuse(reason: string): never {
  throw new Stop('bad-elf', reason);
}

function slice(file: Uint8Array, offset: number, bytes: number, what: string): Uint8Array {
  if (bytes > 0 && offset + bytes > file.length) refuse(`the ELF file is truncated: its ${what} runs past the end`);
  return file.subarray(offset, offset + bytes);
}

function readTable<Field extends string>(
  file: Uint8Array,
  { name, size, fields }: Layout<Field>,
  offset: number,
  count: number,
): Record<Field, number>[] {
  const table = slice(file, offset, count * size, name);
  return Array.from({ length: count }, (_, index) => {
    const row = {} as Record<Field, number>;
    for (const field in fields) {
      const start = index * size + fields[field][0];
      row[field] = table.subarray(start, start + fields[field][1]).reduceRight((sum, byte) => sum * 256 + byte, 0);
    }
    return row;
  });
}

function readHeader(file: Uint8Array): Header {
  if (!isElf(file)) refuse('not an ELF file');
  const [header] = readTable(file, HEADER, 0, 1);
  if (header.wordSize !== CLASS_32) refuse('not a 32-bit ELF file: build it with an SH-4 cross compiler');
  if (header.byteOrder !== LITTLE_ENDIAN) refuse('not a little-endian ELF file: build it with -ml');
  if (header.machine !== MACHINE_SH) refuse(`the ELF file is for machine ${header.machine}, not for the SH-4`);
  if (header.type !== TYPE_EXECUTABLE) refuse('the ELF file is not an executable: link it, without -shared or -pie');
  return header;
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

function readSymbols(file: Uint8Array, sections: Section[]): CodeSymbol[] {
  const table = sections.find(({ type }) => type === SectionType.SYMBOLS);
  const strings = table && sections.at(table.link);
  if (!strings) return [];
  const names = slice(file, strings.offset, strings.bytes, 'string table');
  return readTable(file, SYMBOL, table.offset, Math.floor(table.bytes / SYMBOL.size)).flatMap((symbol) => {
    const type = symbol.info & SymbolType.MASK;
    const section = sections.at(symbol.section);
    const isFunction = type === SymbolType.FUNCTION;
    if (!section || !(section.flags & SectionFlag.CODE) || !(isFunction || type === SymbolType.LABEL)) return [];
    // Assembly labels have no size.
    const bytes = symbol.bytes || section.address + section.bytes - symbol.address;
    return { name: readName(names, symbol.nameAt), address: symbol.address, bytes, isFunction };
  });
}

/** A bare-metal compiler puts an underscore before every name. */
function asInSource(symbols: CodeSymbol[]): CodeSymbol[] {
  const has = (wanted: string): boolean => symbols.some(({ name }) => name === wanted);
  if (!has('_main') || has('main')) return symbols;
  return symbols.map((symbol) => ({ ...symbol, name: symbol.name.replace(/^_/, '') }));
}

function readName(names: Uint8Array, offset: number): string {
  const [name] = String.fromCharCode(...names.subarray(offset, offset + LONGEST_NAME)).split('\0');
  // The name ends up in a terminal. gcc's clones of `copy` are called `copy.constprop.0` and the like.
  return name.replace(/[^ -~]/g, '?').replace(/(?<=.)\.(constprop|isra|part|cold|lto_priv)\b.*/, '');
}
