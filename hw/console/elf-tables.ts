// The tables of an ELF file. Whatever is wrong with one is thrown as a `bad-elf` stop.
import { Stop } from '../sh4/stop.js';

const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const CLASS_32 = 1;
const LITTLE_ENDIAN = 1;
const MACHINE_SH = 42;
const TYPE_EXECUTABLE = 2;
const LONGEST_NAME = 256;
const SYMBOL_TYPE_MASK = 0xf;

export const SectionType = { SYMBOLS: 2, NOTE: 7, NO_BITS: 8 };
export const SectionFlag = { ALLOCATED: 2, CODE: 4, THREAD_LOCAL: 0x400, COMPRESSED: 0x800 };
export const SymbolType = { LABEL: 0, VARIABLE: 1, FUNCTION: 2 };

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
  sectionNames: [50, 2],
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
  nameAt: [0, 4],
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

export type Header = Record<keyof typeof HEADER.fields, number>;
export type Segment = Record<keyof typeof SEGMENT.fields, number>;
export type Section = Record<keyof typeof SECTION.fields, number>;

export interface ElfSymbol {
  name: string;
  address: number;
  /** 0 for an assembly label. */
  bytes: number;
  type: number;
  isLocal: boolean;
  section: Section;
}

/** Whether the bytes start as an ELF file does, for whatever machine. */
export function isElf(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, index) => bytes[index] === byte);
}

export function refuse(reason: string): never {
  throw new Stop('bad-elf', reason);
}

export function slice(file: Uint8Array, offset: number, bytes: number, what: string): Uint8Array {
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

export function readHeader(file: Uint8Array): Header {
  if (!isElf(file)) refuse('not an ELF file');
  const [header] = readTable(file, HEADER, 0, 1);
  if (header.wordSize !== CLASS_32) refuse('not a 32-bit ELF file: build it with an SH-4 cross compiler');
  if (header.byteOrder !== LITTLE_ENDIAN) refuse('not a little-endian ELF file: build it with -ml');
  if (header.machine !== MACHINE_SH) refuse(`the ELF file is for machine ${header.machine}, not for the SH-4`);
  if (header.type !== TYPE_EXECUTABLE) refuse('the ELF file is not an executable: link it, without -shared or -pie');
  return header;
}

export function readSegments(file: Uint8Array, header: Header): Segment[] {
  return readTable(file, SEGMENT, header.segmentsAt, header.segmentCount);
}

export function readSections(file: Uint8Array, header: Header): Section[] {
  return readTable(file, SECTION, header.sectionsAt, header.sectionCount);
}

/** Those that lie in a section, named as in the source. */
export function readSymbols(file: Uint8Array, sections: Section[]): ElfSymbol[] {
  const table = sections.find(({ type }) => type === SectionType.SYMBOLS);
  const strings = table && sections.at(table.link);
  if (!strings) return [];
  const rows = readTable(file, SYMBOL, table.offset, Math.floor(table.bytes / SYMBOL.size));
  const symbols = rows.flatMap(({ nameAt, address, bytes, info, section: index }) => {
    const section = sections.at(index);
    if (!section) return [];
    // gcc's clones of `copy` are called `copy.constprop.0` and the like.
    const name = readName(file, strings, nameAt).replace(/(?<=.)\.(constprop|isra|part|cold|lto_priv)\b.*/, '');
    return { name, address, bytes, type: info & SYMBOL_TYPE_MASK, isLocal: info <= SYMBOL_TYPE_MASK, section };
  });
  // A bare-metal compiler puts an underscore before every name.
  const has = (wanted: string): boolean => symbols.some(({ name }) => name === wanted);
  if (!has('_main') || has('main')) return symbols;
  return symbols.map((symbol) => ({ ...symbol, name: symbol.name.replace(/^_/, '') }));
}

/** A name from a section of strings, safe for a terminal. */
export function readName(file: Uint8Array, strings: Section, offset: number): string {
  const rest = slice(file, strings.offset, strings.bytes, 'string table').subarray(offset, offset + LONGEST_NAME);
  const end = rest.indexOf(0);
  return String.fromCharCode(...(end < 0 ? rest : rest.subarray(0, end))).replace(/[^ -~]/g, '?');
}
