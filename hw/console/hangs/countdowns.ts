/**
 * Finds out whether code is waiting for a time to come, with no knowledge of what it is. However a kernel keeps a
 * timeout, its handlers must compare something that moves steadily with something that stays.
 */
import type { Cpu } from '../../sh4/cpu.js';
import { instructionOf } from '../../sh4/instructions/decoder.js';

/** The least distance between the two sides in each slot of time, as long as it has moved one way only. */
interface Trend {
  slot: number;
  least: number;
  leastBefore: number | undefined;
  greatest: number;
  rose: boolean;
  fell: boolean;
}

interface Comparison {
  isEquality: boolean;
  /** By which side is the greater, and by the value of either, in the hope that it is the one that stays. */
  trends: Map<number, Trend>;
  /**
   * Whether it has only ever found that 0 is below 1. That is all there is to see of a 64-bit time whose low word has
   * to wrap before it comes.
   */
  awaitsCarry: boolean;
}

/** Plain data, by the comparison's address. */
export type Countdowns = Map<number, Comparison>;

const HALF_THE_RANGE = 2 ** 31;

type Kind = 'equal' | 'signed' | 'unsigned';
type Sides = (cpu: Cpu, n: number, m: number, opcode: number) => [Kind, number, number];

const registers =
  (kind: Kind): Sides =>
  ({ r }, n, m) => [kind, r[n], r[m]];
const floats =
  (kind: Kind): Sides =>
  (cpu, n, m) => [kind, cpu.getFloatBits(n), cpu.getFloatBits(m)];
const sign: Sides = ({ r }, n) => ['signed', r[n], 0];

const COMPARISONS: Partial<Record<string, Sides>> = {
  'cmp/eq Rm,Rn': registers('equal'),
  'cmp/eq #imm,R0': ({ r }, _n, _m, opcode) => ['equal', r[0], (opcode << 24) >> 24],
  'tst Rm,Rn': ({ r }, n, m) => ['equal', r[n] & r[m], 0],
  'tst #imm,R0': ({ r }, _n, _m, opcode) => ['equal', r[0] & opcode & 0xff, 0],
  'dt Rn': ({ r }, n) => ['equal', r[n], 1],
  'cmp/hs Rm,Rn': registers('unsigned'),
  'cmp/hi Rm,Rn': registers('unsigned'),
  'subc Rm,Rn': registers('signed'),
  'cmp/ge Rm,Rn': registers('signed'),
  'cmp/gt Rm,Rn': registers('signed'),
  'cmp/pz Rn': sign,
  'cmp/pl Rn': sign,
  'fcmp/eq FRm,FRn': floats('equal'),
  'fcmp/gt FRm,FRn': floats('signed'),
};

interface Decoded {
  sides: Sides | undefined;
  hasDelaySlot: boolean;
}
const decoded = new Map<number, Decoded>();

/** Notes the comparison that the CPU is about to make, if any. Slots must rise, and each should hold a few ticks. */
export function noteComparisons(countdowns: Countdowns, cpu: Cpu, slot: number): void {
  for (let pc = cpu.pc; cpu.memory.canFetch(pc) && pc <= cpu.pc + 2; pc += 2) {
    const opcode = cpu.memory.fetch(pc);
    const { sides, hasDelaySlot } = decoded.get(opcode) ?? decode(opcode);
    if (sides) note(countdowns, pc, sides(cpu, (opcode >> 8) & 15, (opcode >> 4) & 15, opcode), slot);
    if (!hasDelaySlot) return;
  }
}

function decode(opcode: number): Decoded {
  const [, syntax = '', , restrictions] = instructionOf(opcode) ?? [];
  const found = { sides: COMPARISONS[syntax], hasDelaySlot: restrictions?.delayed ?? false };
  decoded.set(opcode, found);
  return found;
}

function note(countdowns: Countdowns, pc: number, [kind, a, b]: ReturnType<Sides>, slot: number): void {
  const difference = kind === 'unsigned' ? (a >>> 0) - (b >>> 0) : a - b;
  const isCarry = kind === 'unsigned' && (a | b) === 1 && a !== b;
  let comparison = countdowns.get(pc);
  if (!comparison)
    countdowns.set(pc, (comparison = { isEquality: kind === 'equal', trends: new Map(), awaitsCarry: true }));
  comparison.awaitsCarry &&= isCarry;
  if (difference === 0) return;
  for (const side of [a, b]) {
    const key = 2 * side + Number(difference > 0);
    const trend = comparison.trends.get(key);
    const least = Math.abs(difference);
    if (!trend)
      comparison.trends.set(key, { slot, least, leastBefore: undefined, greatest: least, rose: false, fell: false });
    else if (trend.slot === slot) trend.least = Math.min(trend.least, least);
    else Object.assign(trend, closed(trend), { slot, least, leastBefore: trend.least });
    if (trend) trend.greatest = Math.max(trend.greatest, least);
  }
}

function closed({ least, leastBefore = least, rose, fell }: Trend): Pick<Trend, 'rose' | 'fell'> {
  return { rose: rose || least > leastBefore, fell: fell || least < leastBefore };
}

/**
 * Whether two sides that were still compared from `sinceSlot` on have been closing in on each other. In a test for
 * equality any steady drift counts, because a remainder moves away from 0 until it reaches it. So does a side
 * that jumps all over the range, which is how compilers test for a multiple.
 */
export function isCountingDown(countdowns: Countdowns, sinceSlot: number): boolean {
  for (const { isEquality, trends, awaitsCarry } of countdowns.values()) {
    if (awaitsCarry) return true;
    for (const trend of trends.values()) {
      const { rose, fell } = closed(trend);
      const isSteady = rose !== fell && (fell || isEquality);
      const isScattered = rose && fell && trend.greatest - trend.least > HALF_THE_RANGE;
      if (trend.slot >= sinceSlot && (isSteady || isScattered)) return true;
    }
  }
  return false;
}
