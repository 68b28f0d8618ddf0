/** A whole number's legal range and its value at power-on. */
export interface Field {
  readonly max: number;
  readonly initial: number;
  /** Older save states lack it, and load it as `initial`. */
  readonly isAdded?: boolean;
}

export const upTo = (max: number, initial = 0): Field => ({ max, initial });
export const added = (field: Field): Field => ({ ...field, isAdded: true });
export const allAdded = <Fields extends Record<string, Field>>(fields: Fields): Fields =>
  Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, added(field)])) as Fields;
export const flag = upTo(1);
export const byte = upTo(0xff);
export const word32 = upTo(0xffffffff);
export const wide = upTo(Number.MAX_SAFE_INTEGER);

/** A time on the virtual clock, or Infinity for never. */
export const deadline = upTo(Infinity, Infinity);

export type RecordOf<Fields> = { -readonly [Name in keyof Fields]: number } & { readonly cells: Float64Array };

export interface RecordType<Fields> {
  readonly fields: Readonly<Record<string, Field>>;
  readonly initial: Float64Array;
  over(cells: Float64Array): RecordOf<Fields>;
}

/**
 * Declares named numbers that live in a Float64Array, so that threads can share them.
 * Accessors, power-on values and the save state's names and ranges all come from this one declaration.
 */
export function record<Fields extends Record<string, Field>>(fields: Fields): RecordType<Fields> {
  class View {
    declare readonly cells: Float64Array;
    constructor(cells: Float64Array) {
      this.cells = cells;
    }
  }
  Object.keys(fields).forEach((name, index) => {
    Object.defineProperty(View.prototype, name, {
      get(this: View) {
        return this.cells[index];
      },
      set(this: View, value: number) {
        this.cells[index] = value;
      },
    });
  });
  return {
    fields,
    initial: Float64Array.from(Object.values(fields), (field) => field.initial),
    over: (cells) => new View(cells) as RecordOf<Fields>,
  };
}
