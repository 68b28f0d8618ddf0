/** As much of WebAssembly's binary format as the translator writes. Code is built as trees, operands first. */

/** A number is an i32 constant, and a string is raw bytes. */
export type Code = number | string | Scope | Jump | readonly Code[];
/** Names a block, for the jumps inside it. */
export type Label = object;

interface Scope {
  label: Label | undefined;
  body: Code;
}

interface Jump {
  to: Label;
}

export const Type = { NONE: '\x40', I32: '\x7f', F32: '\x7d', F64: '\x7c' };
export const PAGE_BYTES = 0x10000;

const byte = String.fromCharCode;

function unsigned(value: number): string {
  return value < 0x80 ? byte(value) : byte((value & 0x7f) | 0x80) + unsigned(value >>> 7);
}

function signed(value: number): string {
  return value >= -0x40 && value < 0x40 ? byte(value & 0x7f) : byte((value & 0x7f) | 0x80) + signed(value >> 7);
}

const unary =
  (opcode: string) =>
  (a: Code): Code => [a, opcode];
const binary =
  (opcode: string) =>
  (a: Code, b: Code): Code => [a, b, opcode];
const loading =
  (opcode: string) =>
  (address: Code, offset = 0): Code => [address, `${opcode}\0${unsigned(offset)}`];
const storing =
  (opcode: string) =>
  (address: Code, value: Code, offset = 0): Code => [address, value, `${opcode}\0${unsigned(offset)}`];

// prettier-ignore
export const i32 = {
  load: loading('\x28'), load8S: loading('\x2c'), load8U: loading('\x2d'), load16S: loading('\x2e'), load16U: loading('\x2f'),
  store: storing('\x36'), store8: storing('\x3a'), store16: storing('\x3b'),
  eqz: unary('\x45'), eq: binary('\x46'), ne: binary('\x47'), ltS: binary('\x48'), ltU: binary('\x49'),
  gtS: binary('\x4a'), gtU: binary('\x4b'), geS: binary('\x4e'), geU: binary('\x4f'),
  add: binary('\x6a'), sub: binary('\x6b'), mul: binary('\x6c'), and: binary('\x71'), or: binary('\x72'), xor: binary('\x73'),
  shl: binary('\x74'), shrS: binary('\x75'), shrU: binary('\x76'), rotl: binary('\x77'), rotr: binary('\x78'),
  wrap: unary('\xa7'), truncate: unary('\xaa'), bitsOf: unary('\xbc'), extend8: unary('\xc0'), extend16: unary('\xc1'),
};

// prettier-ignore
export const i64 = {
  load: loading('\x29'), store: storing('\x37'), sub: binary('\x7d'), mul: binary('\x7e'), shrU: binary('\x88'),
  ltU: binary('\x54'), geU: binary('\x5a'), shl: binary('\x86'), trailingZeros: unary('\x7a'),
  rotl: binary('\x89'), extendS: unary('\xac'), extendU: unary('\xad'), bitsOf: unary('\xbd'),
};

// prettier-ignore
export const f32 = {
  load: loading('\x2a'), store: storing('\x38'), ne: binary('\x5c'), neg: unary('\x8c'), add: binary('\x92'), sub: binary('\x93'),
  demote: unary('\xb6'), fromBits: unary('\xbe'),
};

const scratchDouble = new Float64Array(1);
const scratchBytes = new Uint8Array(scratchDouble.buffer);

function doubleConstant(value: number): Code {
  scratchDouble[0] = value;
  return byte(0x44, ...scratchBytes);
}

// prettier-ignore
export const f64 = {
  constant: doubleConstant,
  load: loading('\x2b'), store: storing('\x39'),
  eq: binary('\x61'), ne: binary('\x62'), lt: binary('\x63'), gt: binary('\x64'), ge: binary('\x66'),
  abs: unary('\x99'), neg: unary('\x9a'), sqrt: unary('\x9f'), add: binary('\xa0'), sub: binary('\xa1'), mul: binary('\xa2'),
  div: binary('\xa3'), copySign: binary('\xa6'), convert: unary('\xb7'), promote: unary('\xbb'),
};

export const DROP = '\x1a';
export const select = (condition: Code, yes: Code, no: Code): Code => [yes, no, condition, '\x1b'];
export const give = unary('\x0f');
export const call = (index: number, ...operands: Code[]): Code => [operands, `\x10${unsigned(index)}`];
/** Calls a function of one parameter from the table. */
export const callTable = (index: Code, operand: Code): Code => [operand, index, '\x11\0\0'];

export const block = (label: Label, body: Code, type = Type.NONE): Code => [`\x02${type}`, { label, body }];
export const loop = (label: Label, body: Code): Code => [`\x03${Type.NONE}`, { label, body }];
export const when = (condition: Code, body: Code): Code => [condition, `\x04${Type.NONE}`, { label: undefined, body }];
export const either = (condition: Code, yes: Code, no: Code, type = Type.NONE): Code => [
  condition,
  `\x04${type}`,
  { label: undefined, body: [yes, '\x05', no] },
];
export const jump = (to: Label): Code => ['\x0c', { to }];
export const jumpIf = (condition: Code, to: Label): Code => [condition, '\x0d', { to }];
export const UNREACHABLE = '\0';

export class Local {
  readonly get: string;

  constructor(private readonly index: number) {
    this.get = `\x20${unsigned(index)}`;
  }

  set(value: Code): Code {
    return [value, `\x21${unsigned(this.index)}`];
  }

  /** Sets it and leaves the value. */
  tee(value: Code): Code {
    return [value, `\x22${unsigned(this.index)}`];
  }
}

/** Every function takes one or two i32 values, and returns one. */
export class Signature {
  readonly parameters: Local[];
  readonly types: string[] = [];

  constructor(parameters: 1 | 2) {
    this.parameters = Array.from({ length: parameters }, (_, index) => new Local(index));
  }

  local(type = Type.I32): Local {
    return new Local(this.parameters.length + this.types.push(type) - 1);
  }
}

export interface Definition {
  signature: Signature;
  body: Code;
}

function flatten(code: Code, scopes: (Label | undefined)[], out: string[]): void {
  if (typeof code === 'string') out.push(code);
  else if (typeof code === 'number') out.push('\x41', signed(code | 0));
  else if (code instanceof Array) for (let index = 0; index < code.length; index++) flatten(code[index], scopes, out);
  else if ('to' in code) out.push(unsigned(scopes.length - 1 - scopes.lastIndexOf(code.to)));
  else {
    scopes.push(code.label);
    flatten(code.body, scopes, out);
    scopes.pop();
    out.push('\x0b');
  }
}

const sized = (bytes: string): string => unsigned(bytes.length) + bytes;
const vector = (items: string[]): string => unsigned(items.length) + items.join('');
const section = (id: number, items: string[]): string => byte(id) + sized(vector(items));
const Section = { TYPES: 1, IMPORTS: 2, FUNCTIONS: 3, EXPORTS: 7, CODE: 10 };
const HEADER = '\0asm\x01\0\0\0';
const TYPES = section(Section.TYPES, ['\x60\x01\x7f\x01\x7f', '\x60\x02\x7f\x7f\x01\x7f']);
const Import = { HELPER: '\0\x01', TABLE: '\x01\x70\0\0', MEMORY: '\x02\0\0' };

function encode({ signature, body }: Definition): string {
  const out = [vector(signature.types.map((type) => `\x01${type}`))];
  flatten({ label: undefined, body }, [], out);
  return sized(out.join(''));
}

function bytesOf(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

export type Exported = (first: number, second?: number) => number;

export interface Table {
  set(index: number, value: Exported | null): void;
}

export interface SharedMemory {
  readonly buffer: ArrayBuffer;
}

/** The compiler's libraries declare WebAssembly only with the DOM. */
declare const WebAssembly: {
  Memory: new (limits: { initial: number; maximum: number }) => SharedMemory;
  Table: new (limits: { element: 'anyfunc'; initial: number }) => Table;
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Record<string, Exported> };
};

export function newMemory(bytes: number): SharedMemory {
  const pages = Math.ceil(bytes / PAGE_BYTES);
  return new WebAssembly.Memory({ initial: pages, maximum: pages });
}

export const newTable = (initial: number): Table => new WebAssembly.Table({ element: 'anyfunc', initial });

export interface Imports {
  memory: SharedMemory;
  table?: Table;
  /** Functions of two parameters. They come before the module's own in the numbering of calls. */
  helpers?: Exported[];
}

/** Compiles the functions as one module, and returns them. */
export function instantiate(definitions: Definition[], { memory, table, helpers = [] }: Imports): Exported[] {
  const values = [...helpers, memory, table];
  const kinds = [...helpers.map(() => Import.HELPER), Import.MEMORY, ...(table ? [Import.TABLE] : [])];
  const text = [
    HEADER,
    TYPES,
    section(
      Section.IMPORTS,
      kinds.map((kind, index) => sized('cpu') + sized(`${index}`) + kind),
    ),
    section(
      Section.FUNCTIONS,
      definitions.map(({ signature }) => byte(signature.parameters.length - 1)),
    ),
    section(
      Section.EXPORTS,
      definitions.map((_, index) => `${sized(`${index}`)}\0${unsigned(helpers.length + index)}`),
    ),
    section(Section.CODE, definitions.map(encode)),
  ].join('');
  return Object.values(new WebAssembly.Instance(new WebAssembly.Module(bytesOf(text)), { cpu: values }).exports);
}
