import { Device, G1Bus, memoryMedia, Op, Reg, Status } from 'dreamdisk/hw';
import { medianOf, MIB, milliseconds, type Finding } from './measure.js';

const BYTES = 16 * MIB;
const CONSOLE_NS_PER_WORD = 570;

/** A whole PIO driver's loop, commands and status polls included, divided by the words it reads. */
export async function dataPort(): Promise<Finding[]> {
  const bus = new G1Bus({ ram: new Uint8Array(16 * MIB), media: memoryMedia(new Uint8Array(BYTES).fill(1)) });
  function readAll() {
    let sum = 0;
    for (let lba = 0; lba < BYTES / 512; lba += 256) {
      bus.write8(Reg.DEVICE, Device.SLAVE | Device.LBA);
      for (const register of [Reg.COUNT, Reg.LBA_LOW, Reg.LBA_HIGH]) bus.write8(register, 0);
      bus.write8(Reg.LBA_MID, lba >> 8);
      bus.write8(Reg.COMMAND, Op.READ_SECTORS);
      for (let sector = 0; sector < 256; sector++) {
        while (bus.read8(Reg.STATUS) & Status.BSY) bus.advance(Infinity);
        for (let word = 0; word < 256; word++) sum += bus.read16(Reg.DATA);
      }
    }
    if (sum !== (0x0101 * BYTES) / 2) throw new Error('the data port gave wrong words');
  }
  const ns = ((await medianOf(() => milliseconds(readAll))) * 1e6) / (BYTES / 2);
  const times = CONSOLE_NS_PER_WORD / ns;
  return [
    [
      '`G1Bus.read16` of the data port',
      `${ns.toFixed(1)} ns a word, ${times.toFixed(0)} times the console`,
      '20 or more',
      times >= 20,
    ],
  ];
}
