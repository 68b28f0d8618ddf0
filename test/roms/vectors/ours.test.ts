import { describe, expect, test } from 'vitest';
import { G1Bus, Op, overlayMedia, RAM_BASE, Reg, type Disc, type G1BusOptions } from '../../../hw/index.js';
import { Mismatch, replay, type Hardware } from './runner.js';
import { hex, MACHINES, pattern, VECTORS, type Step, type Vector } from './vectors.js';

const WAIT_NS = 31e9;
const RAW_BYTES = 2352;
const SYNC = Buffer.from('00ffffffffffffffffffff00', 'hex');
const FORM_1 = Buffer.from('0000080000000800', 'hex');

function diskOptions(name: string): Partial<G1BusOptions> {
  if (name === 'none') return {};
  const { sectors, addressing, geometry, card } = MACHINES.disks[name];
  const read = (lba: number, count: number, into: Uint8Array) => into.set(pattern(lba * 512, count * 512));
  return {
    media: overlayMedia({ sectors: hex(sectors), read, write() {}, flush() {} }),
    drive: {
      base: card ? 'cf' : addressing,
      geometry: { cylinders: geometry[0], heads: geometry[1], sectors: geometry[2] },
    },
  };
}

function rawSector(fad: number, mode: string) {
  if (mode === 'audio') return pattern(fad * 0x1000, RAW_BYTES);
  const header = [fad / 4500, (fad / 75) % 60, fad % 75, mode === 'mode1' ? 1 : 2].map((part) =>
    hex(`${Math.floor(part)}`),
  );
  return Buffer.concat(
    [SYNC, Buffer.from(header), ...(mode === 'mode2' ? [FORM_1] : []), pattern(fad * 0x1000, 2048)],
    RAW_BYTES,
  );
}

function discOf(name: string): Disc | undefined {
  if (name === 'none') return undefined;
  const { format, tracks, unreadable = '0' } = MACHINES.discs[name];
  return {
    format,
    tracks: tracks.map(({ number, session, fad, sectors, mode }: Step) => ({
      ...{ number, session, mode, lba: hex(fad) - 150, sectors: hex(sectors), sectorSize: RAW_BYTES },
      read(index: number, into: Uint8Array) {
        for (let at = 0, next = hex(fad) + index; at < into.length; at += RAW_BYTES, next++) {
          if (next === hex(unreadable)) throw new Error('a scratch');
          into.set(rawSector(next, mode), at);
        }
      },
    })),
  };
}

function hardwareFor(vector: Vector): Hardware {
  const ram = new Uint8Array(4 << 20);
  const bus = new G1Bus({ ram, disc: discOf(vector.disc), ...diskOptions(vector.disk) });
  const { unreadable, unwritable } = MACHINES.disks[vector.disk] ?? {};
  if (unreadable) bus.inject({ kind: 'unreadable', lba: hex(unreadable) });
  if (unwritable) bus.inject({ kind: 'writeError', lba: hex(unwritable) });
  return {
    read: (address, bits, times) => Array.from({ length: times }, () => bus[`read${bits as 8}`](address)),
    write: (address, bits, values) => values.forEach((value) => bus[`write${bits as 8}`](address, value)),
    pause: (microseconds) => bus.advance(1000 * microseconds),
    // Each step is a tenth longer than the last.
    idle: (polls) => (bus.advance(1000 * 1.1 ** polls), 10_000 * 1.1 ** polls < WAIT_NS),
    intrq: () => (bus.read32(Reg.ISTEXT) & 1) !== 0,
    readRam: (address, length) => ram.subarray(address - RAM_BASE, address - RAM_BASE + length),
    writeRam: (address, bytes) => ram.set(bytes, address - RAM_BASE),
    lid: (isOpen) => (isOpen ? bus.openLid() : bus.closeLid()),
  };
}

describe.for([...new Set(VECTORS.map(({ file }) => file))])('%s', (name) => {
  const cases = VECTORS.filter(({ file }) => file === name).map((vector) => [vector.name, vector] as const);
  test.for(cases)('%s', ([, vector]) => replay(vector, hardwareFor(vector)));
});

test('every opcode and every packet command has a case', () => {
  const steps = VECTORS.flatMap((vector) => vector.steps);
  const opcodes = steps.map((step) => hex(step.command ?? (step.write === 'COMMAND' ? step.value : '')));
  expect(Object.entries(Op).filter(([, opcode]) => !opcodes.includes(opcode))).toEqual([]);
  const packets = new Set(steps.flatMap(({ packet }) => packet?.slice(0, 2) ?? []));
  expect([...packets].sort().join(' ')).toBe('00 10 11 12 13 14 15 16 20 21 22 30 31 40 70 71 FF');
});

test('every case has a name of its own, a source and a grade', () => {
  expect(new Set(VECTORS.map(({ file, name }) => file + name)).size).toBe(VECTORS.length);
  expect(VECTORS.filter(({ source, sure }) => !source || !/^(hardware|emulators|practice)$/.test(sure))).toEqual([]);
});

test.for<Step>([
  { read: 'STATUS', mask: '80', equals: ['80'] },
  { wait: 'GDST', equals: '1' },
  { intrq: true },
  { readData: ['?0??'] },
  { ram: '0C000000', equals: [{ word: '0100', mask: '0100' }] },
  { ram: '0C000000', equals: [{ pattern: '0', bytes: 9 }] },
  { status: '01' },
  { reply: [{ bytes: 2 }] },
])('the runner fails %j on an idle bus', async (step) => {
  const vector = { ...VECTORS[0], steps: [step] };
  await expect(replay(vector, hardwareFor(vector))).rejects.toThrow(Mismatch);
});
