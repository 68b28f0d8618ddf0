/** The integer instructions that are translated, by their syntax in the interpreter's tables. */
import { At } from '../state/layout.js';
import { Fpscr, Sr, SR_MODE_BITS } from '../state/registers.js';
import type { Emitter, Template } from './emitter.js';
import { Helper, SWAP_BANKS } from './runtime.js';
import { call, type Code, i32, i64, select, when } from './wasm.js';

const { add, sub, mul, and, or, xor, shl, shrS, shrU, eq, eqz, ltS, ltU, extend8, extend16 } = i32;

type Operation = (a: Code, b: Code) => Code;
type Bytes = 1 | 2 | 4;

const LOADS = { 1: i32.load8S, 2: i32.load16S, 4: i32.load };
const STORES = { 1: i32.store8, 2: i32.store16, 4: i32.store };
const read = (e: Emitter, address: Code, bytes: Bytes): Code => LOADS[bytes](e.locate(address, bytes, false));
const write = (e: Emitter, address: Code, bytes: Bytes, value: Code): Code =>
  STORES[bytes](e.locate(address, bytes, true), value);

const immediate = (opcode: number): number => (opcode << 24) >> 24;
const longLiteral = (e: Emitter, opcode: number): number => (e.pc & ~3) + 4 + (opcode & 0xff) * 4;
const step = (e: Emitter, n: number, bytes: number): Code => e.set(n, add(e.get(n), bytes));
const push = (e: Emitter, n: number, bytes: Bytes, value: Code): Code => [
  write(e, sub(e.get(n), bytes), bytes, value),
  step(e, n, -bytes),
];

// prettier-ignore
function movesOf(size: string, bytes: Bytes): Record<string, Template> {
  const near = (e: Emitter, m: number, op: number): Code => add(e.get(m), (op & 15) * bytes);
  const global = (e: Emitter, op: number): Code => add(e.get('gbr'), (op & 0xff) * bytes);
  const displaced: Record<string, Template> = bytes === 4 ? {
    'mov.l @(disp,Rm),Rn': (e, n, m, op) => e.set(n, read(e, near(e, m, op), bytes)),
    'mov.l Rm,@(disp,Rn)': (e, n, m, op) => write(e, near(e, n, op), bytes, e.get(m)),
  } : {
    [`mov.${size} @(disp,Rm),R0`]: (e, _, m, op) => e.set(0, read(e, near(e, m, op), bytes)),
    [`mov.${size} R0,@(disp,Rm)`]: (e, _, m, op) => write(e, near(e, m, op), bytes, e.get(0)),
  };
  return {
    ...displaced,
    [`mov.${size} @Rm,Rn`]:         (e, n, m) => e.set(n, read(e, e.get(m), bytes)),
    [`mov.${size} @Rm+,Rn`]:        (e, n, m) => e.set(n, [read(e, e.get(m), bytes), step(e, m, bytes)]),
    [`mov.${size} @(R0,Rm),Rn`]:    (e, n, m) => e.set(n, read(e, add(e.get(0), e.get(m)), bytes)),
    [`mov.${size} @(disp,GBR),R0`]: (e, _n, _m, op) => e.set(0, read(e, global(e, op), bytes)),
    [`mov.${size} Rm,@Rn`]:         (e, n, m) => write(e, e.get(n), bytes, e.get(m)),
    [`mov.${size} Rm,@-Rn`]:        (e, n, m) => push(e, n, bytes, e.get(m)),
    [`mov.${size} Rm,@(R0,Rn)`]:    (e, n, m) => write(e, add(e.get(0), e.get(n)), bytes, e.get(m)),
    [`mov.${size} R0,@(disp,GBR)`]: (e, _n, _m, op) => write(e, global(e, op), bytes, e.get(0)),
  };
}

interface Special {
  get: (e: Emitter, m: number) => Code;
  /** The value is in `e.x`. */
  declineIf?: (e: Emitter) => Code;
  set: (e: Emitter, m: number) => Code;
}

// prettier-ignore
function movesOfSpecial(kind: string, name: string, { get, declineIf, set }: Special): Record<string, Template> {
  const take = (e: Emitter, value: Code): Code => [e.x.set(value), declineIf ? e.declineIf(declineIf(e)) : []];
  return {
    [`st${kind} ${name},Rn`]:     (e, n, m) => e.set(n, get(e, m)),
    [`st${kind}.l ${name},@-Rn`]: (e, n, m) => push(e, n, 4, get(e, m)),
    [`ld${kind} Rn,${name}`]:     (e, n, m) => [take(e, e.get(n)), set(e, m)],
    [`ld${kind}.l @Rn+,${name}`]: (e, n, m) => [take(e, read(e, e.get(n), 4)), step(e, n, 4), set(e, m)],
  };
}

const SR_FLAGS = [
  ['t', 0],
  ['s', 1],
  ['q', 8],
  ['m', 9],
] as const;

const STATUS: Special = {
  get: (e) => SR_FLAGS.reduce<Code>((sr, [flag, bit]) => or(sr, shl(e.get(flag), bit)), e.get('mode')),
  // The interpreter changes the bank and what may be executed, and lets a waiting interrupt in.
  declineIf: (e) =>
    or(
      and(xor(e.x.get, e.get('mode')), Sr.MD | Sr.RB | Sr.FD),
      i32.gtS(shl(e.get('waitingPriority'), 4), and(e.x.get, Sr.IMASK)),
    ),
  set: (e) => [
    e.set('mode', and(e.x.get, SR_MODE_BITS)),
    SR_FLAGS.map(([flag, bit]) => e.set(flag, and(shrU(e.x.get, bit), 1))),
  ],
};

const FPU_STATUS: Special = {
  get: (e) => e.get('fpStatus'),
  set(e) {
    e.forgetFpuMode();
    return [
      when(and(xor(e.x.get, e.get('fpStatus')), Fpscr.FR), SWAP_BANKS),
      e.set('fpStatus', and(e.x.get, Fpscr.BITS)),
    ];
  },
};

const BANKED: Special = {
  get: (_, m) => i32.load(At.otherBank + 4 * (m & 7)),
  set: (e, m) => i32.store(At.otherBank + 4 * (m & 7), e.x.get),
};

const PLAIN = { c: ['gbr', 'vbr', 'ssr', 'spc', 'sgr', 'dbr'], s: ['mach', 'macl', 'pr', 'fpul'] } as const;

const update =
  (operation: Operation): Template =>
  (e, n, m) =>
    e.set(n, operation(e.get(n), e.get(m)));
const from =
  (operation: (a: Code) => Code): Template =>
  (e, n, m) =>
    e.set(n, operation(e.get(m)));
const test =
  (operation: Operation): Template =>
  (e, n, m) =>
    e.set('t', operation(e.get(n), e.get(m)));
const toMacl =
  (operation: Operation): Template =>
  (e, n, m) =>
    e.set('macl', operation(e.get(n), e.get(m)));
const withByte =
  (operation: Operation): Template =>
  (e, _n, _m, op) =>
    e.set(0, operation(e.get(0), op & 0xff));
const cacheHelper =
  (helper: number, operand: number): Template =>
  (e, n) =>
    e.declineIf(ltS(call(helper, e.get(n), operand), 0));

/** Both values are worked out from the old Rn, Rm and T. */
const withT =
  (result: (a: Code, b: Code, t: Code) => Code, flag: (a: Code, b: Code, result: Code, t: Code) => Code): Template =>
  (e, n, m) => [
    e.x.set(result(e.get(n), e.get(m), e.get('t'))),
    e.set('t', flag(e.get(n), e.get(m), e.x.get, e.get('t'))),
    e.set(n, e.x.get),
  ];
const topBit = (a: Code): Code => shrU(a, 31);
const lowBit = (a: Code): Code => and(a, 1);
const borrows = (a: Code, b: Code, t: Code): Code => or(ltU(a, b), and(eq(a, b), t));
const shiftBy = (right: Operation): Template =>
  update((a, b) => select(ltS(b, 0), shrS(right(a, 1), xor(b, -1)), shl(a, b)));

const multiplyLong =
  (extend: (a: Code) => Code): Template =>
  (e, n, m) => [
    e.set('mach', i32.wrap(i64.shrU(i64.mul(extend(e.get(n)), extend(e.get(m))), i64.extendU(32)))),
    e.set('macl', mul(e.get(n), e.get(m))),
  ];

const divideStep: Template = (e, n, m) => {
  const [shifted, result] = [e.x, e.y];
  const subtracts = eq(e.get('q'), e.get('m'));
  const carries = select(subtracts, i32.gtU(result.get, shifted.get), ltU(result.get, shifted.get));
  return [
    shifted.set(or(shl(e.get(n), 1), e.get('t'))),
    result.set(select(subtracts, sub(shifted.get, e.get(m)), add(shifted.get, e.get(m)))),
    e.set('q', xor(xor(topBit(e.get(n)), carries), e.get('m'))),
    e.set('t', eq(e.get('q'), e.get('m'))),
    e.set(n, result.get),
  ];
};

const anyByteIsZero = (value: Code): Code => i32.ne(and(and(sub(value, 0x01010101), xor(value, -1)), 0x80808080), 0);

// prettier-ignore
export const integerTemplates = (): Record<string, Template>[] => [
  movesOf('b', 1),
  movesOf('w', 2),
  movesOf('l', 4),
  movesOfSpecial('c', 'SR', STATUS),
  movesOfSpecial('c', 'Rm_BANK', BANKED),
  movesOfSpecial('s', 'FPSCR', FPU_STATUS),
  ...Object.entries(PLAIN).flatMap(([kind, names]) => names.map((name) =>
    movesOfSpecial(kind, name.toUpperCase(), { get: (e) => e.get(name), set: (e) => e.set(name, e.x.get) }))),
  {
    'mov #imm,Rn':          (e, n, _, op) => e.set(n, immediate(op)),
    'mov Rm,Rn':            from((a) => a),
    'movt Rn':              (e, n) => e.set(n, e.get('t')),
    'mov.w @(disp,PC),Rn':  (e, n, _, op) => e.set(n, read(e, e.pc + 4 + (op & 0xff) * 2, 2)),
    'mov.l @(disp,PC),Rn':  (e, n, _, op) => e.set(n, read(e, longLiteral(e, op), 4)),
    'mova @(disp,PC),R0':   (e, _n, _m, op) => e.set(0, longLiteral(e, op)),
    'movca.l R0,@Rn':       (e, n) => write(e, e.get(n), 4, e.get(0)),
    'pref @Rn':             cacheHelper(Helper.PREFETCH, 0),
    'ocbi @Rn':             cacheHelper(Helper.MAINTAIN, 1),
    'ocbp @Rn':             cacheHelper(Helper.MAINTAIN, 1),
    'ocbwb @Rn':            cacheHelper(Helper.MAINTAIN, 0),

    'add Rm,Rn':       update(add),
    'add #imm,Rn':     (e, n, _, op) => step(e, n, immediate(op)),
    'addc Rm,Rn':      withT((a, b, t) => add(add(a, b), t), (a, _, sum, t) => borrows(sum, a, t)),
    'addv Rm,Rn':      withT((a, b) => add(a, b), (a, b, sum) => topBit(and(xor(a, sum), xor(b, sum)))),
    'sub Rm,Rn':       update(sub),
    'subc Rm,Rn':      withT((a, b, t) => sub(sub(a, b), t), (a, b, _, t) => borrows(a, b, t)),
    'subv Rm,Rn':      withT((a, b) => sub(a, b), (a, b, difference) => topBit(and(xor(a, b), xor(a, difference)))),
    'neg Rm,Rn':       from((a) => sub(0, a)),
    'negc Rm,Rn':      withT((_, b, t) => sub(sub(0, b), t), (_a, b, _, t) => borrows(0, b, t)),
    'dt Rn':           (e, n) => [step(e, n, -1), e.set('t', eqz(e.get(n)))],

    'cmp/eq #imm,R0':  (e, _n, _m, op) => e.set('t', eq(e.get(0), immediate(op))),
    'cmp/eq Rm,Rn':    test(eq),
    'cmp/hs Rm,Rn':    test(i32.geU),
    'cmp/hi Rm,Rn':    test(i32.gtU),
    'cmp/ge Rm,Rn':    test(i32.geS),
    'cmp/gt Rm,Rn':    test(i32.gtS),
    'cmp/pz Rn':       (e, n) => e.set('t', i32.geS(e.get(n), 0)),
    'cmp/pl Rn':       (e, n) => e.set('t', i32.gtS(e.get(n), 0)),
    'cmp/str Rm,Rn':   test((a, b) => anyByteIsZero(xor(a, b))),

    'div0s Rm,Rn':     (e, n, m) => [e.set('q', topBit(e.get(n))), e.set('m', topBit(e.get(m))), e.set('t', xor(e.get('q'), e.get('m')))],
    'div0u':           (e) => [e.set('q', 0), e.set('m', 0), e.set('t', 0)],
    'div1 Rm,Rn':      divideStep,
    'mul.l Rm,Rn':     toMacl(mul),
    'muls.w Rm,Rn':    toMacl((a, b) => mul(extend16(a), extend16(b))),
    'mulu.w Rm,Rn':    toMacl((a, b) => mul(and(a, 0xffff), and(b, 0xffff))),
    'dmuls.l Rm,Rn':   multiplyLong(i64.extendS),
    'dmulu.l Rm,Rn':   multiplyLong(i64.extendU),
    'clrmac':          (e) => [e.set('mach', 0), e.set('macl', 0)],

    'and Rm,Rn':       update(and),
    'or Rm,Rn':        update(or),
    'xor Rm,Rn':       update(xor),
    'not Rm,Rn':       from((a) => xor(a, -1)),
    'tst Rm,Rn':       test((a, b) => eqz(and(a, b))),
    'and #imm,R0':     withByte(and),
    'or #imm,R0':      withByte(or),
    'xor #imm,R0':     withByte(xor),
    'tst #imm,R0':     (e, _n, _m, op) => e.set('t', eqz(and(e.get(0), op & 0xff))),

    'shll Rn':         withT((a) => shl(a, 1), topBit),
    'shal Rn':         withT((a) => shl(a, 1), topBit),
    'rotl Rn':         withT((a) => i32.rotl(a, 1), topBit),
    'rotcl Rn':        withT((a, _, t) => or(shl(a, 1), t), topBit),
    'shlr Rn':         withT((a) => shrU(a, 1), lowBit),
    'shar Rn':         withT((a) => shrS(a, 1), lowBit),
    'rotr Rn':         withT((a) => i32.rotr(a, 1), lowBit),
    'rotcr Rn':        withT((a, _, t) => or(shrU(a, 1), shl(t, 31)), lowBit),
    'shll2 Rn':        (e, n) => e.set(n, shl(e.get(n), 2)),
    'shll8 Rn':        (e, n) => e.set(n, shl(e.get(n), 8)),
    'shll16 Rn':       (e, n) => e.set(n, shl(e.get(n), 16)),
    'shlr2 Rn':        (e, n) => e.set(n, shrU(e.get(n), 2)),
    'shlr8 Rn':        (e, n) => e.set(n, shrU(e.get(n), 8)),
    'shlr16 Rn':       (e, n) => e.set(n, shrU(e.get(n), 16)),
    'shad Rm,Rn':      shiftBy(shrS),
    'shld Rm,Rn':      shiftBy(shrU),

    'exts.b Rm,Rn':    from(extend8),
    'exts.w Rm,Rn':    from(extend16),
    'extu.b Rm,Rn':    from((a) => and(a, 0xff)),
    'extu.w Rm,Rn':    from((a) => and(a, 0xffff)),
    'swap.b Rm,Rn':    from((a) => or(or(and(a, ~0xffff), shl(and(a, 0xff), 8)), and(shrU(a, 8), 0xff))),
    'swap.w Rm,Rn':    from((a) => i32.rotl(a, 16)),
    'xtrct Rm,Rn':     update((a, b) => or(shl(b, 16), shrU(a, 16))),

    'nop':             () => [],
    'clrt':            (e) => e.set('t', 0),
    'sett':            (e) => e.set('t', 1),
    'clrs':            (e) => e.set('s', 0),
    'sets':            (e) => e.set('s', 1),
  },
];
