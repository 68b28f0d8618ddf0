// The translator against the interpreter, on random code amid random interrupts, DMA, breakpoints and restores.
import { expect, test } from 'vitest';
import { type Cpu, createCpu } from '../../../hw/sh4/cpu.js';
import { Fpscr } from '../../../hw/sh4/state/registers.js';
import { Stop } from '../../../hw/sh4/stop.js';
import { type Dice, dice } from '../../support/dice.js';
import { CODE, DATA, poke, VECTORS } from './bare-cpu.js';
import {
  encode,
  instructionsWhere,
  opcodeOf,
  POINTERS,
  randomFloats,
  randomOperands,
  randomWord,
} from './random-code.js';

const SLICES = 60;
const BUFFER = DATA & 0x1fffffff;
const VIDEO = 0x05000000;
const DEVICE = 0xa0700000;

const isSystem = /SR$|VBR$|GBR$|SPC$|BANK$|FPSCR$|sleep|^fschg/;
const PLAIN = instructionsWhere(
  (syntax, { fpu, delayed }) => !fpu && !delayed && !/label|trapa|@|sleep/.test(syntax) && !isSystem.test(syntax),
);
const MEMORY = instructionsWhere((syntax, { delayed }) => !delayed && syntax.includes('@') && !isSystem.test(syntax));
const FLOAT = instructionsWhere((syntax, { fpu }) => fpu && !syntax.includes('@') && !isSystem.test(syntax));
const SYSTEM = instructionsWhere((syntax) => isSystem.test(syntax) && !/VBR|sleep/.test(syntax));
/** R13 holds an address, and R14 a distance. */
const COMPUTED = [
  ['rts'],
  ['jsr @Rn', { n: 13 }],
  ['jmp @Rn', { n: 13 }],
  ['bsrf Rn', { n: 14 }],
  ['braf Rn', { n: 14 }],
] as [string, { n: number }?][];

const CACHE = instructionsWhere((syntax) => /^(ocb|pref)/.test(syntax));
const MOVES = instructionsWhere((syntax) => /^mov.[bwl] (@Rm,|Rm,@Rn)/.test(syntax));

/** `reach` is how many places in each buffer the pointers take. Short loops on a few lines try the cache hardest. */
const KINDS = {
  'all instructions': { seeds: 2, length: 80, reach: 40, events: 1, mix: [PLAIN, PLAIN, MEMORY] },
  'floating point': { seeds: 2, length: 40, reach: 40, events: 1, mix: [PLAIN, MEMORY, ...Array(6).fill(FLOAT)] },
  'the cache': { seeds: 12, length: 9, reach: 6, events: 4, mix: [MOVES, MOVES, MOVES, CACHE] },
};
type Kind = (typeof KINDS)[keyof typeof KINDS];

function randomProgram(roll: Dice, { length, mix }: Kind) {
  return Array.from({ length }, (_, at) => {
    if (at >= length - 2) return at === length - 2 ? opcodeOf('bra label', { d: -length }) : opcodeOf('nop');
    const d = (roll(4) ? Math.min(length - 2, at + 2 + roll(8)) : roll(length - 2)) - at - 2;
    if (roll(9) === 0)
      return opcodeOf(roll.pick(['bt', 'bf', 'bt/s', 'bf/s', 'bt', 'bf', 'bra', 'bsr']) + ' label', { d });
    if (roll(60) === 0) return opcodeOf(...roll.pick(COMPUTED));
    const [pattern, syntax] = roll.pick(roll(60) ? roll.pick(mix) : SYSTEM);
    return encode(pattern, randomOperands(roll, syntax));
  });
}

/** Everything that a program or its host could tell about the machine. */
function fingerprint(cpu: Cpu) {
  const { memory } = cpu;
  let hash = 0;
  const mix = (word: number) => (hash = (Math.imul(hash, 0x01000193) + word + (hash >>> 15)) | 0);
  for (let entry = 0; entry < 512; entry++) mix(memory.cache.readAddressArray(entry * 32));
  const [memories, ...onChip] = memory.contents();
  for (const start of [0x10000, 0x20000, 0x24000, 1 << 24]) memories.subarray(start / 4, start / 4 + 512).forEach(mix);
  for (const words of onChip) words.subarray(0, 256).forEach(mix);
  return `${cpu.executed} ${cpu.snapshot().join()} ${hash}`;
}

function machine(translate: 'eagerly' | false) {
  const log: string[] = [];
  const note = (what: string) => void log.push(`${what} at ${cpu.pc.toString(16)} after ${cpu.executed}`);
  const cpu: Cpu = createCpu({ translate, report: (_rule, _access, message) => note(message) });
  const { memory } = cpu;
  memory.map(VIDEO, memory.addMemory(1 << 20));
  memory.devices.push({
    read: (address) => (note(`read ${address}`), cpu.shorten(3), cpu.executed),
    write: (address, _width, value) => (note(`write ${address} ${value}`), true),
  });
  if (!translate) memory.observer = () => {}; // so that the reference takes no short cut round the cache either
  cpu.vbr = VECTORS;
  // An exception skips its instruction; an interrupt just returns.
  const returns = [opcodeOf('rte'), opcodeOf('nop')];
  const skips = [
    opcodeOf('stc SPC,Rn', { n: 1 }),
    opcodeOf('add #imm,Rn', { n: 1, i: 2 }),
    opcodeOf('ldc Rn,SPC', { n: 1 }),
  ];
  poke(cpu, VECTORS + 0x100, [...skips, ...returns]);
  poke(cpu, VECTORS + 0x600, returns);
  cpu.onFault = ({ message }) => (note(message), cpu.pause());
  const blank = cpu.save();

  function play(seed: number, kind: Kind) {
    const roll = dice(seed);
    log.length = 0;
    cpu.restore(blank);
    poke(cpu, CODE, randomProgram(roll, kind));
    const mode = roll.pick([0, 0, Fpscr.PR, Fpscr.PR, Fpscr.SZ]) | roll(2) | (roll(2) * Fpscr.DN);
    const somewhere = () => CODE + 2 * roll(kind.length - 2);
    const inRam = () =>
      (BUFFER + roll.pick([0, 0x4000, 0x2004000]) + 8 * roll(kind.reach)) |
      roll.pick([1 << 31, 1 << 31, 1 << 31, 0, 0xa0000000]);
    const elsewhere = () =>
      roll.pick([0xe0020000, 0xe0020020, 0x7c000000, 0x7e002000, VIDEO, DEVICE, CODE, BUFFER + 1]) + 8 * roll(16);
    const undo: (() => void)[] = [];
    let filled = 0;
    const events = [
      () => (memory.cacheControl = roll.pick([0x105, 0x105, 0x10d, 0x103, 0x125, 0x1a5, 0x185, 0])),
      () => memory.queueAreas.fill(roll.pick([0x0c, 0x04, 0x10])),
      () => memory.cache.dmaStartsFilling(roll(5) ? BUFFER + 32 * roll(4) : CODE & 0x1fffffff, 128, () => filled),
      () => (filled = 32 * roll(5)),
      () => memory.cache.dmaEnded(128),
      () => memory.cache.dmaEnded(128),
      () => memory.cache.beforeDmaReads(BUFFER, 256, { kind: 'write', address: DEVICE, register: 'START', bits: 32 }),
      () => undo.push(cpu.breakAt(somewhere(), () => (note('breakpoint'), cpu.executed % 3 === 0))),
      () => undo.push(memory.watch(inRam(), 8, roll.pick(['read', 'write']), (address) => note(`watched ${address}`))),
      () => cpu.accepts(9) && cpu.interrupt(0x400),
      () => (cpu.fpscr ^= roll.pick([Fpscr.PR, Fpscr.SZ, 1, Fpscr.FR, roll(32) << Fpscr.ENABLE_SHIFT])),
      () => (cpu.sr ^= roll.pick([0x8000, 0x40000000, 0x20000000, 2])),
    ];
    for (let slice = 0; slice < SLICES; slice++) {
      Object.assign(cpu, {
        sr: 0x40000000 | (roll(16) << 4),
        fpscr: mode,
        gbr: inRam(),
        pr: somewhere(),
        waitingPriority: roll(17),
      });
      if (roll(2) || cpu.pc >>> 8 !== CODE >>> 8) cpu.pc = somewhere();
      cpu.r.set([8 * roll(8), ...Array.from({ length: 9 }, () => randomWord(roll))]);
      for (const pointer of POINTERS) cpu.r[pointer] = roll(6) ? inRam() : elsewhere();
      cpu.r.set([CODE + 16 * roll(2), 2 * roll(3)], 13);
      randomFloats(roll, (mode & Fpscr.PR) !== 0, 20).forEach((bits, index) => cpu.setFloatBits(index, bits));
      for (let count = roll(kind.events + 1); count > 0; count--) roll.pick(events)();
      try {
        for (let runs = 0; runs < 4; runs++) cpu.run(roll.pick([1, 40, 150, 400]));
      } catch (error) {
        if (!(error instanceof Stop)) throw error;
        note(error.message);
      }
      log.push(fingerprint(cpu));
      for (const remove of undo.splice(0)) remove();
    }
    return log;
  }
  return { cpu, play };
}

const [interpreter, translator] = [machine(false), machine('eagerly')];

test.for(Object.entries(KINDS))('random programs for %s run translated just as they do interpreted', ([, kind]) => {
  const before = translator.cpu.translated;
  let executed = 0;
  for (let seed = 1; seed <= Number(process.env.SEEDS ?? kind.seeds); seed++) {
    const [expected, actual] = [interpreter.play(seed, kind), translator.play(seed, kind)];
    const first = expected.findIndex((line, index) => line !== actual[index]);
    expect(actual[first], `seed ${seed}`).toBe(expected[first]);
    executed += interpreter.cpu.executed;
  }
  expect(translator.cpu.translated - before).toBeGreaterThan(executed / 5);
});
