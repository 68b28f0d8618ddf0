import { inflateSync } from 'node:zlib';
import { type ElfSymbol, readHeader, readName, readSections, readSymbols } from '../../../hw/console/elf-tables.js';
import { type Section, SectionFlag, SectionType, SymbolType } from '../../../hw/console/elf-tables.js';
import { isRam, ramOffset } from '../../../hw/sh4/address-map.js';
import { Stop } from '../../../hw/sh4/stop.js';

const NOTHING = Buffer.alloc(0);
/** Both ways to compress a section put 12 bytes before the zlib stream. */
const COMPRESSION_HEADER = 12;
const LARGEST_INFLATED = 256 << 20;

function unlessBad<Row>(read: () => Row[]): Row[] {
  try {
    return read();
  } catch (error) {
    if (error instanceof Stop) return [];
    throw error;
  }
}

function inflate(stored: Buffer): Buffer {
  try {
    return inflateSync(stored.subarray(COMPRESSION_HEADER), { maxOutputLength: LARGEST_INFLATED });
  } catch {
    return NOTHING;
  }
}

/** A program's sections and symbols. A raw binary, or a damaged file, has none. */
export class ProgramFile {
  private readonly bytes: Buffer;
  private readonly sections: (Section & { name: string })[];
  private readonly inflated = new Map<Section, Buffer>();
  /** By address, highest first, and of those with one address the one that has a size, or else is global. */
  private readonly symbols: ElfSymbol[];

  constructor(file: Uint8Array) {
    this.bytes = Buffer.from(file.buffer, file.byteOffset, file.length);
    this.sections = unlessBad(() => {
      const header = readHeader(file);
      const sections = readSections(file, header);
      const names = sections.at(header.sectionNames);
      return sections.map((section) => ({ ...section, name: names ? readName(file, names, section.nameAt) : '' }));
    });
    this.symbols = unlessBad(() => readSymbols(file, this.sections))
      .filter(({ name, address, type }) => name !== '' && isRam(address) && type <= SymbolType.FUNCTION)
      .sort((a, b) => b.address - a.address || b.bytes - a.bytes || Number(a.isLocal) - Number(b.isLocal));
  }

  get hasSymbols(): boolean {
    return this.symbols.length > 0;
  }

  get functions(): ElfSymbol[] {
    return this.symbols.filter(({ type, bytes }) => type === SymbolType.FUNCTION && bytes > 0);
  }

  section(name: string): { bytes: Buffer; address: number } {
    const oldCompressedName = `.z${name.slice(1)}`;
    const section = this.sections.find((other) => other.name === name || other.name === oldCompressedName);
    if (!section || section.type === SectionType.NO_BITS) return { bytes: NOTHING, address: 0 };
    const { offset, address, flags } = section;
    const stored = this.bytes.subarray(offset, offset + section.bytes);
    if (section.name === name && !(flags & SectionFlag.COMPRESSED)) return { bytes: stored, address };
    if (!this.inflated.has(section)) this.inflated.set(section, inflate(stored));
    return { bytes: this.inflated.get(section)!, address };
  }

  /** The address that the linker gave to what `address` reaches, through whichever mirror of RAM. */
  linked(address: number): number | undefined {
    const section = this.sectionAt(address);
    return section && section.address + ramOffset(address) - ramOffset(section.address);
  }

  addressOf(name: string): number | undefined {
    return this.symbols.find((symbol) => symbol.name === name)?.address;
  }

  /** The function, variable or else assembly label that a linked address lies in. */
  symbolAt(address: number): ElfSymbol | undefined {
    const { symbols } = this;
    let nearest = 0;
    for (let end = symbols.length; nearest < end;) {
      const middle = (nearest + end) >> 1;
      if (symbols[middle].address > address) nearest = middle + 1;
      else end = middle;
    }
    let index = nearest;
    while (symbols.at(index)?.bytes === 0) index++;
    const sized = symbols.at(index);
    if (sized && address < sized.address + sized.bytes) return sized;
    const label = symbols.at(nearest);
    const isCode = label && label.section === this.sectionAt(address) && label.section.flags & SectionFlag.CODE;
    return isCode && label.bytes === 0 ? label : undefined;
  }

  private sectionAt(address: number): Section | undefined {
    if (!isRam(address)) return undefined;
    return this.sections.find(({ flags, address: start, bytes }) => {
      const distance = ramOffset(address) - ramOffset(start);
      const takesMemory = flags & SectionFlag.ALLOCATED && !(flags & SectionFlag.THREAD_LOCAL);
      return takesMemory && isRam(start) && distance >= 0 && distance < bytes;
    });
  }
}
