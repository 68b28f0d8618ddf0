import { SymbolType } from '../../../hw/console/elf-tables.js';
import { CallFrames, type FrameRule } from '../dwarf/call-frames.js';
import { type Scope, SourceMap } from '../dwarf/source-map.js';
import { Types } from '../dwarf/types.js';
import { nameOf, Units } from '../dwarf/units.js';
import { isOwnSource } from './libraries.js';
import { ProgramFile } from './program-file.js';
import { demangle, harmless } from './text.js';

export interface Extent {
  start: number;
  end: number;
}

/** What a program's file tells about its addresses, from the debug information if it can, else from the symbols. */
export class Program {
  readonly file: ProgramFile;
  readonly types: Types;
  private readonly sourceMap: SourceMap;
  private readonly scopes = new Map<number, Scope[]>();
  private callFrames: CallFrames | undefined;

  constructor(bytes: Uint8Array) {
    this.file = new ProgramFile(bytes);
    const sections = new Map<string, Buffer>();
    const units = new Units((name) => {
      if (!sections.has(name)) sections.set(name, this.file.section(`.debug_${name}`).bytes);
      return sections.get(name)!;
    });
    this.types = new Types(units);
    this.sourceMap = new SourceMap(units);
  }

  /** The innermost function first, then each that it was inlined into. There is always one. */
  scopesAt(pc: number): Scope[] {
    if (!this.scopes.has(pc)) this.scopes.set(pc, this.findScopes(pc));
    return this.scopes.get(pc)!;
  }

  /** The compiled function around `pc`, in the same mirror of RAM. */
  functionAt(pc: number): Extent | undefined {
    const linked = this.file.linked(pc) ?? 0;
    const symbol = this.file.symbolAt(linked);
    if (symbol?.type !== SymbolType.FUNCTION || symbol.bytes === 0) return undefined;
    const start = pc - (linked - symbol.address);
    return { start, end: start + symbol.bytes };
  }

  /** Whether the debug information shows a linked address to lie in no library's function. */
  isOwnCode(address: number): boolean {
    return (
      isOwnSource(this.sourceMap.compiledFileAt(address)) && isOwnSource(this.scopesAt(address).at(-1)!.source?.file)
    );
  }

  frameRuleAt(pc: number): FrameRule | undefined {
    const { file } = this;
    const linked = file.linked(pc);
    if (linked === undefined) return undefined;
    this.callFrames ??= new CallFrames([{ bytes: file.section('.debug_frame').bytes }, file.section('.eh_frame')]);
    return this.callFrames.ruleAt(linked);
  }

  /** Such as `players[2].score`. It stops at a structure whose tag matches `whole`, rather than enter it. */
  dataName(address: number, whole?: RegExp): string | undefined {
    const linked = this.file.linked(address) ?? 0;
    const symbol = this.file.symbolAt(linked);
    if (symbol?.type !== SymbolType.VARIABLE) return undefined;
    const type = this.types.ofVariable(symbol.address);
    const path = this.types.pathTo(type, linked - symbol.address, (inner) => !!whole?.test(nameOf(inner) ?? ''));
    // A static variable in a function has a number after its name.
    return harmless(demangle(symbol.name).replace(/(?<=.)\.\d+$/, '') + path);
  }

  private findScopes(pc: number): Scope[] {
    const linked = this.file.linked(pc);
    if (linked === undefined) return [{ name: undefined, source: undefined }];
    const scopes = this.sourceMap.scopesAt(linked);
    const outermost = scopes.pop();
    const symbol = this.file.symbolAt(linked);
    const symbolName = symbol && symbol.type !== SymbolType.VARIABLE ? demangle(symbol.name) : undefined;
    scopes.push({ name: outermost?.name ?? symbolName, source: outermost?.source });
    return scopes.map(({ name, source }) => ({
      name: name && harmless(name),
      source: source && { ...source, file: harmless(source.file) },
    }));
  }
}
