import { posix } from 'node:path';
import { Cursor, Damaged } from './cursor.js';
import { readForm } from './forms.js';
import type { Unit } from './unit.js';

export interface SourceLine {
  file: string;
  line: number;
}

interface Path {
  name: string;
  folder: number;
}

const Content = { PATH: 1, FOLDER: 2 };
const Opcode = { EXTENDED: 0, COPY: 1, ADVANCE: 2, LINE: 3, FILE: 4, CONSTANT_ADVANCE: 8, FIXED_ADVANCE: 9 };
const Extended = { END_SEQUENCE: 1, ADDRESS: 2, LAST: 4 };

/** Toolchains for the Dreamcast run on Windows too. */
const isAbsolute = (path: string): boolean => /^([a-z]:)?[\\/]/i.test(path);
export const under = (folder: string | undefined, path: string): string =>
  folder && !isAbsolute(path) ? posix.join(folder, path) : path;

/** DWARF 5 describes the columns of its tables of folders and files. */
function readDescribedPaths(header: Cursor, unit: Unit): Path[] {
  const columns = Array.from({ length: header.u8() }, () => ({ content: header.uleb(), form: header.uleb() }));
  const count = header.uleb();
  if (count > header.end - header.at) throw new Damaged();
  return Array.from({ length: count }, () => {
    const path = { name: '', folder: 0 };
    for (const { content, form } of columns) {
      const value = readForm(form, header, unit);
      if (content === Content.PATH) path.name = unit.text(value) ?? '';
      if (content === Content.FOLDER) path.folder = unit.number(value) ?? 0;
    }
    return path;
  });
}

/** Earlier versions count from 1, and end each table with an empty name. */
function readListedPaths(header: Cursor, areFiles: boolean): Path[] {
  const paths = [{ name: '', folder: 0 }];
  for (let name = header.string(); name !== ''; name = header.string()) {
    const [folder] = areFiles ? [header.uleb(), header.uleb(), header.uleb()] : [0];
    paths.push({ name, folder });
  }
  return paths;
}

/** Which line each of a unit's instructions came from. */
export class LineTable {
  private readonly files: string[];
  private readonly rows: { start: number; end: number; file: number; line: number }[] = [];
  private readonly instructionBytes: number;
  private readonly lineBase: number;
  private readonly lineRange: number;
  /** For each standard opcode, from 1. */
  private readonly operandCounts: number[];

  constructor(unit: Unit) {
    const program = new Cursor(unit.sections('line'), unit.number(unit.root.values.lineTable) ?? -1).record();
    const version = program.unsigned(2);
    if (version < 2 || version > 5) throw new Damaged();
    if (version === 5) program.skip(2);
    const header = program.record();
    this.instructionBytes = header.u8();
    header.skip(version >= 4 ? 2 : 1);
    this.lineBase = header.signed(1);
    this.lineRange = header.u8();
    if (this.lineRange === 0) throw new Damaged();
    this.operandCounts = Array.from({ length: header.u8() - 1 }, () => header.u8());
    const [folders, files] = [false, true].map((areFiles) =>
      version === 5 ? readDescribedPaths(header, unit) : readListedPaths(header, areFiles),
    );
    const compiledIn = unit.text(unit.root.values.folder);
    const folderOf = (index: number): string | undefined =>
      index === 0 ? (compiledIn ?? folders[0]?.name) : under(compiledIn, folders[index]?.name ?? '');
    this.files = files.map(({ name, folder }) => name && under(folderOf(folder), name));
    // Damage is noticed some way past where it begins, so it costs the whole table.
    while (!program.done) this.readSequence(program);
  }

  lineAt(address: number): SourceLine | undefined {
    const row = this.rows.find(({ start, end }) => address >= start && address < end);
    return row && this.source(row.file, row.line);
  }

  /** Line 0 marks code that belongs to no line. */
  source(fileIndex: number, line: number): SourceLine | undefined {
    const file = this.files[fileIndex];
    return file && line > 0 && Number.isSafeInteger(line) ? { file, line } : undefined;
  }

  private readSequence(program: Cursor): void {
    const { instructionBytes, lineBase, lineRange, operandCounts, rows } = this;
    const firstSpecial = operandCounts.length + 1;
    const advanceOf = (opcode: number): number => Math.floor((opcode - firstSpecial) / lineRange) * instructionBytes;
    let [address, file, line] = [0, 1, 1];
    let open: LineTable['rows'][number] | undefined;
    // Of several rows for one address, the last counts.
    const addRow = (): void => {
      if (open && address > open.start) rows.push({ ...open, end: address });
      open = { start: address, end: address, file, line };
    };
    for (;;) {
      const opcode = program.u8();
      if (opcode >= firstSpecial) {
        address += advanceOf(opcode);
        line += lineBase + ((opcode - firstSpecial) % lineRange);
        addRow();
      } else if (opcode === Opcode.EXTENDED) {
        const operands = program.take(program.uleb());
        const extended = operands.u8();
        if (extended > Extended.LAST) throw new Damaged();
        if (extended === Extended.END_SEQUENCE) return addRow();
        if (extended === Extended.ADDRESS) address = operands.u32();
      } else if (opcode === Opcode.COPY) addRow();
      else if (opcode === Opcode.ADVANCE) address += program.uleb() * instructionBytes;
      else if (opcode === Opcode.LINE) line += program.sleb();
      else if (opcode === Opcode.FILE) file = program.uleb();
      else if (opcode === Opcode.CONSTANT_ADVANCE) address += advanceOf(255);
      else if (opcode === Opcode.FIXED_ADVANCE) address += program.unsigned(2);
      else for (let count = operandCounts[opcode - 1]; count > 0; count--) program.uleb();
    }
  }
}
