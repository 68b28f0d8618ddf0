import { At, LINE_BYTES, RAM_MASK, type Word, wordAt } from '../state/layout.js';
import { Helper, quickMiss, tagIndex } from './runtime.js';
import { call, type Code, DROP, either, i32, jump, jumpIf, type Label, type Local, Signature, Type } from './wasm.js';

/** The code for one instruction. Whatever may decline it must come before it changes anything. */
export type Template = (e: Emitter, n: number, m: number, opcode: number) => Code;

/** What is known on the way to an instruction, since the last place where paths join. */
export interface Path {
  /** Instructions executed and not yet taken from the budget. */
  unpaid: number;
  /** The bits of FPSCR that have been checked, and their values. */
  fpuChecked: number;
  fpuMode: number;
}

/** A declined instruction leaves one number: its halfword in RAM, and above that the unpaid instructions. */
export const UNPAID_SHIFT = 23;

/** A register by its number or name. */
type Register = number | Word;

const offsetOf = (register: Register): number =>
  typeof register === 'number' ? At.r + 4 * register : wordAt(register);

/** What templates build on, for one region: registers in locals, memory accesses, and ways out. */
export class Emitter {
  readonly signature = new Signature(1);
  /** Scratch values, which last for one instruction. */
  readonly x = this.signature.local();
  readonly y = this.signature.local();
  readonly declined: Label = {};
  /** The instruction, and the one from which the interpreter would go on: they differ in a delay slot. */
  pc = 0;
  resumeAt = 0;
  /** FPSCR as the interpreter last saw it at this instruction. */
  seenFpuMode = 0;
  isInTightLoop = false;
  path: Path = { unpaid: 0, fpuChecked: 0, fpuMode: 0 };

  private readonly address = this.signature.local();
  private readonly registers = new Map<Register, Local>();
  private readonly singles: Local[] = [];
  private readonly doubles: Local[] = [];

  get(register: Register): Code {
    return this.localOf(register).get;
  }

  /** The buffer gets every value at once, so that the many ways out of a region have nothing to store. */
  set(register: Register, value: Code): Code {
    return i32.store(0, this.localOf(register).tee(value), offsetOf(register));
  }

  /** Scratch singles. */
  single(index: number): Local {
    return (this.singles[index] ??= this.signature.local(Type.F32));
  }

  /** Scratch doubles. */
  double(index: number): Local {
    return (this.doubles[index] ??= this.signature.local(Type.F64));
  }

  /** Where in the buffer an access of so many bytes goes, once the cache has seen it. */
  locate(address: Code, bytes: number, isWrite: boolean): Code {
    const { get } = this.address;
    const tag = i32.load(tagIndex(this.address.tee(address)), isWrite ? At.writeTags : At.readTags);
    const helped = this.address.tee(call(isWrite ? Helper.WRITE : Helper.READ, get, bytes - 1));
    const isTagged = i32.eq(tag, i32.and(get, -LINE_BYTES | (bytes - 1)));
    const inRam = i32.and(get, RAM_MASK);
    let miss: Code = [this.declineIf(i32.ltS(helped, 0)), get];
    if (this.isInTightLoop && typeof address !== 'number') {
      const { applies, replace } = quickMiss(get, bytes, isWrite);
      miss = either(applies, [replace, inRam], miss, Type.I32);
    }
    return either(isTagged, inRam, miss, Type.I32);
  }

  /** Leaves the instruction to the interpreter. */
  decline(): Code {
    return [this.declineCode(), jump(this.declined)];
  }

  declineIf(condition: Code): Code {
    return [this.declineCode(), jumpIf(condition, this.declined), DROP];
  }

  /** Declines unless these bits of FPSCR are as the interpreter saw them. */
  assumeFpuMode(bits: number): Code {
    const { path } = this;
    const expected = this.seenFpuMode & bits;
    if ((path.fpuChecked & bits) === bits && (path.fpuMode & bits) === expected) return [];
    this.path = { ...path, fpuChecked: path.fpuChecked | bits, fpuMode: (path.fpuMode & ~bits) | expected };
    return this.declineIf(i32.ne(i32.and(this.get('fpStatus'), bits), expected));
  }

  forgetFpuMode(): void {
    this.path = { ...this.path, fpuChecked: 0 };
  }

  loadRegisters(): Code {
    return Array.from(this.registers, ([register, local]) => local.set(i32.load(0, offsetOf(register))));
  }

  private declineCode(): number {
    return ((this.resumeAt & RAM_MASK) >> 1) | (this.path.unpaid << UNPAID_SHIFT);
  }

  private localOf(register: Register): Local {
    let local = this.registers.get(register);
    if (!local) this.registers.set(register, (local = this.signature.local()));
    return local;
  }
}
