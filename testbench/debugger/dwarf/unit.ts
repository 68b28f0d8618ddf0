import { Cursor, Damaged, type Sections, unlessDamaged } from './cursor.js';
import { type Encoding, Form, type FormValue, Indirect, readForm, textOf } from './forms.js';

export const Tag = {
  ARRAY: 0x01,
  CLASS: 0x02,
  MEMBER: 0x0d,
  POINTER: 0x0f,
  STRUCTURE: 0x13,
  TYPEDEF: 0x16,
  UNION: 0x17,
  INLINED_CALL: 0x1d,
  SUBRANGE: 0x21,
  CONST: 0x26,
  ENUMERATOR: 0x28,
  FUNCTION: 0x2e,
  VARIABLE: 0x34,
  VOLATILE: 0x35,
  NAMESPACE: 0x39,
  ATOMIC: 0x47,
};

/** The attributes that are kept. */
const ATTRIBUTES = {
  0x02: 'location',
  0x03: 'name',
  0x0b: 'byteSize',
  0x10: 'lineTable',
  0x11: 'low',
  0x12: 'high',
  0x1b: 'folder',
  0x1c: 'constant',
  0x2f: 'upperBound',
  0x31: 'origin',
  0x37: 'count',
  0x38: 'memberOffset',
  0x47: 'origin', // the declaration that this defines
  0x49: 'type',
  0x55: 'ranges',
  0x58: 'callFile',
  0x59: 'callLine',
  0x72: 'stringsBase',
  0x73: 'addressesBase',
  0x74: 'rangesBase',
} as const;
export type Attribute = (typeof ATTRIBUTES)[keyof typeof ATTRIBUTES] | 'length';

interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  fields: { attribute: Attribute | undefined; form: number; constant: number }[];
}

export interface Entry {
  unit: Unit;
  tag: number;
  parent: Entry | undefined;
  children: Entry[];
  values: Partial<Record<Attribute, FormValue>>;
}

/** From the first address up to, and without, the second. */
export type Range = readonly [number, number];

const ADDRESS_BYTES = 4;
const UNIT_WITH_ID = 4;
/** These two keep the work on damaged data in proportion to its size. */
const MOST_FIELDS = 128;
const MOST_RANGES = 1 << 16;

function readAbbreviations(cursor: Cursor): Map<number, Abbreviation> {
  const table = new Map<number, Abbreviation>();
  for (let code = cursor.uleb(); code !== 0; code = cursor.uleb()) {
    const abbreviation: Abbreviation = { tag: cursor.uleb(), hasChildren: cursor.u8() !== 0, fields: [] };
    for (let name, form; (name = cursor.uleb()) + (form = cursor.uleb()) !== 0;) {
      const constant = form === Form.IMPLICIT_CONSTANT ? cursor.sleb() : 0;
      const attribute = ATTRIBUTES[name as keyof typeof ATTRIBUTES] as Attribute | undefined;
      // From DWARF 4 on, the high address may be given as a distance from the low one.
      const isLength = attribute === 'high' && form !== Form.ADDRESS;
      const count = abbreviation.fields.push({ attribute: isLength ? 'length' : attribute, form, constant });
      if (count > MOST_FIELDS) throw new Damaged();
    }
    table.set(code, abbreviation);
  }
  return table;
}

/** What `.debug_info` says of one source file. Only its root is read until more is wanted. */
export class Unit implements Encoding {
  readonly version: number;
  readonly end: number;
  readonly root: Entry;
  private readonly abbreviations: Map<number, Abbreviation>;
  private byOffset: Map<number, Entry> | undefined;

  constructor(
    readonly sections: Sections,
    readonly offset: number,
    private readonly body: Cursor,
  ) {
    this.end = body.end;
    this.version = body.unsigned(2);
    const kind = this.version === 5 ? body.u8() : 0;
    const [first, second] = this.version === 5 ? [body.u8(), body.u32()] : [body.u32(), body.u8()];
    const [addressBytes, abbreviationsAt] = this.version === 5 ? [first, second] : [second, first];
    if (this.version < 2 || this.version > 5 || addressBytes !== ADDRESS_BYTES) throw new Damaged();
    if (kind === UNIT_WITH_ID) body.skip(8);
    this.abbreviations = readAbbreviations(new Cursor(sections('abbrev'), abbreviationsAt));
    this.root = this.readEntry(this.abbreviations.get(body.uleb()), undefined);
  }

  /** Every entry below the root, by its offset in the section and in that order, up to any damage. */
  get entries(): Map<number, Entry> {
    if (this.byOffset) return this.byOffset;
    const entries = (this.byOffset = new Map<number, Entry>());
    unlessDamaged(() => {
      for (let parent: Entry | undefined = this.root; parent && !this.body.done;) {
        const offset = this.body.at;
        const code = this.body.uleb();
        if (code === 0) {
          parent = parent.parent;
          continue;
        }
        const abbreviation = this.abbreviations.get(code);
        const entry = this.readEntry(abbreviation, parent);
        entries.set(offset, entry);
        parent.children.push(entry);
        if (abbreviation!.hasChildren) parent = entry;
      }
    });
    return entries;
  }

  number(value: FormValue): number | undefined {
    if (value instanceof Indirect && value.table === 'addr') return this.address(value.at);
    return typeof value === 'number' ? value : undefined;
  }

  text(value: FormValue): string | undefined {
    if (!(value instanceof Indirect) || value.table !== 'str_offsets') return textOf(value, this.sections);
    return textOf(new Indirect('str', this.tableWord('str_offsets', 'stringsBase', value.at)), this.sections);
  }

  /** The code that an entry describes. */
  ranges({ values }: Entry): Range[] {
    const { ranges } = values;
    if (ranges instanceof Indirect) {
      return this.rangeList(this.base('rangesBase') + this.tableWord('rnglists', 'rangesBase', ranges.at));
    }
    if (typeof ranges === 'number') return this.version === 5 ? this.rangeList(ranges) : this.rangePairs(ranges);
    const low = this.number(values.low);
    if (low === undefined) return [];
    return [
      [
        low,
        typeof values.length === 'number' ? low + values.length : (this.number(values.high ?? values.length) ?? low),
      ],
    ];
  }

  private readEntry(abbreviation: Abbreviation | undefined, parent: Entry | undefined): Entry {
    if (!abbreviation) throw new Damaged();
    const values: Entry['values'] = {};
    for (const { attribute, form, constant } of abbreviation.fields) {
      const value = form === Form.IMPLICIT_CONSTANT ? constant : readForm(form, this.body, this);
      if (attribute) values[attribute] = value;
    }
    return { unit: this, tag: abbreviation.tag, parent, children: [], values };
  }

  private base(attribute: Attribute): number {
    const value = this.root.values[attribute];
    return typeof value === 'number' ? value : 0;
  }

  private tableWord(section: string, base: Attribute, index: number): number {
    return new Cursor(this.sections(section), this.base(base) + 4 * index).u32();
  }

  private address(index: number): number {
    return this.tableWord('addr', 'addressesBase', index);
  }

  private rangePairs(offset: number): Range[] {
    const cursor = new Cursor(this.sections('ranges'), offset);
    const ranges: Range[] = [];
    for (let base = this.number(this.root.values.low) ?? 0, count = 0; count < MOST_RANGES; count++) {
      const [start, end] = [cursor.u32(), cursor.u32()];
      if (start === 0 && end === 0) break;
      if (start === 0xffffffff) base = end;
      else ranges.push([base + start, base + end]);
    }
    return ranges;
  }

  private rangeList(offset: number): Range[] {
    const cursor = new Cursor(this.sections('rnglists'), offset);
    const indexed = (): number => this.address(cursor.uleb());
    const withLength = (start: number): Range => [start, start + cursor.uleb()];
    const ranges: Range[] = [];
    for (let base = this.number(this.root.values.low) ?? 0, count = 0; count < MOST_RANGES; count++) {
      const kind = cursor.u8();
      if (kind === 0) break;
      else if (kind === 1) base = indexed();
      else if (kind === 2) ranges.push([indexed(), indexed()]);
      else if (kind === 3) ranges.push(withLength(indexed()));
      else if (kind === 4) ranges.push([base + cursor.uleb(), base + cursor.uleb()]);
      else if (kind === 5) base = cursor.u32();
      else if (kind === 6) ranges.push([cursor.u32(), cursor.u32()]);
      else if (kind === 7) ranges.push(withLength(cursor.u32()));
      else throw new Damaged();
    }
    return ranges;
  }
}
