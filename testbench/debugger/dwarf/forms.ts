import { Cursor, Damaged, type Sections } from './cursor.js';

/** A value that lies in another section. It is looked up when it is wanted, which most never are. */
export class Indirect {
  constructor(
    readonly table: 'str' | 'line_str' | 'str_offsets' | 'addr' | 'rnglists',
    readonly at: number,
  ) {}
}

/** A cursor is a block of bytes. A reference to an entry is its offset in `.debug_info`. */
export type FormValue = number | string | Cursor | Indirect | undefined;

export interface Encoding {
  /** Where the unit starts, which its references count from. */
  offset: number;
  version: number;
}

export const Form = { ADDRESS: 0x01, INDIRECT: 0x16, IMPLICIT_CONSTANT: 0x21 };

type Reader = (cursor: Cursor, unit: Encoding) => FormValue;

const fixed = (width: number) => (cursor: Cursor) => cursor.unsigned(width);
const uleb = (cursor: Cursor): number => cursor.uleb();
const block = (length: (cursor: Cursor) => number) => (cursor: Cursor) => cursor.take(length(cursor));
const ignored = (read: (cursor: Cursor) => number) => (cursor: Cursor) => void read(cursor);
const reference = (read: (cursor: Cursor) => number) => (cursor: Cursor, unit: Encoding) => unit.offset + read(cursor);
const into = (table: Indirect['table'], read: (cursor: Cursor) => number) => (cursor: Cursor) =>
  new Indirect(table, read(cursor));

const FORMS: Partial<Record<number, Reader>> = {
  0x01: fixed(4), // addr
  0x03: block(fixed(2)),
  0x04: block(fixed(4)),
  0x05: fixed(2), // data2, data4, data8
  0x06: fixed(4),
  0x07: fixed(8),
  0x08: (cursor) => cursor.string(),
  0x09: block(uleb),
  0x0a: block(fixed(1)),
  0x0b: fixed(1), // data1
  0x0c: fixed(1), // flag
  0x0d: (cursor) => cursor.sleb(),
  0x0e: into('str', fixed(4)),
  0x0f: uleb,
  0x10: fixed(4), // ref_addr
  0x11: reference(fixed(1)),
  0x12: reference(fixed(2)),
  0x13: reference(fixed(4)),
  0x14: reference(fixed(8)),
  0x15: reference(uleb),
  0x17: fixed(4), // sec_offset
  0x18: block(uleb), // exprloc
  0x19: () => 1, // flag_present
  0x1a: into('str_offsets', uleb),
  0x1b: into('addr', uleb),
  0x1c: ignored(fixed(4)), // ref_sup4 and strp_sup, into another file
  0x1d: ignored(fixed(4)),
  0x1e: ignored(fixed(16)), // data16
  0x1f: into('line_str', fixed(4)),
  0x20: ignored(fixed(8)), // ref_sig8
  0x22: ignored(uleb), // loclistx
  0x23: into('rnglists', uleb),
  0x24: ignored(fixed(8)), // ref_sup8
  0x25: into('str_offsets', fixed(1)),
  0x26: into('str_offsets', fixed(2)),
  0x27: into('str_offsets', fixed(3)),
  0x28: into('str_offsets', fixed(4)),
  0x29: into('addr', fixed(1)),
  0x2a: into('addr', fixed(2)),
  0x2b: into('addr', fixed(3)),
  0x2c: into('addr', fixed(4)),
  0x1f20: ignored(fixed(4)), // GNU's references into another file
  0x1f21: ignored(fixed(4)),
};

export function readForm(form: number, cursor: Cursor, unit: Encoding): FormValue {
  const read = FORMS[form === Form.INDIRECT ? cursor.uleb() : form];
  if (!read) throw new Damaged();
  return read(cursor, unit);
}

/** The text of a value that is a string, or an offset into a section of strings. */
export function textOf(value: FormValue, sections: Sections): string | undefined {
  if (value instanceof Indirect && (value.table === 'str' || value.table === 'line_str')) {
    return new Cursor(sections(value.table), value.at).string();
  }
  return typeof value === 'string' ? value : undefined;
}
