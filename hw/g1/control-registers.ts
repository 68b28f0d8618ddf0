/** The 32-bit registers of the G1 controller and of Holly's interrupt controller. */
import type { DmaEngine } from './dma.js';
import type { Holly } from './holly.js';
import { DMA_UNIT, hex, Reg, registerName } from '../protocol/registers.js';
import { readAccess, writeAccess, type Bits, type Reporter } from '../device/reporter.js';
import { BiosCheck, type BusState, type DmaState } from '../state/layout.js';

export interface Controller {
  readonly bus: BusState;
  readonly dma: DmaState;
  readonly engine: DmaEngine;
  readonly holly: Holly;
  readonly reporter: Reporter;
}

interface Register {
  read(controller: Controller): number;
  write?(controller: Controller, value: number, bits: Bits): void;
  /** Only the ones written have an effect, so a narrow write must not be filled up with the present value. */
  readonly actsOnOnes?: boolean;
}

const PROTECTION_KEY = 0x8843;
const RETAIL_CONSOLE = 0x00;
/** The ends of the boot ROM ranges whose check unlocks the bus: the retail BIOS, and custom ones. */
const PASSING_CHECK_ENDS = [0x1fffff, 0x3ff];

function stored(field: Exclude<keyof BusState, 'cells'>, mask = 0xffffffff): Register {
  return {
    read: ({ bus }) => bus[field],
    write({ bus }, value) {
      bus[field] = (value & mask) >>> 0;
    },
  };
}

function checkStopped({ dma, reporter }: Controller, address: number, bits: Bits, value: number): void {
  if (!dma.gdst) return;
  const fact = `${registerName(address)} was written during a transfer, which goes on with the old value`;
  reporter.violation('dma-while-running', writeAccess(address, bits, value), fact);
}

const REGISTERS: Partial<Record<keyof typeof Reg, Register>> = {
  GDSTAR: {
    read: ({ dma }) => dma.gdstar,
    write(controller, value, bits) {
      checkStopped(controller, Reg.GDSTAR, bits, value);
      controller.dma.gdstar = value & 0x1fffffe0;
      if (value % DMA_UNIT === 0) return;
      const fact = `GDSTAR drops the low five bits of ${hex(value, 8)}`;
      controller.reporter.violation('dma-alignment', writeAccess(Reg.GDSTAR, bits, value), fact);
    },
  },
  GDLEN: {
    read: ({ dma }) => dma.gdlen,
    write(controller, value, bits) {
      checkStopped(controller, Reg.GDLEN, bits, value);
      controller.dma.gdlen = value & 0x01ffffff;
    },
  },
  GDDIR: {
    read: ({ dma }) => dma.gddir,
    write(controller, value, bits) {
      checkStopped(controller, Reg.GDDIR, bits, value);
      controller.dma.gddir = value & 1;
    },
  },
  GDEN: {
    read: ({ dma }) => dma.gden,
    write({ dma, engine }, value) {
      dma.gden = value & 1;
      if (!dma.gden) engine.abort();
    },
  },
  GDST: {
    actsOnOnes: true,
    read: ({ dma }) => dma.gdst,
    write({ engine }, value) {
      if (value & 1) engine.start();
    },
  },
  GDAPRO: {
    read: ({ dma }) => dma.gdapro,
    write({ dma, reporter }, value, bits) {
      if (value >>> 16 === PROTECTION_KEY) dma.gdapro = value & 0x7f7f;
      else reporter.violation('dma-protection-key', writeAccess(Reg.GDAPRO, bits, value), 'GDAPRO ignored the write');
    },
  },
  GDSTARD: { read: ({ dma }) => dma.address + dma.moved },
  GDLEND: { read: ({ dma }) => dma.moved & 0x01ffffe0 },

  G1RRC: stored('g1rrc'),
  G1RWC: stored('g1rwc'),
  G1FRC: stored('g1frc'),
  G1FWC: stored('g1fwc'),
  G1CRC: stored('g1crc'),
  G1CWC: stored('g1cwc'),
  G1GDRC: stored('g1gdrc'),
  G1GDWC: stored('g1gdwc'),
  G1CRDYC: stored('g1crdyc', 1),
  G1SYSM: { read: () => RETAIL_CONSOLE },
  BIOS_CHECK_END: {
    read: () => 0xff,
    // The boot ROM is the host's, so its reads are not seen here: a check that can pass does so at once.
    write({ bus }, value) {
      bus.biosCheck = PASSING_CHECK_ENDS.includes(value) ? BiosCheck.Passed : BiosCheck.Running;
      bus.dataMisused = 0;
    },
  },
  BIOS_CHECK_STATE: { read: ({ bus }) => bus.biosCheck },

  ISTNRM: {
    actsOnOnes: true,
    read: ({ holly }) => holly.normalStatus,
    write({ bus }, value) {
      bus.istnrm &= ~value;
    },
  },
  ISTEXT: { read: ({ bus }) => bus.istext },
  ISTERR: {
    actsOnOnes: true,
    read: ({ bus }) => bus.isterr,
    write({ bus }, value) {
      bus.isterr = (bus.isterr & ~value) >>> 0;
    },
  },
  IML2NRM: stored('iml2nrm'),
  IML2EXT: stored('iml2ext'),
  IML2ERR: stored('iml2err'),
  IML4NRM: stored('iml4nrm'),
  IML4EXT: stored('iml4ext'),
  IML4ERR: stored('iml4err'),
  IML6NRM: stored('iml6nrm'),
  IML6EXT: stored('iml6ext'),
  IML6ERR: stored('iml6err'),
};

const FIRST = Reg.ISTNRM;
const BY_SLOT = new Array<Register | undefined>((Reg.GDLEND - FIRST) / 4 + 1).fill(undefined);
for (const [name, register] of Object.entries(REGISTERS)) {
  BY_SLOT[(Reg[name as keyof typeof Reg] - FIRST) / 4] = register;
}

function registerAt(address: number): Register | undefined {
  return address >= FIRST && address < Reg.GDLEND + 4 ? BY_SLOT[(address - FIRST) >> 2] : undefined;
}

export function isControlRegister(address: number): boolean {
  return registerAt(address) !== undefined;
}

/** The caller cuts the result to `bits`. */
export function readControl(controller: Controller, address: number, bits: Bits): number {
  const register = registerAt(address);
  if (register) return register.read(controller) >>> ((address & 3) * 8);
  const fact = `There is no register to read at ${hex(address, 8)}`;
  controller.reporter.violation('unmapped-register', readAccess(address, bits), fact);
  return 0;
}

export function writeControl(controller: Controller, address: number, bits: Bits, value: number): void {
  const register = registerAt(address);
  if (!register) {
    const fact = `There is no register to write at ${hex(address, 8)}`;
    return controller.reporter.violation('unmapped-register', writeAccess(address, bits, value), fact);
  }
  const shift = (address & 3) * 8;
  const lanes = (-1 >>> (32 - bits)) << shift;
  const kept = lanes === -1 || register.actsOnOnes ? 0 : register.read(controller) & ~lanes;
  register.write?.(controller, (kept | (value << shift)) >>> 0, bits);
}
