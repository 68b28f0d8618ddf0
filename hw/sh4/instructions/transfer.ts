import type { Core, Instruction } from './instruction.js';

const PC_RELATIVE = { notInDelaySlot: true };

const wordLiteral = (cpu: Core, opcode: number): number => (cpu.pc + 4 + (opcode & 0xff) * 2) | 0;
const longLiteral = (cpu: Core, opcode: number): number => ((cpu.pc & ~3) + 4 + (opcode & 0xff) * 4) | 0;

/** Steps Rm on once its load has not faulted. A load into the same register then overwrites the step, as it must. */
export function stepped(cpu: Core, m: number, bytes: number, loaded: number): number {
  cpu.r[m] += bytes;
  return loaded;
}

// Each width has its own row: a handler shared between widths would make every load and store an indirect call.
// prettier-ignore
export const TRANSFER: Instruction[] = [
  ['1110nnnniiiiiiii', 'mov #imm,Rn',           (c, n, _, op) => (c.r[n] = (op << 24) >> 24)],
  ['0110nnnnmmmm0011', 'mov Rm,Rn',             (c, n, m) => (c.r[n] = c.r[m])],
  ['0000nnnn00101001', 'movt Rn',               (c, n) => (c.r[n] = c.t)],
  ['1001nnnndddddddd', 'mov.w @(disp,PC),Rn',   (c, n, _, op) => (c.r[n] = c.memory.read16(wordLiteral(c, op))), PC_RELATIVE],
  ['1101nnnndddddddd', 'mov.l @(disp,PC),Rn',   (c, n, _, op) => (c.r[n] = c.memory.read32(longLiteral(c, op))), PC_RELATIVE],
  ['11000111dddddddd', 'mova @(disp,PC),R0',    (c, _n, _m, op) => (c.r[0] = longLiteral(c, op)), PC_RELATIVE],

  ['0110nnnnmmmm0000', 'mov.b @Rm,Rn',          (c, n, m) => (c.r[n] = c.memory.read8(c.r[m]))],
  ['0110nnnnmmmm0001', 'mov.w @Rm,Rn',          (c, n, m) => (c.r[n] = c.memory.read16(c.r[m]))],
  ['0110nnnnmmmm0010', 'mov.l @Rm,Rn',          (c, n, m) => (c.r[n] = c.memory.read32(c.r[m]))],
  ['0110nnnnmmmm0100', 'mov.b @Rm+,Rn',         (c, n, m) => (c.r[n] = stepped(c, m, 1, c.memory.read8(c.r[m])))],
  ['0110nnnnmmmm0101', 'mov.w @Rm+,Rn',         (c, n, m) => (c.r[n] = stepped(c, m, 2, c.memory.read16(c.r[m])))],
  ['0110nnnnmmmm0110', 'mov.l @Rm+,Rn',         (c, n, m) => (c.r[n] = stepped(c, m, 4, c.memory.read32(c.r[m])))],
  ['0000nnnnmmmm1100', 'mov.b @(R0,Rm),Rn',     (c, n, m) => (c.r[n] = c.memory.read8((c.r[0] + c.r[m]) | 0))],
  ['0000nnnnmmmm1101', 'mov.w @(R0,Rm),Rn',     (c, n, m) => (c.r[n] = c.memory.read16((c.r[0] + c.r[m]) | 0))],
  ['0000nnnnmmmm1110', 'mov.l @(R0,Rm),Rn',     (c, n, m) => (c.r[n] = c.memory.read32((c.r[0] + c.r[m]) | 0))],
  ['10000100mmmmdddd', 'mov.b @(disp,Rm),R0',   (c, _, m, op) => (c.r[0] = c.memory.read8((c.r[m] + (op & 15)) | 0))],
  ['10000101mmmmdddd', 'mov.w @(disp,Rm),R0',   (c, _, m, op) => (c.r[0] = c.memory.read16((c.r[m] + (op & 15) * 2) | 0))],
  ['0101nnnnmmmmdddd', 'mov.l @(disp,Rm),Rn',   (c, n, m, op) => (c.r[n] = c.memory.read32((c.r[m] + (op & 15) * 4) | 0))],
  ['11000100dddddddd', 'mov.b @(disp,GBR),R0',  (c, _n, _m, op) => (c.r[0] = c.memory.read8((c.gbr + (op & 0xff)) | 0))],
  ['11000101dddddddd', 'mov.w @(disp,GBR),R0',  (c, _n, _m, op) => (c.r[0] = c.memory.read16((c.gbr + (op & 0xff) * 2) | 0))],
  ['11000110dddddddd', 'mov.l @(disp,GBR),R0',  (c, _n, _m, op) => (c.r[0] = c.memory.read32((c.gbr + (op & 0xff) * 4) | 0))],

  ['0010nnnnmmmm0000', 'mov.b Rm,@Rn',          (c, n, m) => c.memory.write8(c.r[n], c.r[m])],
  ['0010nnnnmmmm0001', 'mov.w Rm,@Rn',          (c, n, m) => c.memory.write16(c.r[n], c.r[m])],
  ['0010nnnnmmmm0010', 'mov.l Rm,@Rn',          (c, n, m) => c.memory.write32(c.r[n], c.r[m])],
  ['0010nnnnmmmm0100', 'mov.b Rm,@-Rn',         (c, n, m) => { c.memory.write8((c.r[n] - 1) | 0, c.r[m]); c.r[n] -= 1; }],
  ['0010nnnnmmmm0101', 'mov.w Rm,@-Rn',         (c, n, m) => { c.memory.write16((c.r[n] - 2) | 0, c.r[m]); c.r[n] -= 2; }],
  ['0010nnnnmmmm0110', 'mov.l Rm,@-Rn',         (c, n, m) => { c.memory.write32((c.r[n] - 4) | 0, c.r[m]); c.r[n] -= 4; }],
  ['0000nnnnmmmm0100', 'mov.b Rm,@(R0,Rn)',     (c, n, m) => c.memory.write8((c.r[0] + c.r[n]) | 0, c.r[m])],
  ['0000nnnnmmmm0101', 'mov.w Rm,@(R0,Rn)',     (c, n, m) => c.memory.write16((c.r[0] + c.r[n]) | 0, c.r[m])],
  ['0000nnnnmmmm0110', 'mov.l Rm,@(R0,Rn)',     (c, n, m) => c.memory.write32((c.r[0] + c.r[n]) | 0, c.r[m])],
  ['10000000mmmmdddd', 'mov.b R0,@(disp,Rm)',   (c, _, m, op) => c.memory.write8((c.r[m] + (op & 15)) | 0, c.r[0])],
  ['10000001mmmmdddd', 'mov.w R0,@(disp,Rm)',   (c, _, m, op) => c.memory.write16((c.r[m] + (op & 15) * 2) | 0, c.r[0])],
  ['0001nnnnmmmmdddd', 'mov.l Rm,@(disp,Rn)',   (c, n, m, op) => c.memory.write32((c.r[n] + (op & 15) * 4) | 0, c.r[m])],
  ['11000000dddddddd', 'mov.b R0,@(disp,GBR)',  (c, _n, _m, op) => c.memory.write8((c.gbr + (op & 0xff)) | 0, c.r[0])],
  ['11000001dddddddd', 'mov.w R0,@(disp,GBR)',  (c, _n, _m, op) => c.memory.write16((c.gbr + (op & 0xff) * 2) | 0, c.r[0])],
  ['11000010dddddddd', 'mov.l R0,@(disp,GBR)',  (c, _n, _m, op) => c.memory.write32((c.gbr + (op & 0xff) * 4) | 0, c.r[0])],

  // Allocating a line without fetching it leaves the same tags behind as a plain store.
  ['0000nnnn11000011', 'movca.l R0,@Rn',        (c, n) => c.memory.write32(c.r[n], c.r[0])],
  ['0000nnnn10000011', 'pref @Rn',              (c, n) => c.memory.prefetch(c.r[n])],
  ['0000nnnn10010011', 'ocbi @Rn',              (c, n) => c.memory.maintainLine(c.r[n], 'invalidate')],
  ['0000nnnn10100011', 'ocbp @Rn',              (c, n) => c.memory.maintainLine(c.r[n], 'purge')],
  ['0000nnnn10110011', 'ocbwb @Rn',             (c, n) => c.memory.maintainLine(c.r[n], 'writeBack')],
];
