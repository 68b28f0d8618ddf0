// SingleStepTests/sh4: four instructions a case, recorded from Reicast's interpreter in a flat memory.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { createCpu } from '../../../hw/sh4/cpu.js';
import { instructionOf } from '../../../hw/sh4/instructions/decoder.js';
import { Fpscr, Sr } from '../../../hw/sh4/state/registers.js';
import { sharedSamples } from '../../support/samples.js';

const SCALARS = ['SR', 'FPSCR', 'PC', 'GBR', 'SSR', 'SPC', 'VBR', 'SGR', 'DBR', 'MACL', 'MACH', 'PR', 'FPUL'] as const;
type State = Record<(typeof SCALARS)[number], number> & Record<'R' | 'R_' | 'FP0' | 'FP1', number[]>;
type Access = [address: number, hex: string];
interface Case {
  opcodes: number[];
  initial: State;
  changed: Partial<State>;
  reads: Access[];
  writes: Access[];
}

type Outcome = ReturnType<typeof outcome>;
type Keys = (keyof Outcome)[];

const FPU_CONDITIONS = Fpscr.CAUSES | (0x1f << Fpscr.FLAG_SHIFT);
const cpu = createCpu({ translate: false });
const field = (name: string) => name.toLowerCase() as 'pc';
const unsigned = (values: Iterable<number>) => Array.from(values, (value) => value >>> 0);
const bank = (first: number) => Array.from({ length: 16 }, (_, index) => cpu.getFloatBits(first + index) >>> 0);

/** The recording takes a pair of floats as one access, and we as two. */
const inWords = (accesses: Access[], isPair: boolean) =>
  accesses.flatMap(([address, hex]) =>
    (isPair ? [0, 4] : [0]).map((at) => [
      (address + at) >>> 0,
      Number(BigInt.asUintN(32, BigInt(`0x${hex}`) >> BigInt(8 * at))),
    ]),
  );

/** The registers and accesses after the case. Like the recording, it checks no privilege, SR.FD or address. */
function outcome({ opcodes, initial }: Case, data: number[][]) {
  const reads: number[][] = [];
  const writes: number[][] = [];
  for (const bits of [8, 16, 32]) {
    const spare = 32 - bits;
    Object.assign(cpu.memory, {
      [`read${bits}`]: (address: number) => {
        const value = data.find(([at]) => at === address >>> 0)?.[1] ?? 0;
        reads.push([address >>> 0, value]);
        return (value << spare) >> spare;
      },
      [`write${bits}`]: (address: number, value: number) => writes.push([address >>> 0, (value << spare) >>> spare]),
    });
  }
  const fetch = (address: number) => opcodes[Math.min(4, (address - initial.PC) >>> 1)];
  Object.assign(cpu.memory, { fetch, checkAddress() {}, maintainLine() {}, setPrivileged() {} });
  Object.assign(cpu, { sleeping: false, useFpu() {}, refuseOpcode() {} });

  for (const name of SCALARS) cpu[field(name)] = initial[name] | 0;
  cpu.r.set(initial.R);
  cpu.otherBank.set(initial.R_);
  [...initial.FP0, ...initial.FP1].forEach((bits, index) => cpu.setFloatBits(index, bits));
  let stop;
  try {
    for (const end = cpu.executed + 4; cpu.executed < end && !cpu.sleeping;) cpu.run(1);
  } catch (error) {
    stop = (error as Error).message;
  }
  const scalars = Object.fromEntries(SCALARS.map((name) => [name, cpu[field(name)] >>> 0])) as State;
  return {
    ...scalars,
    R: unsigned(cpu.r),
    R_: unsigned(cpu.otherBank),
    FP0: bank(0),
    FP1: bank(16),
    reads,
    writes,
    stop,
  };
}

const NANS: Record<number, number> = { 0x7fbfffff: 0x7fc00000, 0x7ff7ffff: 0x7ff80000, 0xffffffff: 0 };

/** Each returns the fields that its reason accounts for. docs/cpu.md lists the reasons. */
const KNOWN: Record<string, (syntax: string, ours: Outcome, theirs: Outcome, one: Case) => Keys | false> = {
  'keeps the undefined bits of FPSCR': (_, ours, theirs) => ours.FPSCR === (theirs.FPSCR & Fpscr.BITS) && ['FPSCR'],
  'clears SR.RB in user mode': (_, ours, theirs) => !(ours.SR & Sr.MD) && ours.SR === (theirs.SR | Sr.RB) && ['SR'],
  "runs rte's slot in the old bank": (syntax) => syntax === 'rte' && ['R', 'R_'],
  'shifts the divisor of div1 Rn,Rn': (syntax, _, __, { opcodes: [, opcode] }) =>
    syntax.startsWith('div1') && ((opcode >> 8) & 15) === ((opcode >> 4) & 15) && ['R', 'SR'],
  'leaves the PC on sleep': (syntax, ours, theirs) => syntax === 'sleep' && ours.PC === theirs.PC + 2 && ['PC'],
  'ignores trapa': (syntax) => syntax.startsWith('trapa') && ['PC', 'R', 'stop'],
  'ignores a conversion in single precision': (syntax, _, __, { initial }) =>
    syntax.startsWith('fcnv') && !(initial.FPSCR & Fpscr.PR) && ['FPUL', 'FP0'],
  'saturates ftrc too low': (_, ours, theirs) => ours.FPUL === 0x7fffffff && theirs.FPUL === 0x7fffff80 && ['FPUL'],
  "has its host's NaN": (_, ours, theirs) =>
    ours.FP0.every((bits, n) => [bits, NANS[bits]].includes(theirs.FP0[n])) && ['FP0'],
  'rounds each term of fipr and ftrv': (syntax) => /^(fipr|ftrv)/.test(syntax) && ['FP0'],
};

function reasonFor(one: Case) {
  const syntax = instructionOf(one.opcodes[1])![1];
  const isPair = syntax.startsWith('fmov') && (one.initial.FPSCR & Fpscr.SZ) !== 0;
  const [reads, writes] = [inWords(one.reads, isPair), inWords(one.writes, isPair)];
  const theirs: Outcome = { ...one.initial, ...one.changed, reads, writes, stop: undefined };
  const ours = outcome(one, reads);
  if (syntax.startsWith('f')) ours.FPSCR &= ~FPU_CONDITIONS; // the recording never sets them
  let differing = (Object.keys(ours) as Keys).filter((key) => String(ours[key]) !== String(theirs[key]));
  if (differing.length === 0) return 'agrees';
  for (const [reason, explains] of Object.entries(KNOWN)) {
    const explained = explains(syntax, ours, theirs, one) || [];
    differing = differing.filter((key) => !explained.includes(key));
    if (differing.length === 0) return reason;
  }
  return `${syntax} differs in ${differing}`;
}

test('the 9,320 single-step cases agree, but for the known faults of their recording', (context) => {
  const text = gunzipSync(readFileSync(join(sharedSamples(context, 'sh4-steps'), 'steps.jsonl.gz'))).toString();
  const tally: Record<string, number> = {};
  for (const line of text.trim().split('\n')) {
    const reason = reasonFor(JSON.parse(line));
    tally[reason] = (tally[reason] ?? 0) + 1;
  }
  expect(tally).toEqual({
    agrees: 8932,
    'keeps the undefined bits of FPSCR': 80,
    'clears SR.RB in user mode': 29,
    "runs rte's slot in the old bank": 17,
    'shifts the divisor of div1 Rn,Rn': 6,
    'leaves the PC on sleep': 40,
    'ignores trapa': 40,
    'ignores a conversion in single precision': 75,
    'saturates ftrc too low': 6,
    "has its host's NaN": 66,
    'rounds each term of fipr and ftrv': 29,
  });
});
