import { expect, test } from 'vitest';
import { Sr } from '../../../hw/sh4/state/registers.js';
import { bareCpu, CODE, DATA, type Line, VECTORS } from './bare-cpu.js';

const ODD = DATA + 1;
const HANDLER = VECTORS + 0x100;
const inSlot = (line: Line): Line[] => ['bra label', line];

function faulting(lines: Line[], sr: number) {
  const cpu = Object.assign(bareCpu(lines, { translate: false }), { sr, vbr: VECTORS });
  cpu.r.fill(ODD, 8);
  return cpu;
}

test.for<[string, Line[], number, number]>([
  ['a misaligned load', [['mov.l @Rm+,Rn', { m: 8, n: 9 }]], 0, 0x0e0],
  ['a misaligned push', [['sts.l PR,@-Rn', { n: 8 }]], 0, 0x100],
  ['a misaligned pop in a slot', inSlot(['lds.l @Rn+,PR', { n: 8 }]), 0, 0x0e0],
  ['an undefined opcode', [0xfffd], 0, 0x180],
  ['a branch in a slot', inSlot('rts'), 0, 0x1a0],
  ['an FPU instruction under SR.FD', ['fldi0 FRn'], Sr.FD, 0x800],
  ['a read of FPUL in a slot under SR.FD', inSlot('sts FPUL,Rn'), Sr.FD, 0x820],
])('%s enters the handler with nothing changed, ready to be tried again', ([, lines, sr, expevt]) => {
  const cpu = faulting(lines, Sr.MD | sr);
  const seen: number[] = [];
  cpu.onFault = ({ code }) => seen.push(code, cpu.pc);
  cpu.run(1);
  expect(cpu).toMatchObject({
    pc: HANDLER,
    spc: CODE,
    ssr: Sr.MD | sr,
    sgr: ODD,
    sr: Sr.MD | Sr.RB | Sr.BL | sr,
    expevt,
  });
  expect([...cpu.r.subarray(8)]).toEqual(Array(8).fill(ODD));
  expect(seen).toEqual([expevt, CODE + 2 * (lines.length - 1)]);
});

test('a jump to an odd address faults there, and TEA holds it', () => {
  const cpu = faulting([['jmp @Rn', { n: 8 }], 'nop'], Sr.MD);
  cpu.run(3);
  expect(cpu).toMatchObject({ pc: HANDLER, spc: ODD, tea: ODD, expevt: 0x0e0 });
});

test.for<[Line, number]>([
  ['stc SR,Rn', 0x180],
  [['mov.b Rm,@Rn', { n: 8 }], 0x100],
])('in user mode, %j enters the handler', ([line, expevt]) => {
  const cpu = faulting([line], 0);
  cpu.pc = CODE & 0x1fffffff;
  cpu.run(1);
  expect(cpu).toMatchObject({ pc: HANDLER, expevt, privileged: true });
});

test('a fault under SR.BL, or an access that nothing answers, stops the run in spite of a handler', () => {
  expect(() => faulting([0xfffd], Sr.MD | Sr.BL).run(1)).toThrow('illegal instruction 0xfffd');
  expect(() => faulting(['mov.l @Rm,Rn'], Sr.MD).run(1)).toThrow('unmapped 32-bit read at 0x00000000');
});
