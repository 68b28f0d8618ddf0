import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { memoryMedia, Op, RAM_BASE, Reg, type G1BusOptions } from '../../../hw/index.js';
import { pack, unpack } from '../../../hw/state/container.js';
import { BUSY, DATA_READY, MIB, OK, rig, RUNS, same, sectorsOf, stamped, UNREADABLE, type Rig } from '../rig.js';

/** Instants to save at, each with the check that the work goes on from there. RAM starts with `stamped(20, 3, 2)`. */
const INSTANTS: Record<string, { reach(machine: Rig): void; resume(machine: Rig): void }> = {
  'mid-sector-read': {
    reach({ bus, issue, wait, readWords }) {
      bus.inject({ kind: 'unreadable', lba: 42 });
      issue(Op.READ_SECTORS, 40, 3);
      wait();
      readWords(100);
    },
    resume({ status, intrq, readWords, drain, result, lba28 }) {
      expect([status(), intrq(), readWords(156)]).toEqual([DATA_READY, true, stamped(40, 1).slice(200)]);
      expect([drain(), result(), lba28()]).toEqual([stamped(41, 1), UNREADABLE, 42]);
    },
  },
  'mid-dma-write': {
    reach({ bus, write, issue, wait, startDma }) {
      write(5, stamped(5, 1, 1));
      bus.write32(Reg.IML4NRM, 1 << 14);
      issue(Op.WRITE_DMA_EXT, 20, 3);
      wait();
      startDma(1536, false);
      bus.advance(672 * 80);
    },
    resume({ bus, status, result, run, media }) {
      expect([bus.nextEvent(), bus.read32(Reg.GDSTARD), status()]).toEqual([864 * 80, RAM_BASE + 672, BUSY]);
      expect([result(), bus.irqLevel, run(Op.FLUSH_CACHE)]).toEqual([OK, 4, OK]);
      expect([sectorsOf(media, 5, 1), sectorsOf(media, 20, 3)]).toEqual([stamped(5, 1, 1), stamped(20, 3, 2)]);
      expect(bus.counters().commands).toEqual({ 'WRITE SECTORS': 1, 'WRITE DMA EXT': 1, 'FLUSH CACHE': 1 });
    },
  },
};

function machineAt(instant?: string, options?: Partial<G1BusOptions>) {
  const machine = rig({ ram: stamped(20, 3, 2), ...options });
  if (instant) INSTANTS[instant].reach(machine);
  return machine;
}

describe.each(Object.keys(INSTANTS))('a state from %s', (instant) => {
  function resumeFrom(state: Uint8Array) {
    const machine = machineAt();
    machine.bus.loadState(state);
    INSTANTS[instant].resume(machine);
  }

  test('goes on in another bus', () => resumeFrom(machineAt(instant).bus.saveState()));

  // These files are what version 1 of the format wrote. Users hold such files, so never write them afresh.
  test('that version 1 wrote still loads', () => {
    resumeFrom(readFileSync(new URL(`states/v1-${instant}.bin`, import.meta.url)));
  });
});

describe('a state is refused, and nothing changes,', () => {
  const saved = machineAt('mid-dma-write').bus.saveState();

  function expectRefused(states: unknown[], reason: RegExp, options?: Partial<G1BusOptions>) {
    const { bus } = machineAt('mid-sector-read', options);
    const before = new Uint8Array(bus.memory.slice(0));
    for (const state of states) expect(() => bus.loadState(state as Uint8Array)).toThrow(reason);
    expect(same(new Uint8Array(bus.memory), before)).toBe(true);
  }

  const places = Array.from(saved.keys()).filter((at) => at < 24 || at % 61 === 0 || at > saved.length - 8);

  test('if it is cut short', () => {
    expectRefused(
      places.map((at) => saved.subarray(0, at)),
      /truncated|not a save state/,
    );
  });

  test('if a bit has flipped', () => {
    expectRefused(
      places.map((at) => saved.with(at, saved[at] ^ 4)),
      /damaged|not a save state|version/,
    );
  });

  test('if it is something else', () => {
    expectRefused([stamped(0, 9), new Uint8Array(0)], /not a save state of this bus/);
    expectRefused([undefined, 'state', saved.buffer], /must be a Uint8Array/);
  });

  test('if it is of a later version', () =>
    expectRefused([saved.with(12, 3)], /version 3, and this library reads 1 to 2/));

  test.each<[Partial<G1BusOptions>, RegExp]>([
    [{ media: memoryMedia(2 * MIB) }, /sectors is 2048, here 4096/],
    [{ drive: 'lba28' }, /addressBits is 48, here 28/],
    [{ master: 'none' }, /another machine/],
    [{ drive: { cacheSectors: 1 } }, /2 cached sectors do not fit/],
    [{ readOnly: true }, /impossible on this machine/],
    [{ ram: new Uint8Array(512) }, /DMA transfer is impossible/],
  ])('if it is of another machine (%#)', (options, reason) => expectRefused([saved], reason, options));
});

test('a state with a right checksum and a wrong number is refused, or runs without a throw or a hang', () => {
  const states = Object.keys(INSTANTS).map((instant) => unpack(machineAt(instant).bus.saveState()));
  const numbers = [...states[0]].flatMap(([name, data]) => (name.includes('.') && data.length === 8 ? [name] : []));
  const values = fc.constantFrom(
    0,
    1,
    2,
    3,
    5,
    7,
    10,
    255,
    511,
    512,
    2047,
    65535,
    2 ** 25,
    2 ** 48,
    0.5,
    NaN,
    Infinity,
  );
  const machine = machineAt(undefined, { drive: { cacheSectors: 8 } });
  const outcomes = new Set();
  const property = fc.property(
    fc.constantFrom(...states),
    fc.constantFrom(...numbers),
    values,
    (state, name, value) => {
      const forged = pack(new Map(state).set(name, new Uint8Array(Float64Array.of(value).buffer)));
      try {
        machine.bus.loadState(forged);
      } catch (error) {
        outcomes.add((error as Error).name);
        return;
      }
      outcomes.add('loaded');
      machine.readWords(300);
      machine.wait();
      machine.run(Op.FLUSH_CACHE);
      machine.bus.loadState(machine.bus.saveState());
    },
  );
  fc.assert(property, { seed: 6, unbiased: true, numRuns: 4 * RUNS });
  expect(outcomes).toEqual(new Set(['loaded', 'SaveStateError']));
});

test('the format is as the manual describes it', () => {
  const state = Buffer.from(machineAt().bus.saveState());
  const entries = new Map<string, Buffer>();
  for (let at = 16; at < state.length - 4;) {
    const start = at + 1 + state[at] + 4;
    const end = start + state.readUInt32LE(start - 4);
    entries.set(state.toString('ascii', at + 1, start - 4), state.subarray(start, end));
    at = end;
  }
  expect([state.toString('ascii', 0, 12), state.readUInt32LE(12)]).toEqual(['DREAMDISK-G1', 2]);
  expect([entries.get('machine.sectors')!.readDoubleLE(), entries.get('dma.gdapro')!.readDoubleLE()]).toEqual([
    2048, 0x407f,
  ]);
  // A gzip stream ends with the CRC-32 of its contents and their length.
  expect(state.subarray(-4)).toEqual(gzipSync(state.subarray(0, -4)).subarray(-8, -4));
});
