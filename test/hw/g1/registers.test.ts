import { expect, test } from 'vitest';
import { G1Bus, Irq, Op, Reg } from '../../../hw/index.js';
import { IDLE, rig } from '../rig.js';

const fresh = () => new G1Bus({ ram: new Uint8Array(0) });

test.each([
  [0x005f7404, 0, 0x1fffffe0],
  [0x005f7408, 0, 0x01ffffff],
  [0x005f740c, 0, 1],
  [0x005f7414, 0, 1],
  [0x005f7418, 0, 0],
  [0x005f7480, 0x1ff7, 0xffffffff],
  [0x005f7484, 0x1ff7, 0xffffffff],
  [0x005f7488, 0x1ff7, 0xffffffff],
  [0x005f748c, 0x1ff7, 0xffffffff],
  [0x005f7490, 0x0ff7, 0xffffffff],
  [0x005f7494, 0x0ff7, 0xffffffff],
  [0x005f74a0, 0xffff, 0xffffffff],
  [0x005f74a4, 0xffff, 0xffffffff],
  [0x005f74b0, 0, 0],
  [0x005f74b4, 1, 1],
  [0x005f74b8, 0x7f00, 0x7f00],
  [0x005f74e4, 0xff, 0xff],
  [0x005f74ec, 3, 3],
  [0x005f74f4, 0, 0],
  [0x005f74f8, 0, 0],
  [0x005f6900, 0, 0],
  [0x005f6904, 0, 0],
  [0x005f6908, 0, 0],
  ...[0x10, 0x14, 0x18, 0x20, 0x24, 0x28, 0x30, 0x34, 0x38].map((offset) => [0x005f6900 + offset, 0, 0xffffffff]),
])('the register at %i starts as %i and reads %i after all ones are written', (address, initial, written) => {
  const bus = fresh();
  expect(G1Bus.handles(address)).toBe(true);
  expect(bus.read32(address)).toBe(initial);
  bus.write32(address, 0xffffffff);
  expect(bus.read32(address)).toBe(written);
});

test('registers answer at every segment and at the mirror of area 0', () => {
  const { bus } = rig();
  for (const base of [0, 0x80000000, 0xa0000000, 0x02000000, 0xa2000000]) {
    expect(bus.read8(base + Reg.STATUS)).toBe(IDLE);
    expect(bus.read32((base + Reg.G1CRDYC) | 0)).toBe(1);
  }
  expect([0x005f7000, 0x005f7081, 0x005f740c + 4, 0x0c5f709c].some(G1Bus.handles)).toBe(false);
});

test('a narrow access reaches its own bytes of a 32-bit register', () => {
  const bus = fresh();
  bus.write32(Reg.IML4NRM, 0x11223344);
  bus.write8(Reg.IML4NRM + 1, 0xaa);
  bus.write16(Reg.IML4NRM + 2, 0xbbcc);
  expect([bus.read32(Reg.IML4NRM), bus.read16(Reg.IML4NRM), bus.read8(Reg.IML4NRM + 3)]).toEqual([
    0xbbccaa44, 0xaa44, 0xbb,
  ]);
});

test('the task file reads as ones from a relock until the BIOS check passes', () => {
  const { bus, rules } = rig();
  bus.write32(Reg.BIOS_CHECK_END, 0x42fe);
  bus.write8(Reg.COMMAND, Op.IDENTIFY);
  expect([bus.read32(Reg.BIOS_CHECK_STATE), bus.read8(Reg.STATUS), bus.read16(Reg.DATA)]).toEqual([0, 0xff, 0xffff]);
  bus.write32(Reg.BIOS_CHECK_END, 0x1fffff);
  expect([bus.read32(Reg.BIOS_CHECK_STATE), bus.read8(Reg.STATUS)]).toEqual([3, IDLE]);
  expect(rules).toEqual(['bus-locked']);
});

test('status bits set whatever the masks say, and the highest unmasked level wins', () => {
  const { bus, readDma } = rig();
  readDma(0, 1);
  expect([bus.read32(Reg.ISTNRM), bus.irqLevel]).toEqual([Irq.NRM_DMA_END + 2 ** 30, 0]);
  bus.write32(Reg.IML2NRM, Irq.NRM_DMA_END);
  expect(bus.irqLevel).toBe(2);
  bus.write32(Reg.IML6EXT, Irq.EXT_ATA);
  bus.write32(Reg.IML4NRM, Irq.NRM_DMA_END);
  expect(bus.irqLevel).toBe(6);
  bus.read8(Reg.STATUS);
  expect(bus.irqLevel).toBe(4);
  bus.write8(Reg.ISTNRM, 0xff);
  expect(bus.irqLevel).toBe(4);
  bus.write32(Reg.ISTNRM, Irq.NRM_DMA_END);
  expect([bus.read32(Reg.ISTNRM), bus.irqLevel]).toEqual([0, 0]);
});

test('touching the ROM raises an error only during a DMA, and bit 31 of ISTNRM sums the errors', () => {
  const { bus, startDma } = rig();
  bus.write32(Reg.IML4ERR, Irq.ERR_ROM_ACCESS);
  bus.romAccessed();
  expect(bus.read32(Reg.ISTERR)).toBe(0);
  startDma(512, true);
  bus.romAccessed();
  expect([bus.read32(Reg.ISTERR), bus.read32(Reg.ISTNRM), bus.irqLevel]).toEqual([1 << 14, 2 ** 31, 4]);
  bus.write32(Reg.ISTERR, 1 << 14);
  expect(bus.read32(Reg.ISTNRM)).toBe(0);
});
