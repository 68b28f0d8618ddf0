import { Reg, Status } from '../protocol/registers.js';
import { Phase, type UnitState } from '../state/layout.js';

export const MASTER = 0;
export const SLAVE = 1;

/** A bare BSY would hide the disk from DreamShell's probe. DRQ, ERR and DF never show with it. */
export const STATUS_BUSY = Status.BSY | Status.DRDY | Status.DSC;
export const STATUS_READY = Status.DRDY | Status.DSC;
export const STATUS_DATA = STATUS_READY | Status.DRQ;
export const DIAGNOSTIC_PASSED = 0x01;

export function statusOf(unit: UnitState): number {
  const { phase } = unit;
  if (phase === Phase.Idle) return unit.status;
  return phase >= Phase.Finishing ? STATUS_BUSY : STATUS_DATA;
}

/** Stores a write to Features, Count, an LBA register or Device. */
export function latch(unit: UnitState, register: number, value: number): void {
  switch (register) {
    case Reg.COUNT:
      unit.previousCount = unit.count;
      unit.count = value;
      break;
    case Reg.LBA_LOW:
      unit.previousLbaLow = unit.lbaLow;
      unit.lbaLow = value;
      break;
    case Reg.LBA_MID:
      unit.previousLbaMid = unit.lbaMid;
      unit.lbaMid = value;
      break;
    case Reg.LBA_HIGH:
      unit.previousLbaHigh = unit.lbaHigh;
      unit.lbaHigh = value;
      break;
    case Reg.DEVICE:
      unit.device = value;
      break;
    default:
      unit.features = value;
  }
}

/** Reads Error, Count, an LBA register or Device. */
export function readLatched(unit: UnitState, register: number, highOrder: boolean): number {
  switch (register) {
    case Reg.COUNT:
      return highOrder ? unit.previousCount : unit.count;
    case Reg.LBA_LOW:
      return highOrder ? unit.previousLbaLow : unit.lbaLow;
    case Reg.LBA_MID:
      return highOrder ? unit.previousLbaMid : unit.lbaMid;
    case Reg.LBA_HIGH:
      return highOrder ? unit.previousLbaHigh : unit.lbaHigh;
    case Reg.DEVICE:
      return unit.device;
    default:
      return unit.error;
  }
}

/** Loads the values by which a driver tells a disk (cylinder 0) from a packet device. */
export function loadSignature(unit: UnitState, cylinder: number): void {
  unit.count = unit.lbaLow = 1;
  unit.lbaMid = cylinder & 0xff;
  unit.lbaHigh = cylinder >> 8;
  unit.previousCount = unit.previousLbaLow = unit.previousLbaMid = unit.previousLbaHigh = 0;
}

/** Leaves a device idle, as after a reset or its diagnostic. */
export function comeOutOfReset(unit: UnitState, cylinder: number, status: number): void {
  loadSignature(unit, cylinder);
  unit.device = unit.intrq = 0;
  unit.error = DIAGNOSTIC_PASSED;
  unit.status = status;
  enter(unit, Phase.Idle);
}

export function enter(unit: UnitState, phase: number, deadline = Infinity): void {
  unit.phase = phase;
  unit.deadline = deadline;
}
