import { Cursor, unlessDamaged } from './cursor.js';
import { type Entry, Tag } from './unit.js';
import { LONGEST_CHAIN, nameOf, type Units } from './units.js';

export interface Member {
  offset: number;
  bytes: number;
  /** Past any typedefs and qualifiers. */
  type: Entry;
}

const ALIASES = [Tag.TYPEDEF, Tag.CONST, Tag.VOLATILE, Tag.ATOMIC];
const RECORDS = [Tag.STRUCTURE, Tag.CLASS];
const Operation = { ADDRESS: 0x03, ADD_CONSTANT: 0x23 };
const POINTER_BYTES = 4;

/** The operand of an expression that is just this one operation. */
function operandOf(value: unknown, operation: number, read: (cursor: Cursor) => number): number | undefined {
  if (!(value instanceof Cursor)) return undefined;
  const expression = new Cursor(value.bytes, value.at, value.end);
  const operand = unlessDamaged(() => (expression.u8() === operation ? read(expression) : undefined));
  return expression.done ? operand : undefined;
}

/** The layouts of structures, and the types of variables. */
export class Types {
  constructor(private readonly units: Units) {}

  /** The type of the variable that starts at an address. */
  ofVariable(address: number): Entry | undefined {
    // The address stands in the section as it is, which spares reading the units that lack it.
    const info = this.units.sections('info');
    const pattern = Buffer.alloc(1 + POINTER_BYTES, Operation.ADDRESS);
    pattern.writeUInt32LE(address, 1);
    for (let at = info.indexOf(pattern); at >= 0;) {
      const unit = this.units.around(at);
      for (const entry of unit?.entries.values() ?? []) {
        if (entry.tag !== Tag.VARIABLE) continue;
        if (operandOf(entry.values.location, Operation.ADDRESS, (cursor) => cursor.u32()) !== address) continue;
        return this.inner(this.units.holderOf(entry, 'type'));
      }
      at = info.indexOf(pattern, unit?.end ?? at + 1);
    }
    return undefined;
  }

  /** The type that a pointer, array, member or variable refers to. */
  inner(outer: Entry | undefined): Entry | undefined {
    let type = this.units.follow(outer?.values.type);
    for (let step = 0; type && ALIASES.includes(type.tag); step++) {
      if (step === LONGEST_CHAIN) return undefined;
      type = this.units.follow(type.values.type);
    }
    return type;
  }

  members(record: Entry | undefined): Map<string, Member> {
    const members = new Map<string, Member>();
    for (const entry of record?.children ?? []) {
      if (entry.tag !== Tag.MEMBER) continue;
      const { memberOffset } = entry.values;
      const offset =
        typeof memberOffset === 'number'
          ? memberOffset
          : operandOf(memberOffset, Operation.ADD_CONSTANT, (cursor) => cursor.uleb());
      const type = this.inner(entry);
      const [name, bytes] = [nameOf(entry), this.bytesOf(type)];
      if (name && type && offset !== undefined && bytes) members.set(name, { offset, bytes, type });
    }
    return members;
  }

  enumerators(enumeration: Entry): Map<number, string> {
    const names = new Map<number, string>();
    for (const entry of enumeration.children) {
      const [{ constant }, name] = [entry.values, nameOf(entry)];
      if (entry.tag === Tag.ENUMERATOR && typeof constant === 'number' && name) names.set(constant, name);
    }
    return names;
  }

  /**
   * What C would write after a variable's name to reach the byte at `offset`, such as `[2].lock`. With `isWhole` it
   * goes no deeper than a type that passes that test.
   */
  pathTo(type: Entry | undefined, offset: number, isWhole?: (type: Entry) => boolean): string {
    let path = '';
    for (let step = 0; type && step < LONGEST_CHAIN && !(offset === 0 && isWhole?.(type)); step++) {
      if (type.tag === Tag.ARRAY) {
        const lengths = this.lengthsOf(type);
        type = this.inner(type);
        const elementBytes = this.bytesOf(type);
        if (!elementBytes || lengths.slice(1).includes(0)) break;
        for (const index of lengths.keys()) {
          const stride = lengths.slice(index + 1).reduce((bytes, length) => bytes * length, elementBytes);
          path += `[${Math.floor(offset / stride)}]`;
          offset %= stride;
        }
      } else if (RECORDS.includes(type.tag)) {
        const found = [...this.members(type)].find(([, at]) => offset >= at.offset && offset < at.offset + at.bytes);
        if (!found) break;
        path += `.${found[0]}`;
        offset -= found[1].offset;
        type = found[1].type;
      } else break;
    }
    return offset === 0 ? path : `${path}+${offset}`;
  }

  /** 0 for a dimension whose length is not given. */
  private lengthsOf(array: Entry): number[] {
    const dimensions = array.children.filter(({ tag }) => tag === Tag.SUBRANGE).slice(0, LONGEST_CHAIN);
    return dimensions.map(({ values: { count, upperBound } }) => {
      if (typeof count === 'number') return count;
      return typeof upperBound === 'number' ? upperBound + 1 : 0;
    });
  }

  private bytesOf(type: Entry | undefined, depth = 0): number | undefined {
    if (!type || depth === LONGEST_CHAIN) return undefined;
    if (typeof type.values.byteSize === 'number') return type.values.byteSize;
    if (type.tag === Tag.POINTER) return POINTER_BYTES;
    if (type.tag !== Tag.ARRAY) return undefined;
    const elementBytes = this.bytesOf(this.inner(type), depth + 1) ?? 0;
    return this.lengthsOf(type).reduce((bytes, length) => bytes * length, elementBytes);
  }
}
