import { unlessDamaged } from './cursor.js';
import { LineTable, type SourceLine, under } from './line-table.js';
import { type Entry, type Range, Tag, type Unit } from './unit.js';
import { covers, LONGEST_CHAIN, nameOf, type Units } from './units.js';

/** A function, and the line in it. */
export interface Scope {
  name: string | undefined;
  source: SourceLine | undefined;
}

interface UnitCode {
  lines: LineTable | undefined;
  /** Functions and inlined calls, each after the one that it lies in. */
  bodies: { entry: Entry; ranges: Range[] }[];
}

const QUALIFIERS = [Tag.NAMESPACE, Tag.CLASS, Tag.STRUCTURE, Tag.UNION];
const isBody = ({ tag }: Entry): boolean => tag === Tag.FUNCTION || tag === Tag.INLINED_CALL;

/** From an address to its function, file and line. */
export class SourceMap {
  private readonly code = new Map<Unit, UnitCode>();

  constructor(private readonly units: Units) {}

  /** The innermost function first, then each that it was inlined into. Empty if no unit has the address. */
  scopesAt(address: number): Scope[] {
    const [unit] = this.units.withCodeAt(address);
    if (!unit) return [];
    const { lines, bodies } = this.codeOf(unit);
    let source = lines?.lineAt(address);
    const scopes: Scope[] = [];
    for (let entry = bodies.findLast(({ ranges }) => covers(ranges, address))?.entry; entry; entry = entry.parent) {
      if (!isBody(entry)) continue;
      scopes.push({ name: this.qualifiedName(entry), source });
      if (entry.tag === Tag.FUNCTION) return scopes;
      source = lines?.source(unit.number(entry.values.callFile) ?? -1, unit.number(entry.values.callLine) ?? 0);
    }
    return [...scopes, { name: undefined, source }];
  }

  /** The file that was compiled to give the code at an address. This reads far less than `scopesAt`. */
  compiledFileAt(address: number): string | undefined {
    const [unit] = this.units.withCodeAt(address);
    return unit && unlessDamaged(() => under(unit.text(unit.root.values.folder), nameOf(unit.root) ?? ''));
  }

  private codeOf(unit: Unit): UnitCode {
    let code = this.code.get(unit);
    if (!code) {
      const bodies = [...unit.entries.values()]
        .filter(isBody)
        .map((entry) => ({ entry, ranges: unlessDamaged(() => unit.ranges(entry)) ?? [] }));
      this.code.set(unit, (code = { lines: unlessDamaged(() => new LineTable(unit)), bodies }));
    }
    return code;
  }

  /** With its C++ namespaces and classes. */
  private qualifiedName(body: Entry): string | undefined {
    const named = this.units.holderOf(body, 'name');
    if (!named) return undefined;
    const names = [nameOf(named)];
    for (let at = named.parent; at && QUALIFIERS.includes(at.tag) && names.length < LONGEST_CHAIN; at = at.parent) {
      names.unshift(nameOf(at));
    }
    return names.at(-1) ? names.filter(Boolean).join('::') : undefined;
  }
}
