import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Op, Packet, Reg, type Disc } from '../../../hw/index.js';
import { pack, unpack } from '../../../hw/state/container.js';
import { dice } from '../../support/dice.js';
import { RUNS, same, stamped } from '../rig.js';
import { bytesOf, CD, discRig, DONE, GD_ROM, readPacket, userData, type DiscRig } from './rig.js';

const stored = (name: string) => readFileSync(new URL(`../state/states/${name}.bin`, import.meta.url));
const machineWith = (disc: Disc | undefined) =>
  discRig(disc, { ram: new Uint8Array(1 << 14), drive: { cacheSectors: 0 } });

/** Instants to save at, each with the check that the work goes on from there. */
const INSTANTS: Record<string, { reach(machine: DiscRig): void; resume(machine: DiscRig): void }> = {
  'mid-packet': {
    reach({ bus, ask, writeWords }) {
      ask(Packet.CD_PLAY, 1, ...bytesOf(600));
      bus.advance(1e9);
      bus.write8(Reg.COMMAND, Op.PACKET);
      writeWords(Uint8Array.of(Packet.REQ_STAT, 0, 4, 0));
    },
    resume({ writeWords, rest, state }) {
      writeWords(Uint8Array.of(4, 0, 0, 0, 0, 0, 0, 0));
      expect([[...rest()], state()]).toEqual([[1, ...bytesOf(675)], 0x83]);
    },
  },
  'mid-disc-dma': {
    reach({ bus, sendPacket, startDma, wait }) {
      sendPacket(readPacket(45007, 2), { dma: true });
      wait();
      startDma(4096, true);
      bus.advance(1024 * 80);
    },
    resume({ bus, ram, wait, dmaEnded }) {
      expect([bus.nextEvent(), wait(), dmaEnded()]).toEqual([3072 * 80, DONE, true]);
      expect(ram.slice(1024, 4096)).toEqual(userData(45007, 2).slice(1024));
    },
  },
};

function stateAt(instant: string) {
  const machine = machineWith(GD_ROM);
  INSTANTS[instant].reach(machine);
  return machine.bus.saveState();
}

describe.each(Object.keys(INSTANTS))('a state from %s', (instant) => {
  function resumeFrom(state: Uint8Array) {
    const machine = machineWith(GD_ROM);
    machine.bus.loadState(state);
    INSTANTS[instant].resume(machine);
  }

  test('goes on in another bus', () => resumeFrom(stateAt(instant)));
  // These files are what version 2 of the format wrote. Users hold such files, so never write them afresh.
  test('that version 2 wrote still loads', () => resumeFrom(stored(`v2-${instant}`)));
});

test('a state needs the disc that it was saved with', () => {
  const { bus } = machineWith(CD);
  expect(() => bus.loadState(stateAt('mid-packet'))).toThrow('it was saved with another disc in the drive');
  expect(() => bus.loadState(machineWith(undefined).bus.saveState())).toThrow('saved with no disc');
  bus.changeDisc(GD_ROM);
  bus.loadState(stateAt('mid-packet'));
});

test('a state of version 1 loads beside a disc, which is then as at power-on', () => {
  const { bus, readWords, drain, sense, readDisc } = discRig(CD);
  bus.loadState(stored('v1-mid-sector-read'));
  expect([readWords(156), drain().length]).toEqual([stamped(40, 1).slice(200), 512]);
  bus.write8(Reg.DEVICE, 0);
  expect([sense(), readDisc(3, 1)]).toEqual([0x062900, userData(3)]);
});

test('a state of version 1 in mid-packet goes on', () => {
  const { bus, writeWords, result } = discRig(undefined);
  bus.loadState(stored('v1-mid-packet'));
  writeWords(new Uint8Array(8));
  expect([result(), bus.read8(Reg.COUNT)]).toEqual([[0x41, 0x20], 3]);
});

/** Does something at random, mostly in the protocol's order, and returns what a driver would see of it. */
function act(
  { bus, sendPacket, readWords, writeWords, startDma, status, sense }: DiscRig,
  roll: ReturnType<typeof dice>,
) {
  const place = bytesOf(roll.pick([150, 445, 600, 1345, 45150, 46140, 46300, roll(1 << 24)]));
  const packet = [roll.pick([0x30, 0x30, ...Object.values(Packet)]), roll.pick([1, 3, 4, 7, 0x10, 0x20, roll(256)])];
  const seen = roll.pick<() => unknown>([
    () => sendPacket([...packet, ...place, 0, roll(16), 0, 0, 0, roll(6)], { dma: roll(2) === 0, limit: roll(5000) }),
    () => sendPacket([roll.pick([0x10, 0x11, 0x12, 0x13, 0x13, 0x14, 0x40]), roll(4), roll(12), 0, roll(40)]),
    () => bus.advance(roll.pick([bus.nextEvent() % 1e10 || 0, roll(1e5), roll(1e9)])),
    () => bus.advance(Math.min(bus.nextEvent(), 2e9)),
    () => {
      bus.write8(Reg.COMMAND, Op.NOP);
      bus.advance(1e5);
      sense();
      sendPacket(
        readPacket(
          ...roll.pick([
            [298, 4],
            [1195, 3, 0x10],
            [45000, 40],
          ] as [number, number][]),
        ),
        { dma: roll(3) > 0 },
      );
      bus.advance(roll(2e8));
    },
    () => readWords(roll.pick([1, 5, 300])),
    () => startDma(32 * (1 + roll(200)), true),
    () => roll.pick([() => writeWords(stamped(0, 1).subarray(0, 40)), () => bus.write32(Reg.GDEN, 0)])(),
    () => bus.write8(Reg.COMMAND, roll.pick([0, 0, 0, 8, 0x90, 0xa1, 0xec])),
    () => roll.pick([() => bus.openLid(), ...Array<() => void>(8).fill(() => bus.closeLid())])(),
  ])();
  return [seen, status(), bus.read8(Reg.LBA_LOW), bus.read32(Reg.GDLEND), bus.now];
}

test('a bus that is reloaded at every step does the same as one that is not', () => {
  const [plain, reloaded] = [machineWith(GD_ROM), machineWith(GD_ROM)];
  const [first, second] = [dice(2), dice(2)];
  for (let step = 0; step < 3 * RUNS; step++) {
    const state = reloaded.bus.saveState();
    new Uint8Array(reloaded.bus.memory).fill(0x55);
    reloaded.bus.loadState(state);
    expect(JSON.stringify(act(reloaded, second))).toBe(JSON.stringify(act(plain, first)));
  }
  expect([same(plain.ram, reloaded.ram), plain.bus.counters().dmaBytes > 0]).toEqual([true, true]);
});

test('a state with a right checksum and a wrong number of the drive is refused, or runs without a throw or a hang', () => {
  const roll = dice(3);
  const states = Object.keys(INSTANTS).map((instant) => unpack(stateAt(instant)));
  const names = [...states[0].keys()].filter((name) => /^(gdrom|master)\.|lid|owner/.test(name));
  const machine = machineWith(GD_ROM);
  const outcomes = new Set();
  for (let run = 0; run < 2 * RUNS; run++) {
    const value = Float64Array.of(roll.pick([0, 1, 2, 3, 5, 7, 255, 4095, 65535, 2 ** 24 - 1, Infinity]));
    try {
      machine.bus.loadState(pack(new Map(roll.pick(states)).set(roll.pick(names), new Uint8Array(value.buffer))));
    } catch (error) {
      outcomes.add((error as Error).name);
      continue;
    }
    outcomes.add('loaded');
    for (let step = 0; step < 3; step++) act(machine, roll);
    machine.wait();
  }
  expect(outcomes).toEqual(new Set(['loaded', 'SaveStateError']));
});
