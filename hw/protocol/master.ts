import { Reg, Status } from './registers.js';

/**
 * Device 0 on the cable: the host's own GD-ROM drive. It keeps its own state and time. The bus looks at `intrq` and
 * `dmaBytes` on every access and every `advance`, so call `advance(0)` when either changes by itself. Its methods
 * must not call the bus.
 */
export interface MasterDevice {
  /** Reads a task-file register (a value of `Reg`) while the master is selected. ALT_STATUS must have no side effect. */
  read(register: number): number;
  /** Gets every task-file write, except Data and Command while the disk is selected. Both devices get opcode 0x90. */
  write(register: number, value: number): void;
  /** Whether an interrupt is pending. The bus applies selection and nIEN. */
  readonly intrq: boolean;
  /** How many bytes the device is ready to send by DMA. */
  readonly dmaBytes?: number;
  /** Fills `into`, which is never longer than `dmaBytes`, and lowers `dmaBytes` by as much. */
  dmaRead?(into: Uint8Array): void;
  /** Called by `powerCut`. */
  reset?(): void;
}

/** No device: every register reads as the idle level of the data lines. */
export function absentMaster(openBus: number): MasterDevice {
  return {
    read: (register) => (register === Reg.DATA ? openBus | 0xff00 : openBus),
    write: () => {},
    intrq: false,
  };
}

export function isMidCommand(status: number): boolean {
  return (status & (Status.BSY | Status.DRQ)) !== 0;
}
