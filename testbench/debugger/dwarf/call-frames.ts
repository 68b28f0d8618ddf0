import { Cursor, Damaged, unlessDamaged } from './cursor.js';

/** Where the caller's value of a register is: in a register, or on the stack at a distance from the frame. */
export type Saved = { register: number } | { offset: number } | 'lost';

/** How to get back to the caller from one instruction. A register without a rule still holds the caller's value. */
export interface FrameRule {
  /** The frame is the caller's stack pointer: this register plus `offset`. */
  register: number;
  offset: number;
  saved: Map<number, Saved>;
}

export interface FrameSection {
  bytes: Buffer;
  /** Where `.eh_frame` is loaded. Undefined for `.debug_frame`. */
  address?: number;
}

/** What many functions' descriptions share. */
interface Common {
  codeScale: number;
  dataScale: number;
  pointerEncoding: number;
  hasAugmentation: boolean;
  instructions: Cursor;
}

interface Description {
  start: number;
  end: number;
  common: Common;
  instructions: Cursor;
}

const PC_RELATIVE = 0x10;
const MOST_REMEMBERED = 64;
const MOST_REGISTERS = 256;

/** Every encoding that a compiler for a 32-bit CPU uses is 4 bytes long. */
function readPointer(cursor: Cursor, encoding: number, sectionAddress = 0): number {
  if (![0x00, 0x03, 0x0b].includes(encoding & 0xf)) throw new Damaged();
  const base = (encoding & 0x70) === PC_RELATIVE ? sectionAddress + cursor.at : 0;
  return (base + cursor.u32()) >>> 0;
}

function readCommon(record: Cursor): Common {
  record.skip(4);
  const version = record.u8();
  const augmentation = record.string();
  if (version >= 4) record.skip(2);
  const [codeScale, dataScale] = [record.uleb(), record.sleb()];
  record.uleb(); // the return address, which is always PR
  const hasAugmentation = augmentation.startsWith('z');
  let pointerEncoding = 0;
  if (hasAugmentation) {
    const data = record.take(record.uleb());
    for (const letter of augmentation) {
      if (letter === 'R') pointerEncoding = data.u8();
      if (letter === 'L') data.u8();
      if (letter === 'P') readPointer(data, data.u8());
    }
  } else if (augmentation !== '') throw new Damaged();
  return { codeScale, dataScale, pointerEncoding, hasAugmentation, instructions: record };
}

function readDescriptions({ bytes, address }: FrameSection, into: Description[]): void {
  const commons = new Map<number, Common>();
  const isLoaded = address !== undefined;
  for (const section = new Cursor(bytes); !section.done;) {
    const record = section.record();
    unlessDamaged(() => {
      const id = record.u32();
      if (id === (isLoaded ? 0 : 0xffffffff)) return;
      const commonAt = isLoaded ? record.at - 4 - id : id;
      const common = commons.get(commonAt) ?? readCommon(new Cursor(bytes, commonAt).record());
      commons.set(commonAt, common);
      const start = readPointer(record, common.pointerEncoding, address);
      const end = start + record.u32();
      if (common.hasAugmentation) record.skip(record.uleb());
      into.push({ start, end, common, instructions: record });
    });
  }
}

const copyOf = (rule: FrameRule): FrameRule => ({ ...rule, saved: new Map(rule.saved) });

/** Carries out the instructions that apply within `distance` bytes of the function's start. */
function applyInstructions(
  initial: FrameRule,
  { bytes, at, end }: Cursor,
  common: Common,
  distance: number,
): FrameRule {
  const { codeScale, dataScale } = common;
  const code = new Cursor(bytes, at, end);
  const remembered: FrameRule[] = [];
  let rule = copyOf(initial);
  const set = (register: number, saved: Saved | undefined): void => {
    if (register >= MOST_REGISTERS) throw new Damaged();
    if (saved) rule.saved.set(register, saved);
    else rule.saved.delete(register);
  };
  const restore = (register: number): void => set(register, initial.saved.get(register));
  const advance = (units: number): void => void (distance -= units * codeScale);
  const instructions: Partial<Record<number, () => unknown>> = {
    0x00: () => {},
    0x02: () => advance(code.u8()),
    0x03: () => advance(code.unsigned(2)),
    0x04: () => advance(code.u32()),
    0x05: () => set(code.uleb(), { offset: code.uleb() * dataScale }),
    0x06: () => restore(code.uleb()),
    0x07: () => set(code.uleb(), 'lost'),
    0x08: () => set(code.uleb(), undefined),
    0x09: () => set(code.uleb(), { register: code.uleb() }),
    0x0a: () => remembered.push(copyOf(rule)),
    0x0b: () => (rule = remembered.pop() ?? rule),
    0x0c: () => ([rule.register, rule.offset] = [code.uleb(), code.uleb()]),
    0x0d: () => (rule.register = code.uleb()),
    0x0e: () => (rule.offset = code.uleb()),
    0x11: () => set(code.uleb(), { offset: code.sleb() * dataScale }),
    0x12: () => ([rule.register, rule.offset] = [code.uleb(), code.sleb() * dataScale]),
    0x13: () => (rule.offset = code.sleb() * dataScale),
    0x2e: () => code.uleb(), // the size of the arguments
  };
  while (!code.done && distance >= 0) {
    const opcode = code.u8();
    const operand = opcode & 0x3f;
    if (opcode >= 0xc0) restore(operand);
    else if (opcode >= 0x80) set(operand, { offset: code.uleb() * dataScale });
    else if (opcode >= 0x40) advance(operand);
    else if (instructions[opcode] && remembered.length < MOST_REMEMBERED) instructions[opcode]();
    else throw new Damaged();
  }
  return rule;
}

/** The compiler's account of each function's stack frame. */
export class CallFrames {
  private readonly descriptions: Description[] = [];

  constructor(sections: FrameSection[]) {
    for (const section of sections) unlessDamaged(() => readDescriptions(section, this.descriptions));
  }

  ruleAt(address: number): FrameRule | undefined {
    const description = this.descriptions.find(({ start, end }) => address >= start && address < end);
    if (!description) return undefined;
    const { start, common, instructions } = description;
    return unlessDamaged(() => {
      const initial = applyInstructions({ register: -1, offset: 0, saved: new Map() }, common.instructions, common, 0);
      return applyInstructions(initial, instructions, common, address - start);
    });
  }
}
