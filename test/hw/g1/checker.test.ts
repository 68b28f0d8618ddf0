import { describe, expect, test } from 'vitest';
import {
  Op,
  Packet,
  RAM_BASE,
  Reg,
  type BusEvent,
  type G1BusOptions,
  type Rule,
  type Violation,
} from '../../../hw/index.js';
import { RULES } from '../../../hw/protocol/rules.js';
import { CD, readPacket } from '../gdrom/rig.js';
import { IDLE, rig, stamped, type Rig } from '../rig.js';

type Mistake = [rule: Rule, make: (machine: Rig) => unknown, drive?: G1BusOptions['drive']];

function requestMode({ bus, writeWords }: Rig) {
  bus.write8(Reg.DEVICE, 0);
  bus.write8(Reg.COMMAND, Op.PACKET);
  writeWords(Uint8Array.of(Packet.REQ_MODE, 0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0));
}

function leaveEngineToTheDisk({ bus, writeWords, startDma, wait, issue }: Rig) {
  bus.changeDisc(CD);
  bus.advance(Infinity);
  bus.write8(Reg.DEVICE, 0);
  bus.write8(Reg.FEATURES, 1);
  // The read fails, as the change of disc has not been told yet.
  bus.write8(Reg.COMMAND, Op.PACKET);
  writeWords(Uint8Array.of(...readPacket(0, 1), 0));
  startDma(2048, true);
  wait();
  issue(Op.READ_DMA, 0, 4);
}

const MISTAKES: Mistake[] = [
  ['command-while-busy', (m) => (m.issue(Op.IDENTIFY), m.bus.write8(Reg.COMMAND, Op.IDENTIFY))],
  ['command-while-busy', (m) => (m.run(Op.IDENTIFY), m.bus.write8(Reg.COMMAND, Op.FLUSH_CACHE))],
  ['write-while-busy', (m) => (m.issue(Op.IDENTIFY), m.bus.write8(Reg.FEATURES, 1))],
  ['write-while-busy', (m) => (m.run(Op.IDENTIFY), m.bus.write8(Reg.COUNT, 1))],
  ['select-during-transfer', (m) => (m.run(Op.READ_DMA, 0, 1), m.bus.write8(Reg.DEVICE, 0))],
  ['command-while-asleep', (m) => (m.run(Op.SLEEP), m.run(Op.IDENTIFY))],
  ['data-without-drq', (m) => m.readWords(256)],
  ['data-without-drq', (m) => (m.issue(Op.READ_SECTORS, 999, 1), m.readWords(256))],
  ['data-direction', (m) => (m.run(Op.IDENTIFY), m.writeWords(stamped(0, 1)))],
  ['data-direction', (m) => (m.run(Op.READ_DMA, 0, 1), m.readWords(1))],
  ['data-width', (m) => (m.run(Op.IDENTIFY), m.bus.read8(Reg.DATA), m.bus.read32(Reg.DATA))],
  ['ext-without-lba48', (m) => m.run(Op.FLUSH_CACHE_EXT), 'lba28'],
  ['lba-unsupported', (m) => m.read(0, 1), 'chs'],
  ['lba-bit-clear', (m) => m.issueChs(Op.READ_SECTORS_EXT, 0, 0, 1, 1)],
  ['dma-unsupported', (m) => m.run(Op.READ_DMA, 0, 1), 'cf'],
  ['multiple-not-set', (m) => m.run(Op.READ_MULTIPLE, 0, 1)],
  ['dma-not-enabled', (m) => (m.bus.write32(Reg.GDST, 1), expect(m.bus.read32(Reg.GDST)).toBe(0))],
  ['dma-while-running', (m) => (m.startDma(512, true), m.bus.write32(Reg.GDST, 1))],
  ['dma-while-running', (m) => (m.startDma(512, true), m.bus.write32(Reg.GDLEN, 32))],
  ['dma-alignment', (m) => m.bus.write32(Reg.GDSTAR, RAM_BASE + 4)],
  ['dma-length', (m) => m.startDma(500, true)],
  ['dma-length', (m) => (m.issue(Op.READ_DMA, 0, 1), m.startDma(1024, true))],
  ['dma-direction', (m) => (m.issue(Op.READ_DMA, 0, 1), m.startDma(512, false))],
  ['dma-window', (m) => (m.bus.write32(Reg.GDAPRO, 0x88437f00), m.startDma(512, true))],
  ['dma-address', (m) => m.startDma(512, true, RAM_BASE + 0x200000)],
  ['dma-protection-key', (m) => m.bus.write32(Reg.GDAPRO, 0x407f)],
  ['packet-to-disk', (m) => m.run(Op.PACKET)],
  ['disk-command-to-gdrom', (m) => (m.bus.write8(Reg.DEVICE, 0), m.bus.write8(Reg.COMMAND, Op.READ_SECTORS))],
  ['packet-stale-dma', (m) => (m.setFeature(3, 0x22), requestMode(m))],
  ['dma-other-device', leaveEngineToTheDisk],
  ['rom-during-dma', (m) => (m.startDma(512, true), m.bus.romAccessed(0xa0100020))],
  ['bus-locked', (m) => (m.bus.write32(Reg.BIOS_CHECK_END, 0x42fe), m.status())],
  ['unmapped-register', (m) => m.bus.read32(0xa05f7410)],
];

describe('the protocol checker', () => {
  test.each(MISTAKES)('reports %s once (%#)', (...[rule, make, drive]) => {
    const machine = rig({ drive });
    make(machine);
    machine.wait();
    expect([machine.rules, machine.bus.counters().violations]).toEqual([[rule], 1]);
  });

  test('has no rule without a case here', () => {
    expect(new Set(MISTAKES.map(([rule]) => rule))).toEqual(new Set(Object.keys(RULES)));
  });

  test('names the access and the time, says what to do, and drops the write', () => {
    const violations: Violation[] = [];
    const { bus, issue, drain } = rig({ onViolation: (violation) => violations.push(violation) });
    issue(Op.READ_SECTORS, 3, 1);
    bus.write8(0xa05f708c, 9);
    expect(violations).toEqual([
      {
        rule: 'write-while-busy',
        access: { kind: 'write', address: Reg.LBA_LOW, register: 'LBA_LOW', bits: 8, value: 9 },
        time: bus.now,
        message: `The write to LBA_LOW was lost, because the disk was busy with READ SECTORS. ${RULES['write-while-busy']}`,
      },
    ]);
    expect(drain()).toEqual(stamped(3, 1));
  });

  test('a listener that throws leaves the bus working', () => {
    const { bus, issue, startDma, wait, ram } = rig({ onViolation: ({ rule }) => expect.fail(rule) });
    issue(Op.READ_DMA, 3, 1);
    expect(() => startDma(500, true)).toThrow('dma-length');
    expect([wait(), bus.read32(Reg.GDST), ram.slice(0, 512)]).toEqual([IDLE, 0, stamped(3, 1)]);
  });
});

test('the event stream decodes a DMA read, and the counters sum it up', () => {
  const { bus, readDma, read } = rig();
  read(0, 1);
  bus.read8(Reg.STATUS);
  const events: BusEvent[] = [];
  bus.onEvent = (event) => events.push(event);
  readDma(1, 2);
  const end = events[0].time + 10_000 + 512 * 160;
  expect(events).toEqual([
    { type: 'command', time: expect.any(Number), name: 'READ DMA EXT', opcode: 0x25, device: 1, lba: 1, count: 2 },
    { type: 'dmaStart', time: events[0].time + 200, address: RAM_BASE, length: 1024, direction: 'read' },
    { type: 'commandEnd', time: end, name: 'READ DMA EXT', device: 1, status: IDLE, error: 0 },
    { type: 'dmaEnd', time: end, address: RAM_BASE, bytes: 1024, direction: 'read', outcome: 'done' },
    { type: 'interrupt', time: end, source: 'dmaEnd', asserted: true },
    { type: 'interrupt', time: end, source: 'ata', asserted: true },
  ]);
  expect(bus.counters()).toEqual({
    commands: { 'READ SECTORS': 1, 'READ DMA EXT': 1 },
    pioBytes: 512,
    dmaBytes: 1024,
    violations: 0,
  });
});

test.each<[number, (machine: Rig) => unknown, string]>([
  [Reg.STATUS, (m) => m.bus.write8(Reg.DEVICE, 0), 'the GD-ROM drive is selected, not the disk'],
  [Reg.ALT_STATUS, (m) => m.run(Op.READ_SECTORS, 9999, 1), 'READ SECTORS failed with IDNF'],
  [Reg.STATUS, (m) => (m.run(Op.IDENTIFY), m.readWords(6)), 'waits for 250 more words of IDENTIFY to be read'],
  [Reg.STATUS, (m) => (m.bus.inject({ kind: 'stuckBusy' }), m.run(Op.IDENTIFY)), 'stuck in IDENTIFY'],
  [Reg.STATUS, (m) => m.bus.write8(Reg.DEVICE_CONTROL, 4), 'SRST is still set'],
  [Reg.STATUS, (m) => m.issue(Op.IDENTIFY), 'may yet change'],
  [Reg.ISTNRM, (m) => m.run(Op.READ_DMA, 0, 1), 'the DMA engine is not running and GDEN is 0'],
  [Reg.GDST, (m) => (m.run(Op.READ_DMA, 0, 1), m.startDma(512, false)), 'GDDIR (0) points the other way'],
  [Reg.GDST, (m) => (m.run(Op.READ_DMA, 0, 1), m.startDma(1024, true), m.wait()), 'moved 512 of 1024 bytes'],
  [Reg.ISTEXT, (m) => m.bus.write8(Reg.DEVICE_CONTROL, 2), 'nIEN is set'],
  [Reg.GDLEN, () => {}, 'GDLEN changes only when it is written.'],
])('explainWait says why a poll is in vain (%#)', (address, setUp, reason) => {
  const machine = rig();
  setUp(machine);
  expect(machine.bus.explainWait(0xa0000000 + address)).toContain(reason);
});
