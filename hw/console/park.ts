import type { G1Bus } from '../g1/bus.js';
import { Control, Device, Op, Reg, Status } from '../protocol/registers.js';

const BIOS_CHECK_UNLOCK = 0x1fffff;

/**
 * Gets what the program wrote onto the medium, in whatever state it left the bus. Returns the reason if that fails.
 * STANDBY IMMEDIATE empties the write cache even on a drive that lacks FLUSH CACHE.
 */
export function parkDrive(bus: G1Bus): string | undefined {
  bus.advance(Infinity);
  bus.clearFaults();
  bus.write32(Reg.BIOS_CHECK_END, BIOS_CHECK_UNLOCK);
  bus.write32(Reg.GDEN, 0);
  const steps = [
    [Reg.DEVICE_CONTROL, Control.SRST],
    [Reg.DEVICE_CONTROL, 0],
    [Reg.DEVICE, Device.SLAVE],
    [Reg.COMMAND, Op.STANDBY_IMMEDIATE],
  ];
  for (const [register, value] of steps) {
    bus.write8(register, value);
    bus.advance(Infinity);
  }
  return bus.read8(Reg.STATUS) & Status.ERR ? (bus.mediaError ?? 'the drive reported an error') : undefined;
}
