import fc from 'fast-check';
import { expect, test } from 'vitest';
import { memoryMedia, Op, RAM_BASE, Reg, type BusEvent, type Fault, type G1BusOptions } from '../../../hw/index.js';
import { rig, RUNS, same, STAMPED_DISK, type Rig } from '../rig.js';

const SECTORS = 300;
const RAM_BYTES = 0x18000;
const GUARD = 64;

const drives = fc.constantFrom<Partial<G1BusOptions>>(
  {},
  { drive: { cacheSectors: 6 } },
  { drive: { cacheSectors: 0, finishDmaOnError: true } },
  { drive: { base: 'cf', dma: true } },
  { drive: 'chs' },
  { drive: 'lba28', instant: true },
  { readOnly: true, master: 'none' },
);

const nat = (max: number) => fc.noBias(fc.nat(max));
const count = fc.oneof({ arbitrary: fc.integer({ min: 1, max: 5 }), weight: 6 }, { arbitrary: nat(180), weight: 1 });
const register = fc.constantFrom(...Object.values(Reg).filter((address) => address !== Reg.BIOS_CHECK_END));
const taskFile = fc.constantFrom(...Object.values(Reg).slice(0, 12));
const address = fc.oneof(register, taskFile, taskFile, fc.integer({ min: 0x005f6900, max: 0x005f74ff }));
const value = fc.oneof(nat(4), nat(0xff), fc.integer(), fc.constantFrom(...Object.values(Op), 0x8843407f, 0x1fffff));
const bits = fc.constantFrom(8, 16, 32);
const fault = fc.oneof(
  fc.record({ kind: fc.constantFrom('unreadable', 'writeError'), lba: nat(40), count: fc.integer({ min: 1, max: 3 }) }),
  fc.record({ kind: fc.constantFrom('stuckBusy', 'dmaError', 'dmaOverrun'), after: nat(3) }),
);

// Raw accesses alone seldom get a transfer going, so whole commands are mixed in.
const ACTIONS = {
  read: (m: Rig, at: number, width: 8 | 16 | 32) => m.bus[`read${width}`](at),
  write: (m: Rig, at: number, width: 8 | 16 | 32, data: number) => m.bus[`write${width}`](at, data),
  issue: (m: Rig, opcode: number, lba: number, sectors: number) => m.issue(opcode, lba, sectors),
  chs: (m: Rig, opcode: number, head: number, sector: number, sectors: number) =>
    m.issueChs(opcode, 0, head, sector, sectors),
  pio(m: Rig, opcode: number, lba: number, sectors: number) {
    ACTIONS.recover(m);
    m.run(opcode, lba, sectors);
  },
  dma(m: Rig, reads: boolean, lba: number, sectors: number, shortBy: number) {
    ACTIONS.recover(m);
    m.issue(reads ? Op.READ_DMA : Op.WRITE_DMA, lba, sectors);
    m.startDma(sectors * 512 - shortBy * 32, reads, RAM_BASE + lba * 32);
    m.bus.advance(Math.min(m.bus.nextEvent(), 2e7));
  },
  start: (m: Rig, length: number, reads: boolean, offset: number) => m.startDma(length, reads, RAM_BASE + offset),
  words: (m: Rig, words: number) => Buffer.from(m.readWords(words)).toString('base64'),
  send: (m: Rig, words: number) => m.writeWords(STAMPED_DISK.subarray(words, 3 * words)),
  feature: (m: Rig, feature: number, mode: number) => m.setFeature(feature, mode),
  advance: (m: Rig, ns: number) => m.bus.advance(ns),
  wait: (m: Rig) => m.wait(),
  inject: (m: Rig, what: Fault) => m.bus.inject(what),
  cut: (m: Rig) => (m.bus.powerCut(), m.prepare()),
  recover: (m: Rig) => (m.bus.write32(Reg.GDEN, 0), m.reset(), m.prepare()),
};

type Step = [keyof typeof ACTIONS, ...unknown[]];
const step = (weight: number, name: Step[0], ...args: fc.Arbitrary<unknown>[]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(name), ...args) as fc.Arbitrary<Step>,
});
const opcode = fc.constantFrom(...Object.values(Op));
const lba = fc.oneof(nat(40), nat(SECTORS + 20));
const steps = fc.array(
  fc.oneof(
    step(5, 'read', address, bits),
    step(6, 'write', address, bits, value),
    step(5, 'issue', opcode, lba, count),
    step(2, 'chs', fc.constantFrom(0x20, 0x30, 0x91, 0xc8), nat(15), nat(20), count),
    step(4, 'pio', fc.constantFrom(0x20, 0x30, 0x30, 0xc6, 0xc4, 0xc5, 0xe7), lba, count),
    step(5, 'dma', fc.boolean(), lba, count, fc.oneof(fc.constant(0), nat(15))),
    step(
      2,
      'start',
      nat(3000),
      fc.boolean(),
      fc.oneof(nat(999), fc.integer({ min: RAM_BYTES - 999, max: RAM_BYTES + 99 })),
    ),
    step(4, 'words', nat(400)),
    step(5, 'send', nat(400)),
    step(1, 'feature', fc.constantFrom(0x01, 0x02, 0x03, 0x82, 0xcc), fc.constantFrom(0x20, 0x22)),
    step(8, 'advance', fc.oneof(nat(9999), nat(150_000), nat(9e6))),
    step(3, 'wait'),
    step(1, 'inject', fault),
    step(1, 'cut'),
  ),
  { minLength: 20, maxLength: 70, size: 'max' },
);

const perform = (machine: Rig, [name, ...args]: Step) =>
  (ACTIONS[name] as (...args: unknown[]) => unknown)(machine, ...args);

function machineWith(options: Partial<G1BusOptions>) {
  const guarded = STAMPED_DISK.slice(-RAM_BYTES - 2 * GUARD);
  const disk = STAMPED_DISK.slice(0, SECTORS * 512);
  const events: BusEvent[] = [];
  const all = {
    ...options,
    ram: guarded.subarray(GUARD, -GUARD),
    media: memoryMedia(disk),
    onEvent: (event: BusEvent) => events.push(event),
  };
  return { ...rig(all), guarded, disk, events, options: all };
}

type Machine = ReturnType<typeof machineWith>;

function expectAlike(a: Machine, b: Machine) {
  expect(JSON.stringify(a.events)).toBe(JSON.stringify(b.events));
  expect([same(a.ram, b.ram), same(a.disk, b.disk), same(a.bus.saveState(), b.bus.saveState())]).toEqual([
    true,
    true,
    true,
  ]);
}

test('no sequence of accesses throws, hangs, touches memory outside RAM or asks the media for a wrong range', () => {
  const property = fc.property(fc.oneof(drives, fc.constant(undefined)), steps, (options, list) => {
    const machine = machineWith(options ?? {});
    const driven = options ? machine : rig({ media: undefined, ram: machine.ram });
    for (const next of list) {
      perform(driven, next);
      // Our media refuse a range outside themselves.
      if (driven.bus.mediaError) throw new Error(driven.bus.mediaError);
      for (const at of [Reg.STATUS, Reg.GDST, Reg.ISTEXT]) driven.bus.explainWait(at);
    }
    driven.wait();
    const untouched = STAMPED_DISK.subarray(-RAM_BYTES - 2 * GUARD);
    expect(driven.bus.nextEvent()).toBe(Infinity);
    expect(same(machine.guarded.subarray(0, GUARD), untouched.subarray(0, GUARD))).toBe(true);
    expect(same(machine.guarded.subarray(-GUARD), untouched.subarray(-GUARD))).toBe(true);
    if (options?.readOnly) expect(same(machine.disk, STAMPED_DISK.subarray(0, SECTORS * 512))).toBe(true);
  });
  fc.assert(property, { seed: 2, numRuns: 2 * RUNS });
});

test('saving, wiping the state and restoring it at every step changes nothing that follows', () => {
  const property = fc.property(drives, steps, (options, list) => {
    const [plain, restored] = [machineWith(options), machineWith(options)];
    // The wipe reaches the records, the tables, the buffer and the start of the cache.
    const memory = new Uint8Array(restored.bus.memory).subarray(0, 200_000);
    for (const next of list) {
      const saved = restored.bus.saveState();
      memory.fill(0xa5);
      restored.bus.loadState(saved);
      expect(perform(restored, next)).toEqual(perform(plain, next));
    }
    expectAlike(plain, restored);
  });
  fc.assert(property, { seed: 3, numRuns: RUNS / 2 });
});

test('how time is sliced changes nothing', () => {
  const property = fc.property(drives, steps, fc.integer({ min: 2, max: 60 }), (options, list, slices) => {
    const [whole, sliced] = [machineWith(options), machineWith(options)];
    const advance = sliced.bus.advance.bind(sliced.bus);
    sliced.bus.advance = (ns) => {
      while (ns === Infinity && sliced.bus.nextEvent() < Infinity) sliced.bus.advance(sliced.bus.nextEvent());
      if (ns === Infinity) return;
      for (let slice = 0; slice < slices; slice++) advance(Math.floor(ns / slices));
      advance(ns % slices);
    };
    for (const next of list) expect(perform(sliced, next)).toEqual(perform(whole, next));
    expectAlike(whole, sliced);
  });
  fc.assert(property, { seed: 4, numRuns: RUNS });
});

test('two buses on one memory act as one', () => {
  const property = fc.property(drives, steps, (options, list) => {
    const [single, first] = [machineWith(options), machineWith({ ...options, shared: true })];
    const second = rig({ ...first.options, attach: first.bus.memory });
    list.forEach((next, index) => expect(perform(index % 2 ? first : second, next)).toEqual(perform(single, next)));
    expectAlike(single, first);
  });
  fc.assert(property, { seed: 5, numRuns: RUNS / 2 });
});
