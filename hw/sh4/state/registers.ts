import { At, WORDS } from './layout.js';

export const Sr = { T: 1, S: 2, IMASK: 0xf0, Q: 0x100, M: 0x200, FD: 0x8000, BL: 1 << 28, RB: 1 << 29, MD: 1 << 30 };
export const SR_MODE_BITS = Sr.IMASK | Sr.FD | Sr.BL | Sr.RB | Sr.MD;

export const Fpscr = {
  TO_ZERO: 1,
  FLAG_SHIFT: 2,
  ENABLE_SHIFT: 7,
  CAUSE_SHIFT: 12,
  CAUSES: 0x3f << 12,
  DN: 1 << 18,
  PR: 1 << 19,
  SZ: 1 << 20,
  FR: 1 << 21,
  BITS: 0x003fffff,
};

export const Ccr = { OCE: 1, WT: 2, CB: 4, OCI: 8, ORA: 0x20, OIX: 0x80, ICE: 0x100, IIX: 0x8000 };
/** The address bit that chooses between the two pages of cache RAM. */
export const cacheRamPageBit = (ccr: number): number => (ccr & Ccr.OIX ? 25 : 13);

const BANKED_REGISTERS = 8;
const FLOATS_IN_BANK = 16;
/** The words from R0 up to those that only say why the last exception was taken. */
const PROGRAM_WORDS = (At.words - At.r) / 4 + WORDS.indexOf('tra');

function swap(words: Int32Array, first: number, count: number, distance: number): void {
  for (let index = first; index < first + count; index++) {
    const held = words[index];
    words[index] = words[index + distance];
    words[index + distance] = held;
  }
}

/** The registers, as views of the CPU's buffer. They hold signed 32-bit values. */
export class Registers {
  readonly r: Int32Array;
  /** R0 to R7 of the bank that is not in use. */
  readonly otherBank: Int32Array;
  /** FR and XF, where register `n` is at `n ^ 1`. */
  readonly floatBits: Int32Array;
  readonly singles: Float32Array;
  /** DR0, DR2 and so on. */
  readonly doubles: Float64Array;
  private readonly words: Int32Array;

  declare pr: number;
  declare gbr: number;
  declare vbr: number;
  declare ssr: number;
  declare spc: number;
  declare sgr: number;
  declare dbr: number;
  declare mach: number;
  declare macl: number;
  declare fpul: number;
  /** FPSCR, for changes that leave its bank bit alone. */
  declare fpStatus: number;
  /** SR without its four flags, which are kept apart for speed, each 0 or 1. */
  declare protected mode: number;
  declare t: number;
  declare s: number;
  declare q: number;
  declare m: number;
  // Why the last exception was taken; programs read these as on-chip registers.
  declare tra: number;
  declare expevt: number;
  declare intevt: number;
  declare tea: number;
  /** The branch to blame when the PC leaves RAM. */
  declare lastBranch: number;
  /** No interrupt of a higher priority is waiting. The lower the board keeps it, the fewer writes to SR end a run. */
  declare waitingPriority: number;

  static {
    WORDS.forEach((name, position) => {
      const index = (At.words - At.r) / 4 + position;
      Object.defineProperty(this.prototype, name, {
        get(this: Registers) {
          return this.words[index];
        },
        set(this: Registers, value: number) {
          this.words[index] = value;
        },
      });
    });
  }

  constructor(buffer: ArrayBuffer) {
    this.words = new Int32Array(buffer, At.r, (At.words - At.r) / 4 + WORDS.length);
    this.r = new Int32Array(buffer, At.r, 16);
    this.otherBank = new Int32Array(buffer, At.otherBank, BANKED_REGISTERS);
    this.floatBits = new Int32Array(buffer, At.floats, 2 * FLOATS_IN_BANK);
    this.singles = new Float32Array(buffer, At.floats, 2 * FLOATS_IN_BANK);
    this.doubles = new Float64Array(buffer, At.floats, FLOATS_IN_BANK);
  }

  get fpscr(): number {
    return this.fpStatus;
  }

  set fpscr(value: number) {
    if ((value ^ this.fpStatus) & Fpscr.FR) swap(this.floatBits, 0, FLOATS_IN_BANK, FLOATS_IN_BANK);
    this.fpStatus = value & Fpscr.BITS;
  }

  /** 0 to 15 are FR0 to FR15, and 16 to 31 are XF0 to XF15. */
  getFloatBits(index: number): number {
    return this.floatBits[index ^ 1];
  }

  setFloatBits(index: number, bits: number): void {
    this.floatBits[index ^ 1] = bits;
  }

  get privileged(): boolean {
    return (this.mode & Sr.MD) !== 0;
  }

  get fpuDisabled(): boolean {
    return (this.mode & Sr.FD) !== 0;
  }

  protected readSr(): number {
    return this.mode | this.t | (this.s && Sr.S) | (this.q && Sr.Q) | (this.m && Sr.M);
  }

  protected writeSr(value: number): void {
    const usedBank1 = this.usesBank1;
    this.mode = value & SR_MODE_BITS;
    this.t = value & Sr.T;
    this.s = value & Sr.S && 1;
    this.q = value & Sr.Q && 1;
    this.m = value & Sr.M && 1;
    if (this.usesBank1 !== usedBank1) swap(this.words, 0, BANKED_REGISTERS, (At.otherBank - At.r) / 4);
  }

  protected programWords(): Int32Array {
    return this.words.subarray(0, PROGRAM_WORDS);
  }

  private get usesBank1(): boolean {
    return this.privileged && (this.mode & Sr.RB) !== 0;
  }
}
