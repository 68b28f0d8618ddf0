/** One field of an on-disk structure. `at` is where the structure starts. */
export interface Field<Value> {
  get(bytes: Uint8Array, at: number): Value;
  set(bytes: Uint8Array, at: number, value: Value): void;
}

function unsigned(offset: number, width: number, bigEndian: boolean): Field<number> {
  const lowest = bigEndian ? offset + width - 1 : offset;
  const step = bigEndian ? -1 : 1;
  return {
    get(bytes, at) {
      let value = 0;
      for (let i = width - 1; i >= 0; i--) value = value * 256 + bytes[at + lowest + i * step];
      return value;
    },
    set(bytes, at, value) {
      for (let i = 0; i < width; i++, value = Math.floor(value / 256)) bytes[at + lowest + i * step] = value;
    },
  };
}

export const u8 = (offset: number): Field<number> => ({
  get: (bytes, at) => bytes[at + offset],
  set: (bytes, at, value) => void (bytes[at + offset] = value),
});
// These two are written out, since every directory entry goes through them before they are compiled.
export const u16le = (offset: number): Field<number> => ({
  get: (bytes, at) => bytes[at + offset] | (bytes[at + offset + 1] << 8),
  set(bytes, at, value) {
    bytes[at + offset] = value;
    bytes[at + offset + 1] = value >> 8;
  },
});
export const u32le = (offset: number): Field<number> => ({
  get(bytes, at) {
    at += offset;
    return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
  },
  set(bytes, at, value) {
    at += offset;
    bytes[at] = value;
    bytes[at + 1] = value >> 8;
    bytes[at + 2] = value >> 16;
    bytes[at + 3] = value >> 24;
  },
});
/** Exact up to 2^53. */
export const u64le = (offset: number): Field<number> => unsigned(offset, 8, false);
export const u32be = (offset: number): Field<number> => unsigned(offset, 4, true);

/** Raw bytes: read as a copy, written zero-padded. */
export function raw(offset: number, length: number): Field<Uint8Array> {
  return {
    get: (bytes, at) => Uint8Array.prototype.slice.call(bytes, at + offset, at + offset + length),
    set(bytes, at, value) {
      bytes.fill(0, at + offset, at + offset + length).set(value.subarray(0, length), at + offset);
    },
  };
}

type Values<Fields> = { [Name in keyof Fields]: Fields[Name] extends Field<infer Value> ? Value : never };

export interface Struct<Fields> {
  readonly byteLength: number;
  /** For reaching one field without decoding the rest. */
  readonly fields: Fields;
  read(bytes: Uint8Array, at?: number): Values<Fields>;
  /** Writes the given fields and leaves every other byte alone. */
  write(bytes: Uint8Array, at: number, values: Partial<Values<Fields>>): void;
}

/** Declares an on-disk structure once; its reader, writer and type follow from that. */
export function struct<Fields extends Record<string, Field<unknown>>>(
  byteLength: number,
  fields: Fields,
): Struct<Fields> {
  const named = Object.entries(fields);
  return {
    byteLength,
    fields,
    read(bytes, at = 0) {
      const values: Record<string, unknown> = {};
      for (const [name, field] of named) values[name] = field.get(bytes, at);
      return values as Values<Fields>;
    },
    write(bytes, at, values) {
      for (const name in values) if (values[name] !== undefined) fields[name].set(bytes, at, values[name]);
    },
  };
}
