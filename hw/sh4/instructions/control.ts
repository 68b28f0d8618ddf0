import type { Core, Instruction, Restrictions } from './instruction.js';
import { stepped } from './transfer.js';

const BRANCH = { notInDelaySlot: true };
const DELAYED = { ...BRANCH, delayed: true };
const FPU = { fpu: true };
const PRIVILEGED = { privileged: true };

const near = (cpu: Core, opcode: number): number => (cpu.pc + 4 + ((opcode << 24) >> 23)) | 0;
const far = (cpu: Core, opcode: number): number => (cpu.pc + 4 + ((opcode << 20) >> 19)) | 0;

function call(cpu: Core, target: number): void {
  cpu.pr = (cpu.pc + 4) | 0;
  cpu.delayedBranch(target);
}

function sleep(cpu: Core): void {
  cpu.sleeping = true;
  cpu.pause();
}

// A delayed conditional branch that is not taken still has a slot, so it "branches" past it.
// prettier-ignore
const FLOW: Instruction[] = [
  ['10001001dddddddd', 'bt label',    (c, _n, _m, op) => c.branch(c.t ? near(c, op) : c.nextPc), BRANCH],
  ['10001011dddddddd', 'bf label',    (c, _n, _m, op) => c.branch(c.t ? c.nextPc : near(c, op)), BRANCH],
  ['10001101dddddddd', 'bt/s label',  (c, _n, _m, op) => c.delayedBranch(near(c, c.t ? op : 0)), DELAYED],
  ['10001111dddddddd', 'bf/s label',  (c, _n, _m, op) => c.delayedBranch(near(c, c.t ? 0 : op)), DELAYED],
  ['1010dddddddddddd', 'bra label',   (c, _n, _m, op) => c.delayedBranch(far(c, op)), DELAYED],
  ['1011dddddddddddd', 'bsr label',   (c, _n, _m, op) => call(c, far(c, op)), DELAYED],
  ['0000nnnn00100011', 'braf Rn',     (c, n) => c.delayedBranch((c.pc + 4 + c.r[n]) | 0), DELAYED],
  ['0000nnnn00000011', 'bsrf Rn',     (c, n) => call(c, (c.pc + 4 + c.r[n]) | 0), DELAYED],
  ['0100nnnn00101011', 'jmp @Rn',     (c, n) => c.delayedBranch(c.r[n]), DELAYED],
  ['0100nnnn00001011', 'jsr @Rn',     (c, n) => call(c, c.r[n]), DELAYED],
  ['0000000000001011', 'rts',         (c) => c.delayedBranch(c.pr), DELAYED],
  ['0000000000101011', 'rte',         (c) => c.returnFromException(), { ...DELAYED, ...PRIVILEGED }],
  ['11000011iiiiiiii', 'trapa #imm',  (c, _n, _m, op) => c.trap(op & 0xff), BRANCH],
  ['0000000000011011', 'sleep',       sleep, PRIVILEGED],
  ['0000000000001001', 'nop',         () => {}],
  ['0000000000111000', 'ldtlb',       () => {}, PRIVILEGED], // the MMU is never on, so nothing reads the TLB
  ['0000000000001000', 'clrt',        (c) => (c.t = 0)],
  ['0000000000011000', 'sett',        (c) => (c.t = 1)],
  ['0000000001001000', 'clrs',        (c) => (c.s = 0)],
  ['0000000001011000', 'sets',        (c) => (c.s = 1)],
];

/** The low opcode bits of the four ways to move a register: store, push, load and pop. */
const ENCODINGS = {
  c: { store: '0010', push: '0011', load: '1110', pop: '0111' },
  s: { store: '1010', push: '0010', load: '1010', pop: '0110' },
};

interface Register {
  name: string;
  /** Bits 7:4 of the opcode. */
  selector: string;
  encoding: keyof typeof ENCODINGS;
  get: (cpu: Core, m: number) => number;
  set: (cpu: Core, value: number, m: number) => void;
  privileged?: boolean;
  fpu?: boolean;
}

// prettier-ignore
const REGISTERS: Register[] = [
  { name: 'SR',      selector: '0000', encoding: 'c', get: (c) => c.sr,    set: (c, value) => (c.sr = value), ...PRIVILEGED },
  { name: 'GBR',     selector: '0001', encoding: 'c', get: (c) => c.gbr,   set: (c, value) => (c.gbr = value) },
  { name: 'VBR',     selector: '0010', encoding: 'c', get: (c) => c.vbr,   set: (c, value) => (c.vbr = value), ...PRIVILEGED },
  { name: 'SSR',     selector: '0011', encoding: 'c', get: (c) => c.ssr,   set: (c, value) => (c.ssr = value), ...PRIVILEGED },
  { name: 'SPC',     selector: '0100', encoding: 'c', get: (c) => c.spc,   set: (c, value) => (c.spc = value), ...PRIVILEGED },
  { name: 'Rm_BANK', selector: '1mmm', encoding: 'c', get: (c, m) => c.otherBank[m & 7], set: (c, value, m) => (c.otherBank[m & 7] = value), ...PRIVILEGED },
  { name: 'MACH',    selector: '0000', encoding: 's', get: (c) => c.mach,  set: (c, value) => (c.mach = value) },
  { name: 'MACL',    selector: '0001', encoding: 's', get: (c) => c.macl,  set: (c, value) => (c.macl = value) },
  { name: 'PR',      selector: '0010', encoding: 's', get: (c) => c.pr,    set: (c, value) => (c.pr = value) },
  { name: 'SGR',     selector: '0011', encoding: 's', get: (c) => c.sgr,   set: (c, value) => (c.sgr = value), ...PRIVILEGED },
  { name: 'FPUL',    selector: '0101', encoding: 's', get: (c) => c.fpul,  set: (c, value) => (c.fpul = value), ...FPU },
  { name: 'FPSCR',   selector: '0110', encoding: 's', get: (c) => c.fpscr, set: (c, value) => (c.fpscr = value), ...FPU },
  { name: 'DBR',     selector: '1111', encoding: 's', get: (c) => c.dbr,   set: (c, value) => (c.dbr = value), ...PRIVILEGED },
];

// prettier-ignore
function movesOf({ name, selector, encoding, get, set, privileged, fpu }: Register): Instruction[] {
  const { store, push, load, pop } = ENCODINGS[encoding];
  // SGR and DBR are control registers that borrow the encodings of system registers.
  const kind = privileged ? 'c' : encoding;
  const reading: Restrictions = { privileged, fpu };
  const writing: Restrictions = { privileged, fpu, notInDelaySlot: name === 'SR' };
  return [
    [`0000nnnn${selector}${store}`, `st${kind} ${name},Rn`,     (c, n, m) => (c.r[n] = get(c, m)), reading],
    [`0100nnnn${selector}${push}`,  `st${kind}.l ${name},@-Rn`, (c, n, m) => { c.memory.write32((c.r[n] - 4) | 0, get(c, m)); c.r[n] -= 4; }, reading],
    [`0100nnnn${selector}${load}`,  `ld${kind} Rn,${name}`,     (c, n, m) => set(c, c.r[n], m), writing],
    [`0100nnnn${selector}${pop}`,   `ld${kind}.l @Rn+,${name}`, (c, n, m) => set(c, stepped(c, n, 4, c.memory.read32(c.r[n])), m), writing],
  ];
}

export const CONTROL: Instruction[] = [...FLOW, ...REGISTERS.flatMap(movesOf)];
