import { Cursor, type Sections, unlessDamaged } from './cursor.js';
import type { FormValue } from './forms.js';
import { type Attribute, type Entry, type Range, Unit } from './unit.js';

/** References can form a circle in damaged data. */
export const LONGEST_CHAIN = 16;

export const covers = (ranges: Range[], address: number): boolean =>
  ranges.some(([start, end]) => address >= start && address < end);

/** The units of `.debug_info`, and the references between their entries. */
export class Units {
  private listed: { unit: Unit; code: Range[] }[] | undefined;

  constructor(readonly sections: Sections) {}

  get all(): Unit[] {
    return this.list().map(({ unit }) => unit);
  }

  /** More than one where the linker has merged copies of a function. */
  withCodeAt(address: number): Unit[] {
    return this.list().flatMap(({ unit, code }) => (covers(code, address) ? unit : []));
  }

  around(offset: number): Unit | undefined {
    return this.list().find(({ unit }) => offset >= unit.offset && offset < unit.end)?.unit;
  }

  follow(reference: FormValue): Entry | undefined {
    return typeof reference === 'number' ? this.around(reference)?.entries.get(reference) : undefined;
  }

  /** The entry itself if it has the attribute, else its declaration or the function that it is a copy of. */
  holderOf(start: Entry, attribute: Attribute): Entry | undefined {
    let entry: Entry | undefined = start;
    for (let step = 0; entry && step < LONGEST_CHAIN; step++, entry = this.follow(entry.values.origin)) {
      if (entry.values[attribute] !== undefined) return entry;
    }
    return undefined;
  }

  private list(): { unit: Unit; code: Range[] }[] {
    if (this.listed) return this.listed;
    const listed: { unit: Unit; code: Range[] }[] = (this.listed = []);
    unlessDamaged(() => {
      for (const cursor = new Cursor(this.sections('info')); !cursor.done;) {
        const offset = cursor.at;
        const body = cursor.record();
        const unit = unlessDamaged(() => new Unit(this.sections, offset, body));
        if (unit) listed.push({ unit, code: unlessDamaged(() => unit.ranges(unit.root)) ?? [] });
      }
    });
    return listed;
  }
}

export const nameOf = ({ unit, values }: Entry): string | undefined => unlessDamaged(() => unit.text(values.name));
